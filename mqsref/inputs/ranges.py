"""Photon counts along an axis, from a range such as 0:200:10 or from a list."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice, pairwise
from typing import Any

from mqsref.errors import InputError
from mqsref.inputs.numbers import Number, brief, exact, rejection, whole

Counts = Number | Iterable[Number]

LARGEST_COUNT = 10**15
FARTHEST_CELL = 2 * 10**16
LONGEST_LIST = 10**6
MOST_INDICES = 2 * 10**7

_ACCEPTS = "a count, or a range A:B, A:B:STEP or A:B:xFACTOR of counts with A <= B"


def has_gaps(starts: Any, bin: int) -> bool:
    return len(starts) > 1 and bool(starts[1] - starts[0] > bin)


def even_bin(bin: int) -> int:
    """An odd bin would show stripes of parity. A single count shows them as they are."""
    return bin + bin % 2 if bin > 1 else bin


@dataclass(frozen=True)
class Axis:
    """Each cell sums `bin` counts, from its start on. The starts rise."""

    starts: Sequence[int]
    bin: int = 1

    @property
    def end(self) -> int:
        return self.starts[-1] + self.bin

    @property
    def has_gaps(self) -> bool:
        return has_gaps(self.starts, self.bin)

    def mirrored(self) -> "Axis":
        """Of the same bins with the opposite sign."""
        last, starts = 1 - self.bin, self.starts
        if isinstance(starts, range):
            return Axis(range(last - starts[-1], last - starts[0] + 1, starts.step), self.bin)
        return Axis([last - start for start in reversed(starts)], self.bin)

    def as_array(self) -> Any:
        import numpy as np

        if isinstance(self.starts, range):
            return np.arange(self.starts.start, self.starts.stop, self.starts.step, dtype=np.int64)
        return np.array(self.starts, dtype=np.int64)


def axis_from(option: str, counts: Counts, bin: int, lowest: int = 0) -> Axis:
    """Where a range has no step of its own, its bins lie side by side."""
    if isinstance(counts, str):
        return Axis(_range_from_text(option, counts, bin, lowest), bin)
    if isinstance(counts, range):
        if not counts or counts.step < 0:
            raise rejection(option, "one or more rising counts", counts)
        for count in (counts[0], counts[-1]):
            whole(option, count, lowest, FARTHEST_CELL)
        step = bin if counts.step == 1 else counts.step
        return Axis(range(counts.start, counts.stop, step), bin)
    try:
        listed: list[object] = list(islice(counts, LONGEST_LIST + 1))  # type: ignore[arg-type]
    except TypeError:
        listed = [counts]
    if len(listed) > LONGEST_LIST:
        raise InputError(f"`{option}` may list at most {brief(LONGEST_LIST)} counts: give a range")
    starts = [whole(option, count, lowest, FARTHEST_CELL) for count in listed]
    if not starts or any(later <= earlier for earlier, later in pairwise(starts)):
        raise rejection(option, "one or more rising counts", listed)
    return Axis(starts, bin)


def _range_from_text(option: str, text: str, default_step: int, lowest: int) -> Sequence[int]:
    parts = [part.strip() for part in text.split(":")]
    try:
        first, last = (whole(option, end, lowest, FARTHEST_CELL) for end in (parts * 2)[:2])
        if len(parts) > 3 or last < first:
            raise InputError
        if len(parts) < 3:
            return range(first, last + 1, default_step)
        if not parts[2].lower().startswith("x"):
            return range(first, last + 1, whole(option, parts[2], 1, FARTHEST_CELL))
    except InputError:
        signs = " (negative ones need `noise`)" * (lowest == 0 and parts[0].startswith("-"))
        raise rejection(option, _ACCEPTS + signs, text) from None
    accepts = "a geometric range from 1 or more, by a factor of at least 1.001"
    if first <= 0:
        raise rejection(option, accepts, text)
    return _geometric(first, last, Fraction(exact(option, parts[2][1:], accepts, "1.001", "1e15")))


def _geometric(first: int, last: int, factor: Fraction) -> list[int]:
    """Rounded to whole counts, each of them once."""
    unit = 10**40  # fixed point: exact for the short factors that land on whole counts
    counts: list[int] = []
    value = first * unit
    while (count := (value + unit // 2) // unit) <= last:
        if not counts or count > counts[-1]:
            counts.append(count)
        value = math.floor(value * factor)
    return counts


def index_arrays(indices: Mapping[str, Any]) -> tuple[list[Any], tuple[int, ...]]:
    """Flat int64 arrays of the indices, broadcast against each other, and their common shape."""
    import numpy as np

    arrays = []
    for option, given in indices.items():
        accepts = f"whole numbers from 0 to {brief(LARGEST_COUNT)}"
        if isinstance(given, range) and len(given[: MOST_INDICES + 1]) > MOST_INDICES:
            raise rejection(option, f"at most {brief(MOST_INDICES)} numbers", given)
        if isinstance(given, str | numbers.Number):
            given = whole(option, given, 0, LARGEST_COUNT)
        try:
            array = np.asarray(given)
        except (ValueError, TypeError):
            raise rejection(option, accepts, given) from None
        if array.dtype.kind == "O" and array.size <= MOST_INDICES:  # such as mpmath's numbers
            counts = [whole(option, x, 0, LARGEST_COUNT) for x in array.flat]
            array = np.array(counts, dtype=np.int64).reshape(array.shape)
        if (
            array.dtype.kind not in "iuf"
            or not ((array >= 0) & (array <= LARGEST_COUNT) & (array == np.floor(array))).all()
        ):
            raise rejection(option, accepts, given)
        arrays.append(array.astype(np.int64))
    names = " and ".join(f"`{option}`" for option in indices)
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        raise InputError(f"{names} must have shapes that broadcast together") from None
    if math.prod(shape) > MOST_INDICES:
        raise InputError(f"{names} may span at most {brief(MOST_INDICES)} entries in one call")
    return [np.broadcast_to(array, shape).ravel() for array in arrays], shape
