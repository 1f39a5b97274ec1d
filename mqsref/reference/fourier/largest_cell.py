"""The largest cell.

Along k + l = constant the cells grow towards an axis, since the law b falls as 1 / sqrt(l). So the
search goes through the first rows, each of which holds p(k, l) and p(l, k), until their largest
cells fall. Within a row it takes the function to have one maximum between neighbouring points of a
grid that resolves the row's features. Noise moves each such hill by about its sigma, and where
that is many rows, the hill is followed from row to row.
"""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from itertools import count, pairwise, product
from typing import NamedTuple

import gmpy2

from mqsref.reference.digits import Bounded, Real
from mqsref.reference.fourier.curves import Values, breakpoints_for
from mqsref.reference.fourier.plane import Plane
from mqsref.reference.fourier.rows import row_at

_GRID = 8  # points between two breakpoints
_P_AND_Q = (0, 1)

# Past this sigma, noise leaves e^-80 of the difference between even and odd counts.
_SMOOTH_NOISE = 4


class _Hill(NamedTuple):
    """Of p or q, at a parity of l. It has its top within about `step` of a duplet."""

    state: int
    parity: int
    duplet: int
    step: int


def _climb(function: Callable[[int], Bounded], start: int, step: int) -> tuple[int, Bounded]:
    """The top of the hill that `start` is on, and its place. Three points that hold it are narrowed
    at the top of their parabola, until a concave function has no room to be higher among them."""
    at = cache(function)
    low, best, high = start - step, start, start + step
    while at(low).value > at(best).value + at(best).error:
        low, best, high = low - 2 * (best - low), low, best
    while at(high).value > at(best).value + at(best).error:
        low, best, high = best, high, high + 2 * (high - best)
    for turn in count():
        (top, error), left, right = at(best), best - low, high - best
        rise, fall = (top - at(low).value) / left, (top - at(high).value) / right
        if (room := max(rise * (right - 1), fall * (left - 1), 0)) <= error:
            break
        shift = (
            int(gmpy2.rint((rise * right - fall * left) / (2 * (rise + fall))))
            if min(rise, fall) > 0
            else 0
        )
        if turn % 3 == 2 or not -left < shift < right or shift == 0:  # a far end must move too
            size = max(min(2 * min(left, right), max(left, right) // 2), 1)
            shift = size if right > left else -size
        if at(trial := best + shift).value > top:
            best, trial = trial, best
        low, high = (trial, high) if trial < best else (low, trial)
    # The errors of two cells can hide the larger one, and the best has its own.
    return best, Bounded(top, 3 * error + room)


class _Search:
    def __init__(self, plane: Plane, end: int, tolerance: Real) -> None:
        self._plane, self._end = plane, end
        self._row = lru_cache(maxsize=2)(lambda duplet: row_at(plane, duplet, tolerance, False))
        self._cells = lru_cache(maxsize=4096)(self._cells_at)

    def _cells_at(self, duplet: int, l: int) -> Values:
        return self._row(duplet).sum(range(l, l + 1))

    def _cell(self, k: int, state: int, l: int) -> Bounded:
        values, error = self._cells(k // 2, l)
        return Bounded(values[3 * (k % 2) + state], error)

    def hills(self, k: int, parities: tuple[int, ...]) -> Iterator[_Hill]:
        counts = range(self._plane.smearing.lowest, self._end)
        points = breakpoints_for(counts, self._row(k // 2).cut.features, self._plane.longest)
        stretches = product(pairwise(points), range(_GRID + 1))
        grid = sorted({begin + (stop - begin) * at // _GRID for (begin, stop), at in stretches})
        lines = {
            (state, parity): [self._cell(k, state, 2 * j + parity).value for j in grid]
            for parity, state in product(parities, _P_AND_Q)
        }
        highest = max(map(max, lines.values()))
        for (state, parity), values in lines.items():
            for index, value in enumerate(values):
                near = slice(max(index - 1, 0), index + 2)
                if highest / 4 < value == max(values[near]):
                    step = min(after - before for before, after in pairwise(grid[near]))
                    yield _Hill(state, parity, grid[index], step)

    def in_row(self, k: int) -> Bounded:
        def top(hill: _Hill) -> Bounded:
            def cell(duplet: int) -> Bounded:
                return self._cell(k, hill.state, 2 * duplet + hill.parity)

            return _climb(cell, hill.duplet, hill.step)[1]

        return max(map(top, self.hills(k, (0, 1))), default=self._cell(k, 0, 0))

    def across_rows(self, hill: _Hill, start: int) -> Bounded:
        sigma = float(self._plane.smearing.sigma)

        @cache
        def in_row(k: int) -> Bounded:
            return _climb(partial(self._cell, k, hill.state), 2 * hill.duplet, 2 * hill.step)[1]

        middle, best = _climb(in_row, start, int(sigma / 4))
        # The counts l are whole too, which takes up to this from a row's largest cell. So on a
        # slanting ridge, a row past a lower one may be higher again.
        uneven = best.value / (8 * sigma**2)
        for side in (-1, 1) if uneven > best.error else ():
            for k in count(middle + side, side):
                best = max(best, in_row(k))
                if in_row(k).value + uneven < best.value:
                    break
        return best


def largest_cell(plane: Plane, end: int, tolerance: Real) -> Bounded:
    """Among the counts under `end`, before the division by success."""
    search, sigma = _Search(plane, end, tolerance), plane.smearing.sigma
    if sigma > _SMOOTH_NOISE:
        start = int(sigma / 2)
        return max(search.across_rows(hill, start) for hill in list(search.hills(start, (0,))))
    best = max(search.in_row(0), search.in_row(1))
    for k in count(2, 2):
        found = max(search.in_row(k), search.in_row(k + 1))
        if found.value <= best.value and k >= 2 * sigma:
            break
        best = max(best, found)
    return best
