"""The laws of k + l and of k - l, by either method."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from mqsref.errors import RefusedError
from mqsref.estimates import FLOOR
from mqsref.inputs.numbers import brief
from mqsref.inputs.options import Blur, How
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup
from mqsref.kernel.apparatus import noise_reach
from mqsref.kernel.binding import ROUNDOFF, c_setup, call, ffi, lib
from mqsref.kernel.cells import DEEPEST, Cells, Grids, c_axis
from mqsref.kernel.routines import TILES, c_blur, decay_of
from mqsref.kernel.sums import log_of

# Tiles add up every cell, at a few nanoseconds each.
MOST_CELLS = 3e10

_SHALLOW = 1e-30
_TRUNCATION = 1e-12  # the relative error that the shallow try may add
_ROWS = 2048


def histogram(
    setup: Setup, within: Callable[[float, Axis], Cells], axis: Axis, blur: Blur
) -> tuple[NDArray[np.float64], float]:
    """The bins, and the relative error of all above FLOOR. `within` is one method's bins."""
    p, relative, shallow_error = within(_SHALLOW, axis)

    # Only the stretches of bins that need it get the deep try.
    is_live = np.full(len(p), True)
    parity = lib.mqs_parity_of_total(c_setup(setup))
    if axis.bin == 1 and not blur.half_width and parity >= 0:
        is_live = axis.as_array() % 2 == parity  # the others are exactly 0
    is_faint = is_live & (p * _TRUNCATION < shallow_error)
    is_faint[1:-1] |= is_faint[:-2] & is_faint[2:]  # parity would break up a stretch
    ends = np.flatnonzero(np.diff(is_faint, prepend=False, append=False)).reshape(-1, 2)
    errors = [relative + _TRUNCATION]
    for begin, end in ends.tolist():
        stretch, live = p[begin:end], is_live[begin:end]
        # A bin only grows with the depth, so the smallest tells how deep this stretch must go.
        least = float(stretch[live].min()) - 2 * shallow_error
        negligible = max(DEEPEST, min(_TRUNCATION * least, _SHALLOW) / 1000)
        stretch[:], relative, absolute = within(negligible, Axis(axis.starts[begin:end], axis.bin))
        errors.append(relative + absolute / max(float(stretch[live].min()), FLOOR))
    return p, max(errors)


def by_adaptive(
    grids: Grids, marginal: str, blur: Blur, how: How, negligible: float, axis: Axis
) -> Cells:
    p, error = np.empty(len(axis.starts)), ffi.new("mqs_cell_error *")
    call(
        lib.mqs_adaptive_histogram,
        *(c_setup(grids.setup), grids.success, c_blur(blur)),
        lib.MQS_K_PLUS_L if marginal == "sum" else lib.MQS_K_MINUS_L,
        c_axis(axis),
        *(negligible, ffi.from_buffer("double[]", p), error),
        how=how,
        beyond_reach=grids.routines.beyond_reach,
    )
    return Cells(p, error.relative, error.absolute + grids.substitution)


class FromTiles:
    """Adds up the cells of the plane along its diagonals."""

    def __init__(self, grids: Grids, marginal: str, blur: Blur, how: How) -> None:
        self._grids, self._how = grids, how
        self._sign, self._blur = 1 if marginal == "sum" else -1, blur
        self._decay = decay_of(grids.setup)

    def bins(self, negligible: float, axis: Axis) -> Cells:
        law, relative, absolute = self._within(negligible, range(axis.starts[0], axis.end))
        first = axis.as_array() - axis.starts[0]
        ends = np.column_stack([first, first + axis.bin]).ravel()
        bins = np.add.reduceat(np.append(law, 0.0), ends)[::2]
        return Cells(bins, relative + axis.bin * ROUNDOFF, absolute * axis.bin)

    def _smaller_count(self, negligible: float) -> int:
        """Under `negligible` has both counts past this, by Chernoff's bound on each one's tail.

        Each tail takes half the depth, and exceeds its geometric factor by under e^3 (count + 2)^2.
        """
        count, depth = 1.0, -math.log(negligible) - log_of(self._grids.success)
        for _ in range(4):
            count = 2 + (depth / 2 + 2 * math.log(count + 2) + 3) / self._decay
        return int(count) + self._blur.half_width + self._noise_reach(negligible)

    def _noise_reach(self, negligible: float) -> int:
        return noise_reach(self._grids.setup, math.log(4 / negligible))

    def _rectangles(self, negligible: float, wanted: range) -> Iterator[tuple[range, range]]:
        reach = self._smaller_count(negligible)
        lowest = -self._noise_reach(negligible)
        side = wanted.stop - lowest if self._sign > 0 else reach + max(wanted.stop, 0)
        for start in range(lowest, side, _ROWS):
            k = range(start, min(start + _ROWS, side))
            if self._sign > 0:
                first, end = wanted.start - k[-1], wanted.stop - k[0]
            else:
                first, end = k[0] - wanted[-1], k[-1] - wanted[0] + 1
            end = min(end, reach) if k[0] >= reach else end
            for column in range(max(first, lowest), end, 4 * _ROWS):
                yield k, range(column, min(column + 4 * _ROWS, end))

    def _within(self, negligible: float, wanted: range) -> Cells:
        reach = self._smaller_count(negligible)
        TILES.require_reach(max(wanted.stop, -wanted.start, reach), "the counts of this `marginal`")
        rectangles = list(self._rectangles(negligible, wanted))
        if (count := sum(len(k) * len(l) for k, l in rectangles)) > MOST_CELLS:
            raise RefusedError(
                f"this `marginal` would take tiles {brief(count)} cells, past their limit of "
                f"{brief(MOST_CELLS)}: narrow `counts`, or use adaptive"
            )
        law, relative, absolute = np.zeros(len(wanted)), 0.0, 0.0
        for done, (k, l) in enumerate(rectangles):
            cells = self._grids.within(negligible, {"k": Axis(k), "l": Axis(l)}, self._blur)
            relative, absolute = max(relative, cells.relative), max(absolute, cells.absolute)
            for row, count in zip(np.asarray(cells.p)[:, :: self._sign], k, strict=True):
                place = count + (l[0] if self._sign > 0 else -l[-1]) - wanted.start
                part = row[max(-place, 0) : max(len(law) - place, 0)]
                law[max(place, 0) : max(place, 0) + len(part)] += part
            if self._how.progress is not None:
                self._how.progress(done / len(rectangles))
        terms = 2 * (reach + self._noise_reach(negligible))
        return Cells(law, relative + terms * ROUNDOFF, absolute * len(rectangles) + 3 * negligible)
