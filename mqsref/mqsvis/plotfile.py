"""A tile's probabilities as lines of "k l p", with an empty line after each k, as gnuplot likes."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from mqsref.estimates import FLOOR
from mqsref.inputs.options import IDEAL
from mqsref.inputs.ranges import Axis
from mqsref.kernel.cells import Grids

_CELLS_PER_GRID = 2**20
_CELLS_PER_WRITE = 2**15
_LOWEST_EXPONENT, _HIGHEST_EXPONENT = -281, 101


def plot_text(grids: Grids, k: range, l: range, scale: float) -> Iterator[bytes]:
    yield b"# k l p\n"
    l_text = _characters([f"{count:{len(str(l[-1]))}} " for count in l])
    for some_k in _stretches(k, _CELLS_PER_GRID // len(l)):
        p, _ = grids.to_floor({"k": Axis(some_k), "l": Axis(l)}, IDEAL)
        for rows in _stretches(range(len(some_k)), _CELLS_PER_WRITE // len(l)):
            k_text = _characters([f"{some_k[row]:{len(str(k[-1]))}} " for row in rows])
            cells = p[rows.start : rows.stop]
            columns = (
                k_text[:, None],
                l_text,
                _scientific(np.where(cells < FLOOR, 0, cells * scale)),
            )
            lines = np.concatenate(
                [np.broadcast_to(x, (*cells.shape, x.shape[-1])) for x in columns], -1
            )
            yield b"".join(row.tobytes() + b"\n" for row in lines)


def _stretches(counts: range, length: int) -> Iterator[range]:
    length = max(length, 1)
    return (counts[start : start + length] for start in range(0, len(counts), length))


def _characters(texts: list[str]) -> Any:
    """Texts of one length, as the rows of an array of bytes."""
    return np.frombuffer("".join(texts).encode(), np.uint8).reshape(len(texts), -1)


@cache
def _tables() -> tuple[Any, Any, Any, Any]:
    exponents = range(_LOWEST_EXPONENT, _HIGHEST_EXPONENT + 1)
    return (
        np.array([float(f"1e{exponent}") for exponent in exponents]),
        np.array([f"e{exponent:+04}\n" for exponent in exponents], "S6"),
        np.array([f"{digits / 100:.2f}" for digits in range(1000)], "S4"),
        np.array([f"{digits:04}" for digits in range(10000)], "S4"),
    )


def _scientific(values: Any) -> Any:
    """Each value to 15 digits, with a line end, along a new last axis.

    Python would take longer to format the million cells of a tile than the kernel to find them.
    """
    powers, exponents, leading, following = _tables()
    place = np.searchsorted(powers, values * (1 + 6e-16), side="right") - 1
    place = np.where(place < 0, -_LOWEST_EXPONENT, place)
    digits = np.minimum(np.rint(values / powers[place] * 1e14).astype(np.int64), 10**15 - 1)
    groups = [following[digits // 10**power % 10000] for power in (8, 4, 0)]
    parts = leading[digits // 10**12], *groups, exponents[place]
    return np.concatenate([part[..., None].view(np.uint8) for part in parts], axis=-1)
