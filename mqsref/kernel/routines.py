"""The C functions of the kernel's two methods, and the setups that each of them reaches."""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from mqsref.errors import RefusedError
from mqsref.inputs.numbers import brief, exact_context
from mqsref.inputs.options import Blur
from mqsref.inputs.ranges import FARTHEST_CELL
from mqsref.inputs.setup import Setup, detects_nothing, m_of
from mqsref.kernel.apparatus import noise_reach
from mqsref.kernel.binding import TOO_MANY_COUNTS, c_setup, lib, to_xdouble


class Routines(NamedTuple):
    name: str
    indicators: Any
    read_outs: Any
    grid: Any
    marginal: Any
    highest_count: int
    limit: str  # the same in words
    beyond_reach: str  # why the kernel itself may refuse
    # Success and moments come from tables up to this count at the filter, and else from adaptive
    # sums. Tables give more digits and proven bounds, at a cost that grows with the counts.
    longest_table: float
    read_outs_per_pass: int
    deepening: int  # how much finer a second try aims, if the first missed the tolerance
    # A setup that suits the method, whose cells differ by next to nothing: see Grids.substitution.
    stand_in: Callable[[Setup], Setup]

    def require_reach(self, count: float, what: str) -> None:
        if count > self.highest_count:
            # The kernel's own estimate of a count stops soon after 1e18.
            size = f"about {brief(count)}" if count < 1e18 else "more than 1e18"
            raise RefusedError(
                f"{what} reach {size} photons, and the {self.name} method ends at {self.limit}"
            )


# Under this m, or this chance of detection, no value in doubles differs from that at 0.
_FAINTEST = Decimal("1e-296")

# What a plane leaves out counts by its root, so it goes twice as deep as the usual tolerance.
_PLANE_DEPTH = 65


def _for_tiles(setup: Setup) -> Setup:
    """With nothing detected, tiles need no tables of the filter's counts."""
    return Setup(m=0, loss=1, noise=setup.noise) if detects_nothing(setup) else setup


def _for_adaptive(setup: Setup) -> Setup:
    """The adaptive method divides by m and by the chance of detection."""
    if detects_nothing(setup):
        return Setup(m=_FAINTEST, loss=exact_context().subtract(1, _FAINTEST), noise=setup.noise)
    return replace(setup, m=_FAINTEST, g=None) if m_of(setup) < _FAINTEST else setup


TILES = Routines(
    "tiles",
    *(
        lib.mqs_tiles_indicators,
        lib.mqs_tiles_read_outs,
        lib.mqs_tiles_grid,
        lib.mqs_tiles_marginal,
    ),
    highest_count=2 * 10**6,
    limit="2e6 (about m = 2.5e4)",
    beyond_reach=TOO_MANY_COUNTS,
    longest_table=math.inf,
    read_outs_per_pass=256,  # each tile holds the sums of all of them
    deepening=1000,
    stand_in=_for_tiles,
)
ADAPTIVE = Routines(
    "adaptive",
    *(lib.mqs_adaptive_indicators, lib.mqs_adaptive_read_outs),
    *(lib.mqs_adaptive_grid, lib.mqs_adaptive_marginal),
    highest_count=FARTHEST_CELL,
    limit="2e16",
    beyond_reach="the adaptive method's sums do not settle here, or need counts past 5e17",
    longest_table=4000,  # such tables take about as long as its sums, which is 10 to 20 ms
    read_outs_per_pass=1,
    deepening=16,
    stand_in=_for_adaptive,
)


def c_blur(blur: Blur, fallback: float = 0.0, most_rounding: float = 0.0) -> Any:
    resolution = to_xdouble(Fraction(blur.resolution))
    return [resolution, blur.half_width, blur.printed, fallback, most_rounding]


@lru_cache(maxsize=8)
def _counts_of(setup: Setup) -> Any:
    return lib.mqs_highest_counts(c_setup(setup))


def highest_counts(setup: Setup) -> tuple[int, int]:
    """The counts at the filter, and at the detector before any noise, that about 1e-14 of the kept
    events exceed."""
    return int(_counts_of(setup).seen), int(_counts_of(setup).detected)


def decay_of(setup: Setup) -> float:
    """With no filter, the law of a detected count k falls as exp(-decay k)."""
    return float(_counts_of(setup).decay)


def require_filter_reach(routines: Routines, setup: Setup) -> None:
    seen, _ = highest_counts(setup)
    routines.require_reach(seen, "with this `m` and `threshold`, the counts at the filter")


def smeared_reach(setup: Setup, blur: Blur) -> int:
    """How far the blur or the noise takes a count, in a sum over the plane."""
    return blur.half_width + noise_reach(setup, _PLANE_DEPTH)


def require_plane_reach(routines: Routines, setup: Setup, blur: Blur) -> int:
    """Returns the highest detected count, blur or noise included."""
    require_filter_reach(routines, setup)
    _, detected = highest_counts(setup)
    filtered = " and `threshold`" if setup.threshold else ""
    routines.require_reach(detected, f"with this `m`{filtered}, the detected counts")
    smeared = detected + smeared_reach(setup, blur)
    what = "`noise`, the noisy" if setup.noise else "`resolution`, the blurred"
    routines.require_reach(smeared, f"with this {what} counts")
    return smeared
