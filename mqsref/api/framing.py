"""Finds the counts that hold the probability, for an axis that the user left out."""

import math
from dataclasses import replace

from mqsref.api.choice import method_for
from mqsref.inputs.options import How
from mqsref.inputs.ranges import Axis, even_bin
from mqsref.inputs.setup import Setup
from mqsref.method import ForCells, ForHistogram, Method

# The most cells along an axis, and the probability that may lie beyond each of its ends.
PICTURE_FRAME = (256, 1e-7)
MARGINAL_FRAME = (4096, 1e-13)

# Past this count the cells of a picture are sampled, since their sums would take too long.
_SAMPLED_PAST = 2 * 10**6


def framed_axes(
    setup: Setup, request: ForCells, arms: list[str], bin: int | None, how: How
) -> list[Axis]:
    """A frame needs few digits, so it is found in doubles whatever the cells are in."""
    surveyor = method_for(setup, request, replace(how, digits=None))
    is_grid = len(request.axes) + len(arms) == 2
    most_cells, tail = PICTURE_FRAME if is_grid else MARGINAL_FRAME
    axes = []
    for arm in arms:
        counts, extent = surveyor.survey(arm, request.blur, tail)
        if bin is None and is_grid and extent > _SAMPLED_PAST:
            axes.append(_sampled(counts.start, counts.stop, most_cells))
        else:
            axes.append(_binned(counts.start, counts.stop, bin, most_cells))
    return axes


def framed_histogram(method: Method, request: ForHistogram, bin: int | None) -> Axis:
    (most_cells, tail), blur = MARGINAL_FRAME, request.blur
    roughly = How(tolerance=1e-10, threads=method.how.threads)
    surveyor = method_for(method.setup, ForCells({}, blur, True), roughly)
    k, l = (surveyor.survey(arm, blur, tail)[0] for arm in "kl")
    if request.marginal == "difference":
        return _binned(k.start - l.stop + 1, k.stop - l.start, bin, most_cells)
    # A filter on the sum can make that far narrower than either count. Its upper tail is about
    # exponential, and its lower one no longer than a Gaussian's.
    moments = method.sums()
    mean, spread = moments["mean"].value or 0.0, math.sqrt(moments["variance"].value or 0.0)
    spare = 2 * blur.half_width + 20
    begin, end = int(mean - 9 * spread) - spare, int(mean + 30 * spread) + spare
    return _binned(max(begin, k.start + l.start), min(end, k.stop + l.stop - 1), bin, most_cells)


def _binned(begin: int, end: int, bin: int | None, most_cells: int) -> Axis:
    if bin is None:
        bin = even_bin(-(-(end - begin) // most_cells))
        if len(range(begin - begin % bin, end, bin)) > most_cells:
            bin = -(-(end - begin) // (2 * most_cells - 2)) * 2
    return Axis(range(begin - begin % bin, end, bin), bin)


def _sampled(begin: int, end: int, most_cells: int) -> Axis:
    """The two counts in the middle of each bin. At its start, l = 0 would outshine all."""
    bins = _binned(begin, end, None, most_cells)
    if bins.bin <= 2:
        return bins
    middle = bins.starts[0] + bins.bin // 4 * 2
    if middle < begin < 0:  # narrow noise does not reach it
        middle += bins.bin
    return Axis(range(middle, bins.end, bins.bin), 2)
