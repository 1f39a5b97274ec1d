"""The largest cell.

Along k + l = constant the cells grow towards an axis, since the law b falls as 1 / sqrt(l). So the
search goes through the first rows, each of which holds p(k, l) and p(l, k), until their largest
cells fall. Within a row it takes the function to have one maximum between neighbouring points of a
grid that resolves the row's features.
"""

from functools import cache
from itertools import count, pairwise

from gmpy2 import mpfr

from mqsref.reference.digits import Bounded, Real
from mqsref.reference.fourier.curves import breakpoints_for
from mqsref.reference.fourier.plane import Plane
from mqsref.reference.fourier.rows import unblurred_row

_GRID = 8  # points between two breakpoints
_P_AND_Q = (0, 1, 3, 4)


def _in_row(plane: Plane, duplet: int, end: int, tolerance: Real) -> Bounded:
    row = unblurred_row(plane, duplet, tolerance)
    cells = cache(lambda l: row.sum(range(l, l + 1)))
    points = breakpoints_for(range(end), row.cut.features, plane.longest)
    stretches = pairwise(points)
    grid = sorted(
        {
            begin + (stop - begin) * at // _GRID
            for begin, stop in stretches
            for at in range(_GRID + 1)
        }
    )
    highest = max(
        cells(2 * j + parity).values[at] for j in grid for parity in (0, 1) for at in _P_AND_Q
    )

    best = Bounded(mpfr(0), tolerance)
    for parity, at in ((parity, at) for parity in (0, 1) for at in _P_AND_Q):
        values = [cells(2 * j + parity).values[at] for j in grid]
        for index, value in enumerate(values):
            if value <= highest / 4 or value < max(values[max(index - 1, 0) : index + 2]):
                continue
            low, middle, high = (
                grid[max(index - 1, 0)],
                grid[index],
                grid[min(index + 1, len(grid) - 1)],
            )
            while max(middle - low, high - middle) > 1:  # halves the longer side of the best point
                trial = (
                    (low + middle) // 2
                    if middle - low > high - middle
                    else (middle + high + 1) // 2
                )
                if cells(2 * trial + parity).values[at] > cells(2 * middle + parity).values[at]:
                    middle, trial = trial, middle
                low, high = (trial, high) if trial < middle else (low, trial)
            found = cells(2 * middle + parity)
            # The errors of two cells can hide the larger one, and the best has its own.
            best = max(best, Bounded(found.values[at], 3 * found.error))
    return best


def largest_cell(plane: Plane, end: int, tolerance: Real) -> Bounded:
    """Among the counts under `end`, before the division by success."""
    best = _in_row(plane, 0, end, tolerance)
    for duplet in count(1):
        if (found := _in_row(plane, duplet, end, tolerance)).value <= best.value:
            break
        best = found
    return best
