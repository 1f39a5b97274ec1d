"""Probabilities on a grid, and marginals, by either method. It needs no NumPy."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

from mqsref.errors import RefusedError
from mqsref.estimates import FLOOR
from mqsref.inputs.machine import has_room
from mqsref.inputs.options import Blur, How
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup, m_of
from mqsref.kernel.apparatus import noise_reach
from mqsref.kernel.binding import c_setup, call, ffi, lib
from mqsref.kernel.routines import Routines, c_blur, require_plane_reach
from mqsref.kernel.sums import success_of
from mqsref.notes import Kind

# How much probability a try may leave out. The deep one costs more, and many grids need none.
_SHALLOW = 1e-50
DEEPEST = 1e-295

_SURVEY_CELLS = 2048


_new_unset = ffi.new_allocator(should_clear_after_alloc=False)


class Cells(NamedTuple):
    """Each is right to within relative * value + absolute."""

    p: Any  # doubles, as an array or as a memoryview of their shape
    relative: float
    absolute: float

    @property
    def pointer(self) -> Any:
        return ffi.from_buffer("double[]", self.p)

    @property
    def smallest(self) -> float:
        return float(lib.mqs_smallest(cells := self.pointer, len(cells)))


def c_axis(axis: Axis) -> list[Any]:
    return [ffi.from_buffer("int64_t[]", array("q", axis.starts)), len(axis.starts), axis.bin]


class Grids:
    """The cells of one setup. `axes` has "k" and "l" for a grid, or one of them for a marginal."""

    def __init__(self, routines: Routines, setup: Setup, how: How) -> None:
        self._how, self.routines = how, routines
        self.setup = routines.stand_in(setup)
        # The tiles' tables, from one grid to the next. With no memory for them, none are kept.
        self._tables = ffi.gc(lib.mqs_new_tables(), lib.mqs_free_tables)
        # In a stand-in for a smaller m, two more photons have a chance of about m, times the ways
        # to add them to a threshold of photons. They compete with the injected one.
        self.substitution = 0.0
        if self.setup.threshold and self.setup.m != setup.m:
            odds = m_of(self.setup) / Fraction(setup.injection or 1)
            self.substitution = float(min(odds * (setup.threshold + 1) ** 2, Fraction(1)))

    @cached_property
    def success(self) -> Any:
        return success_of(self.routines, self.setup, self._how)

    def extent(self, blur: Blur) -> int:
        """A count that next to no event reaches."""
        return require_plane_reach(self.routines, self.setup, blur)

    def within(
        self, negligible: float, axes: Mapping[str, Axis], blur: Blur, spent: Cells | None = None
    ) -> Cells:
        """To an absolute error of a few times `negligible`, besides rounding. They take the memory
        of `spent` cells of the same shape, which saves the system's time."""
        ordered = [axes[name] for name in sorted(axes)]
        place: list[Any] = list(map(c_axis, ordered))
        if len(axes) == 1:
            place.insert(0, lib.MQS_ARM_K if "k" in axes else lib.MQS_ARM_L)
        shape = [len(axis.starts) for axis in ordered]
        if spent is None and not has_room(8 * math.prod(shape)):
            lack = "there is not enough memory for these cells: use `bin`"
            raise RefusedError(lack, kind=Kind.MACHINE)
        p = _new_unset("double[]", math.prod(shape)) if spent is None else spent.pointer
        error = ffi.new("mqs_cell_error *")
        call(
            self.routines.marginal if len(axes) == 1 else self.routines.grid,
            *(c_setup(self.setup), self.success, c_blur(blur), *place, negligible),
            *(p, error),
            how=self._how,
            beyond_reach=self.routines.beyond_reach,
            tables=self._tables,
        )
        return Cells(
            memoryview(ffi.buffer(p)).cast("d", shape),
            error.relative,
            error.absolute + self.substitution,
        )

    def to_floor(self, axes: Mapping[str, Axis], blur: Blur) -> tuple[Any, float]:
        """The cells, and the relative error of all those above FLOOR."""
        cells = self.within(_SHALLOW, axes, blur)
        if _truncation(cells) > cells.relative:
            negligible = max(DEEPEST, 1e-17 * cells.smallest)  # cells only grow with depth
            cells = self.within(negligible, axes, blur, cells)
        return cells.p, cells.relative + _truncation(cells)

    def total_and_overlap(self, cells: Cells, mirrored: Cells) -> tuple[float, float]:
        """The sums of p(k, l) and of sqrt(p(k, l) p(l, k)), over a grid and its mirror image."""
        found, both = ffi.new("mqs_mirror_sums *"), (cells.pointer, mirrored.pointer)
        call(lib.mqs_sum_mirrored, *both, *cells.p.shape, found, how=self._how)
        share = 0.5 if cells is mirrored else 1.0
        return share * found.total, share * found.overlap

    def occupied(self, arm: str, blur: Blur, tail: float) -> range:
        """Narrows the counts by coarse marginals, until they are known to about a hundredth."""
        begin, end = -noise_reach(self.setup, 10 - math.log(tail)), self.extent(blur) + 1
        while True:
            step = -(-(end - begin) // _SURVEY_CELLS)
            mass = self.within(tail / 100, {arm: Axis(range(begin, end, step), step)}, blur).p
            allowed = tail * sum(mass)
            first = bisect_left(list(accumulate(mass)), allowed)
            last = len(mass) - bisect_left(list(accumulate(mass[::-1])), allowed)
            begin, end = begin + first * step, begin + last * step
            if step == 1 or last - first >= 100:
                return range(begin, end)


def _truncation(cells: Cells) -> float:
    return cells.absolute / max(cells.smallest, FLOOR)
