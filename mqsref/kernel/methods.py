"""The kernel's two methods: their functions, and the setups that each of them reaches."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from mqsref.errors import RefusedError
from mqsref.inputs.numbers import brief, exact_context
from mqsref.inputs.options import Blur, How
from mqsref.inputs.ranges import FARTHEST_CELL
from mqsref.inputs.setup import Setup, detects_nothing, m_of
from mqsref.kernel.binding import TOO_MANY_COUNTS, c_setup, lib, to_xdouble


class Method(NamedTuple):
    name: str
    highest_count: int
    limit: str  # the same in words
    plane: Any
    read_outs: Any
    cells: Any
    marginal: Any
    beyond_reach: str  # why the kernel itself may refuse

    def require_reach(self, count: float, what: str) -> None:
        if count > self.highest_count:
            # The kernel's own estimate of a count stops soon after 1e18.
            size = f"about {brief(count)}" if count < 1e18 else "more than 1e18"
            raise RefusedError(
                f"{what} reach {size} photons, and the {self.name} method ends at {self.limit}"
            )


TILES = Method(
    "tiles",
    2 * 10**6,
    "2e6 (about m = 2.5e4)",
    *(
        lib.mqs_tiles_indicators,
        lib.mqs_tiles_read_outs,
        lib.mqs_tiles_grid,
        lib.mqs_tiles_marginal,
    ),
    beyond_reach=TOO_MANY_COUNTS,
)
ADAPTIVE = Method(
    "adaptive",
    FARTHEST_CELL,
    "2e16",
    *(
        lib.mqs_adaptive_indicators,
        lib.mqs_adaptive_read_outs,
        lib.mqs_adaptive_grid,
        lib.mqs_adaptive_marginal,
    ),
    beyond_reach="the adaptive method's sums do not settle here, or need counts past 5e17",
)

# Under this m, or this chance of detection, no value in doubles differs from that at 0.
_FAINTEST = Decimal("1e-296")


def method_of(how: How) -> Method:
    """What offers no choice of method, as the MQSVIS programs do, is done in tiles."""
    return ADAPTIVE if how.method == ADAPTIVE.name else TILES


def c_blur(blur: Blur, fallback: float = 0.0) -> Any:
    return [to_xdouble(Fraction(blur.resolution)), blur.half_width, blur.printed, fallback]


@lru_cache(maxsize=8)
def _counts_of(setup: Setup) -> Any:
    return lib.mqs_highest_counts(c_setup(setup))


def highest_counts(setup: Setup) -> tuple[int, int]:
    """The counts at the filter and at the detector that about 1e-14 of the kept events exceed."""
    return int(_counts_of(setup).seen), int(_counts_of(setup).detected)


def decay_of(setup: Setup) -> float:
    """With no filter, the law of a detected count k falls as exp(-decay k)."""
    return float(_counts_of(setup).decay)


def require_filter_reach(setup: Setup, method: Method) -> None:
    seen, _ = highest_counts(setup)
    method.require_reach(seen, "with this `m` and `threshold`, the counts at the filter")


def require_plane_reach(setup: Setup, margin: int, method: Method) -> int:
    """Returns the highest detected count, blur included."""
    require_filter_reach(setup, method)
    _, detected = highest_counts(setup)
    filtered = " and `threshold`" if setup.threshold else ""
    method.require_reach(detected, f"with this `m`{filtered}, the detected counts")
    method.require_reach(detected + margin, "with this `resolution`, the blurred counts")
    return detected + margin


def stand_in(setup: Setup, method: Method) -> Setup:
    """A setup with the same cells, to far under the least that is reported, that suits the method.

    With nothing detected, tiles need no tables of the filter's counts. The adaptive method divides
    by m and by the chance of detection.
    """
    if method is TILES:
        return Setup(m=0, loss=1) if detects_nothing(setup) else setup
    if detects_nothing(setup):
        return Setup(m=_FAINTEST, loss=exact_context().subtract(1, _FAINTEST))
    if m_of(setup) < _FAINTEST:
        return replace(setup, m=_FAINTEST, g=None)
    return setup
