"""Every indicator of the whole plane, by either method."""

import math
from collections.abc import Sequence
from typing import Any

from mqsref.estimates import Estimate, Estimates, exact_zeros
from mqsref.inputs.options import IDEAL, Blur, How
from mqsref.inputs.setup import Setup, m_of
from mqsref.kernel.apparatus import cosine_of_twice_the_angle
from mqsref.kernel.binding import ROUNDOFF, c_setup, call, ffi
from mqsref.kernel.routines import Routines, c_blur
from mqsref.quantities import indicators_of

CHSH_PER_VISIBILITY = math.sqrt(8)


def _fallback(setup: Setup, blur: Blur, how: How) -> float:
    """Where the default tolerance can take minutes, the adaptive method may settle for less."""
    is_hard = setup.threshold > 0 and blur.resolution > 150 and m_of(setup) > 10**4
    return 1e-8 if is_hard and not how.binding else 0.0


def _attempt(
    routines: Routines,
    setup: Setup,
    success: Any,
    blurs: Sequence[Blur],
    tolerance: float,
    how: How,
    most_rounding: float = 0.0,
) -> dict[Blur, Any]:
    found = ffi.new("mqs_indicators[]", len(blurs))
    c_blurs = [c_blur(blur, _fallback(setup, blur, how), most_rounding) for blur in blurs]
    call(
        routines.indicators,
        *(c_setup(setup), success, len(blurs), ffi.new("mqs_blur[]", c_blurs), tolerance, found),
        how=how,
        beyond_reach=routines.beyond_reach,
    )
    return {blur: ffi.new("mqs_indicators *", found[at]) for at, blur in enumerate(blurs)}


def _estimates_of(blur: Blur, plane: Any) -> Estimates:
    names = indicators_of(blur)
    return {name: Estimate(getattr(plane, name), getattr(plane, f"{name}_error")) for name in names}


def _needs_depth(blur: Blur, plane: Any, tolerance: float) -> bool:
    """The cutoffs only aim at the tolerance, so the bound may come out above it."""
    worst = max(estimate.error or 0.0 for estimate in _estimates_of(blur, plane).values())
    return bool(plane.rounding < tolerance < worst)


def _tidied(setup: Setup, blur: Blur, plane: Estimates) -> Estimates:
    """Takes out the rounding noise that would hide an exact 0, or leave the possible range."""
    plane = plane | dict.fromkeys(exact_zeros(setup, blur), Estimate(0.0, 0.0))
    if blur.printed:
        return plane
    return {name: found._replace(value=min(found.value, 1.0)) for name, found in plane.items()}


def plane_estimates(
    routines: Routines, setup: Setup, success: Any, blurs: Sequence[Blur], how: How, must_meet: bool
) -> dict[Blur, Estimates]:
    """For some different detectors, which blur or are IDEAL. `success` is the stand-in's. If the
    indicators `must_meet` the tolerance, it refuses as soon as it sees that they will not."""
    summed = routines.stand_in(setup)
    most_rounding = how.tolerance if must_meet and not exact_zeros(setup, IDEAL) else 0.0
    found = _attempt(routines, summed, success, blurs, how.tolerance, how, most_rounding)
    if missed := [blur for blur in blurs if _needs_depth(blur, found[blur], how.tolerance)]:
        found |= _attempt(
            routines, summed, success, missed, how.tolerance / routines.deepening, how
        )
    return {blur: _tidied(setup, blur, _estimates_of(blur, found[blur])) for blur in blurs}


def with_chsh(setup: Setup, found: Estimates, how: How) -> Estimates:
    """Adds it to a detector's values, unless the angle leaves too little of the visibility."""
    value, error, _ = visibility = found["visibility"]
    if error is None:
        return found | {"chsh": visibility}
    if not (cosine := cosine_of_twice_the_angle(setup)):
        return found
    chsh, error = value * CHSH_PER_VISIBILITY / cosine, error * CHSH_PER_VISIBILITY / abs(cosine)
    error += 5 * ROUNDOFF * abs(chsh)  # two factors, two operations and the printed decimal
    is_lost = error > how.tolerance and abs(cosine) < 1
    return found if is_lost else found | {"chsh": Estimate(chsh + 0.0, error)}
