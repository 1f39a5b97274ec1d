"""Finds the counts that hold the probability, for an axis that the user left out."""

from dataclasses import replace

import numpy as np

from mqsref.inputs.options import Blur, How
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup
from mqsref.kernel.cells import Grids

# The most cells along an axis, and the probability that may lie beyond each of its ends.
PICTURE_FRAME = (256, 1e-7)
MARGINAL_FRAME = (4096, 1e-13)

_SURVEY_CELLS = 2048


def framed_axes(
    setup: Setup, modes: list[str], blur: Blur, bin: int | None, marginal: str | None, how: How
) -> list[Axis]:
    grids = Grids(setup, replace(how, progress=None))
    frame = PICTURE_FRAME if marginal is None else MARGINAL_FRAME
    return [_framed(grids, mode, blur, bin, *frame) for mode in modes]


def _framed(
    grids: Grids, mode: str, blur: Blur, bin: int | None, most_cells: int, tail: float
) -> Axis:
    begin, end = _occupied(grids, mode, blur, tail)
    if bin is None:
        bin = -(-(end - begin) // most_cells)
        bin += bin % 2 if bin > 1 else 0  # an odd bin would show stripes of parity
        while len(range(begin - begin % bin, end, bin)) > most_cells:
            bin += 2
    return Axis(range(begin - begin % bin, end, bin), bin)


def _occupied(grids: Grids, mode: str, blur: Blur, tail: float) -> tuple[int, int]:
    """Narrows the span by coarse marginals, until it is known to about a hundredth."""
    begin, end = 0, grids.extent(blur) + 1
    while True:
        step = -(-(end - begin) // _SURVEY_CELLS)
        mass = grids.within(tail / 100, {mode: Axis(range(begin, end, step), step)}, blur).p
        allowed = tail * mass.sum()
        first = int(np.searchsorted(np.cumsum(mass), allowed))
        last = len(mass) - int(np.searchsorted(np.cumsum(mass[::-1]), allowed))
        begin, end = begin + first * step, begin + last * step
        if step == 1 or last - first >= 100:
            return begin, end
