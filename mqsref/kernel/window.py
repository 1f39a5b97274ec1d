"""Raw sums over part of the plane, as MQSVIS makes them: not divided by their total."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from mqsref.estimates import Estimate, Estimates, missing
from mqsref.inputs.options import IDEAL, Blur, How, Progress, detectors_of
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup
from mqsref.notes import Kind

if TYPE_CHECKING:
    from mqsref.kernel.cells import Cells, Grids

# Of p, of p where k > l, k < l and k = l, and of p times k, l and their products.
PLAIN_SUMS = ("total", "ahead", "behind", "diagonal", "k", "l", "kk", "kl", "ll")

Sums = dict[str, float]  # those, "maximum", and for each blur a total and an overlap

_PART = 1024
# The probability that a grid may leave out. An overlap feels its root, but the blurred ones are
# printed to three places.
_NEGLIGIBLE, _NEGLIGIBLE_BLURRED = 1e-36, 1e-24
_SUMMING_ERROR = (_PART + 32) * 2.0**-53  # along a row; the rows are added exactly


class Window(NamedTuple):
    """Each cell that went into the sums was right to relative * p, and all to `absolute` more."""

    sums: Sums
    relative: float
    absolute: float


def sum_name(name: str, blur: Blur) -> str:
    return name if blur.effective == IDEAL else f"{name}_{blur.resolution}"


def added(parts: Iterable[Mapping[str, float]]) -> Sums:
    listed = list(parts)
    return {
        name: (max if name == "maximum" else math.fsum)(part[name] for part in listed)
        for name in listed[0]
    }


def require_window_reach(counts: range, blurs: Sequence[Blur]) -> None:
    from mqsref.kernel.routines import TILES

    TILES.require_reach(
        counts[-1] + detectors_of(blurs)[-1].half_width, "the counts in this window"
    )


def window_grids(setup: Setup, how: How) -> "Grids":
    """Always in tiles. A window near 0 is within their reach at any m, given the success."""
    from mqsref.kernel.cells import Grids
    from mqsref.kernel.routines import TILES

    routines = TILES._replace(longest_table=TILES.highest_count)
    return Grids(routines, setup, replace(how, progress=None))


def window_sums(
    grids: "Grids", k: range, l: range, blurs: Sequence[Blur], progress: Progress | None
) -> Window:
    """Over the cells k x l and their mirror images l x k. Either k is l, or it lies above l."""
    require_window_reach(k, blurs)
    detectors = detectors_of(blurs)
    places = [
        (down, across) for down in _stretches(k) for across in _stretches(l) if across[0] <= down[0]
    ]
    squares = []
    for done, (down, across) in enumerate(places, 1):
        squares.append(_part_sums(grids, down, across, detectors))
        if progress is not None:
            progress(done / len(places))
    return Window(
        added(square.sums for square in squares),
        max(square.relative for square in squares) + _SUMMING_ERROR,
        sum(square.absolute for square in squares),
    )


def _stretches(counts: range) -> Iterator[range]:
    return (counts[start : start + _PART] for start in range(0, len(counts), _PART))


def _part_sums(grids: "Grids", k: range, l: range, detectors: Sequence[Blur]) -> Window:
    from mqsref.kernel.cells import DEEPEST

    sides = [(k, l)] if k == l else [(k, l), (l, k)]
    found: dict[int, Cells] = {}

    def total_and_overlap(negligible: float, blur: Blur) -> tuple[float, float]:
        for at, (down, across) in enumerate(sides):
            axes = {"k": Axis(down), "l": Axis(across)}
            found[at] = grids.within(negligible, axes, blur, spent=found.get(at))
        return grids.total_and_overlap(found[0], found[len(sides) - 1])

    sums: Sums = {}
    relative = absolute = 0.0
    for blur in detectors:
        total, overlap = total_and_overlap(
            _NEGLIGIBLE if blur == IDEAL else _NEGLIGIBLE_BLURRED, blur
        )
        if blur == IDEAL and total <= 1e18 * _NEGLIGIBLE:
            # The visibility is divided by the total, which needs its digits however small.
            total, overlap = total_and_overlap(max(DEEPEST, 1e-18 * total), blur)
        sums |= {sum_name("total", blur): total, sum_name("overlap", blur): overlap}
        if blur == IDEAL:
            sums |= added(_plain_sums(found[at], *side) for at, side in enumerate(sides))
        relative = max(relative, *(cells.relative for cells in found.values()))
        absolute += sum(cells.absolute for cells in found.values()) * len(k) * len(l)
    return Window(sums, relative, absolute)


def _plain_sums(cells: "Cells", down: range, across: range) -> Sums:
    from mqsref.kernel.library import lib

    p, rows = cells.pointer, []
    for at, k in enumerate(down):
        row = lib.mqs_sum_row(p + at * len(across), len(across), k, across[0])
        total = row.ahead + row.behind + row.diagonal
        parts = total, row.ahead, row.behind, row.diagonal, total * k, row.l, total * k * k
        rows.append((*parts, row.l * k, row.ll, row.maximum))
    *addends, maxima = zip(*rows, strict=True)
    return dict(zip(PLAIN_SUMS, map(math.fsum, addends), strict=True)) | {"maximum": max(maxima)}


def figures(window: Window, blur: Blur, side: int) -> Estimates:
    """What MQSVIS prints for a window of this side, under the names of `run`. The errors are
    absolute. The blur applies only to the distinguishability."""
    sums, relative, absolute = window

    def raw(value: float, largest_weight: int = 1) -> Estimate:
        return Estimate(value, relative * value + absolute * largest_weight)

    total = sums["total"]
    found = {"total": raw(total), "max_probability": raw(sums["maximum"])}
    for name, ties in (("visibility", 0.0), ("visibility_prim", sums["diagonal"])):
        found[name] = missing(Kind.UNDEFINED, "the window holds no probability")
        if total > 1e-270:  # so that what underflows under FLOOR stays negligible
            contrast = sums["ahead"] + ties - sums["behind"]
            found[name] = Estimate(contrast / total, 2 * (relative + absolute / total))
    # A cell's error counts by its root, in both factors, and the printed blur scales a sum by
    # at most 1.49.
    error = 1.5 * relative + 3 * absolute**0.5
    found["distinguishability"] = Estimate(1 - sums[sum_name("overlap", blur)], error)
    for suffix, mean, square in (
        ("", sums["k"] + sums["l"], sums["kk"] + 2 * sums["kl"] + sums["ll"]),
        ("_k", sums["k"], sums["kk"]),
        ("_l", sums["l"], sums["ll"]),
    ):
        found[f"mean{suffix}"] = raw(mean, 2 * side)
        # A cell weighs at most 4 side^2 in the square, and twice that in the squared mean.
        of_variance = raw(square + 2 * mean**2, 12 * side**2).error
        found[f"variance{suffix}"] = Estimate(square - mean**2, of_variance)
    return found
