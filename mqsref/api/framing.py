"""Finds the counts that hold the probability, for an axis that the user left out."""

import math
from dataclasses import replace

import numpy as np

from mqsref.api import choice
from mqsref.inputs.options import Blur, How
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup
from mqsref.kernel.cells import Grids
from mqsref.kernel.methods import TILES
from mqsref.kernel.sums import moment_estimates

# The most cells along an axis, and the probability that may lie beyond each of its ends.
PICTURE_FRAME = (256, 1e-7)
MARGINAL_FRAME = (4096, 1e-13)

_SURVEY_CELLS = 2048


def framed_axes(
    setup: Setup, modes: list[str], blur: Blur, bin: int | None, is_grid: bool, how: How
) -> list[Axis]:
    quiet = choice.for_cells(setup, {}, True, blur, How(threads=how.threads)) if how.digits else how
    grids = Grids(setup, replace(quiet, progress=None))
    most_cells, tail = PICTURE_FRAME if is_grid else MARGINAL_FRAME
    spans = [_occupied(grids, mode, blur, tail) for mode in modes]
    if bin is None and is_grid and grids.extent(blur) > TILES.highest_count:
        return [_sampled(*span, most_cells) for span in spans]
    return [_binned(*span, bin, most_cells) for span in spans]


def framed_diagonals(setup: Setup, marginal: str, blur: Blur, bin: int | None, how: How) -> Axis:
    most_cells, tail = MARGINAL_FRAME
    grids = Grids(setup, choice.for_cells(setup, {}, True, blur, How(threads=how.threads)))
    (k_begin, k_end), (l_begin, l_end) = (_occupied(grids, mode, blur, tail) for mode in "kl")
    if marginal == "difference":
        return _binned(k_begin - l_end + 1, k_end - l_begin, bin, most_cells)
    # A filter on the sum can make that far narrower than either count. Its upper tail is about
    # exponential, and its lower one no longer than a Gaussian's.
    moments = moment_estimates(setup, how)
    mean, spread = moments["mean"].value or 0.0, math.sqrt(moments["variance"].value or 0.0)
    margin = 2 * blur.half_width + 20
    begin, end = int(mean - 9 * spread) - margin, int(mean + 30 * spread) + margin
    return _binned(max(begin, k_begin + l_begin), min(end, k_end + l_end - 1), bin, most_cells)


def _binned(begin: int, end: int, bin: int | None, most_cells: int) -> Axis:
    if bin is None:
        bin = -(-(end - begin) // most_cells)
        bin += bin % 2 if bin > 1 else 0  # an odd bin would show stripes of parity
        if len(range(begin - begin % bin, end, bin)) > most_cells:
            bin = -(-(end - begin) // (2 * most_cells - 2)) * 2
    return Axis(range(begin - begin % bin, end, bin), bin)


def _sampled(begin: int, end: int, most_cells: int) -> Axis:
    """The two counts in the middle of each bin. The first l would outshine all the others."""
    bins = _binned(begin, end, None, most_cells)
    if bins.bin <= 2:
        return bins
    middle = bins.bin // 4 * 2
    return Axis(range(bins.starts[0] + middle, bins.end, bins.bin), 2)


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
