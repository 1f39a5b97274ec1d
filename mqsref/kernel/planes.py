"""Every indicator of the whole plane, by either method."""

from collections.abc import Sequence
from typing import Any

from mqsref.inputs.options import IDEAL, Blur, Detector, How, ReadOut, detectors_of
from mqsref.inputs.setup import Setup, m_of
from mqsref.kernel.binding import c_setup, call, ffi
from mqsref.kernel.methods import TILES, c_blur, method_of, require_plane_reach, stand_in
from mqsref.kernel.read_outs import read_out_estimates
from mqsref.kernel.sums import moment_estimates, success_estimates, success_of
from mqsref.results import BLURRED_QUANTITIES, PLANE_QUANTITIES, Estimate, exact_zeros, plane_values


def _fallback(setup: Setup, blur: Blur, how: How) -> float:
    """Where the default tolerance can take minutes, the adaptive method may settle for less."""
    is_hard = setup.threshold > 0 and blur.resolution > 150 and m_of(setup) > 10**4
    return 1e-8 if is_hard and not how.binding else 0.0


def _attempt(
    setup: Setup, success: Any, blurs: Sequence[Blur], tolerance: float, how: How
) -> dict[Blur, Any]:
    method = method_of(how)
    found = ffi.new("mqs_indicators[]", len(blurs))
    c_blurs = ffi.new("mqs_blur[]", [c_blur(blur, _fallback(setup, blur, how)) for blur in blurs])
    call(
        method.plane,
        *(c_setup(setup), success, len(blurs), c_blurs, tolerance, found),
        how=how,
        beyond_reach=method.beyond_reach,
    )
    return {blur: ffi.new("mqs_indicators *", found[at]) for at, blur in enumerate(blurs)}


def _estimates_of(blur: Blur, plane: Any) -> dict[str, Estimate]:
    names = PLANE_QUANTITIES if blur == IDEAL else BLURRED_QUANTITIES
    return {name: Estimate(getattr(plane, name), getattr(plane, f"{name}_error")) for name in names}


def _needs_depth(blur: Blur, plane: Any, tolerance: float) -> bool:
    """The cutoffs only aim at the tolerance, so the bound may come out above it."""
    worst = max(estimate.error or 0.0 for estimate in _estimates_of(blur, plane).values())
    return bool(plane.rounding < tolerance < worst)


def _tidied(setup: Setup, blur: Blur, plane: dict[str, Estimate]) -> dict[str, Estimate]:
    """Takes out the rounding noise that would hide an exact 0, or leave the possible range."""
    plane = plane | dict.fromkeys(exact_zeros(setup, blur), Estimate(0.0, 0.0))
    if blur.printed:
        return plane
    return {name: found._replace(value=min(found.value, 1.0)) for name, found in plane.items()}


def planes(
    setup: Setup, blurs: Sequence[Blur], how: How, success: Any = None
) -> dict[Blur, dict[str, Estimate]]:
    """The indicators for each of some different detectors, which blur or are IDEAL."""
    require_plane_reach(setup, max(blur.half_width for blur in blurs), method_of(how))
    summed = stand_in(setup, method_of(how))
    if success is None or summed is not setup:
        success = success_of(summed, how)
    found = _attempt(summed, success, blurs, how.tolerance, how)
    if missed := [blur for blur in blurs if _needs_depth(blur, found[blur], how.tolerance)]:
        found |= _attempt(
            summed, success, missed, how.tolerance / (1000 if method_of(how) is TILES else 16), how
        )
    return {blur: _tidied(setup, blur, _estimates_of(blur, found[blur])) for blur in blurs}


def estimates(
    setup: Setup, blurs: Sequence[Blur], read_outs: Sequence[ReadOut], how: How
) -> dict[str, Estimate]:
    """Every value of `run`, by name."""
    detectors = detectors_of(blurs)
    require_plane_reach(setup, detectors[-1].half_width, method_of(how))
    success = success_of(setup, how)
    passes = len(read_outs) if method_of(how) is not TILES else bool(read_outs)
    share = len(detectors) / (len(detectors) + passes)
    found: dict[Detector, dict[str, Estimate]] = {}
    found.update(planes(setup, detectors, how.within(0, share), success).items())
    found.update(read_out_estimates(setup, read_outs, how.within(share, 1), success).items())
    indicators = plane_values(found, blurs, read_outs)
    return success_estimates(success) | moment_estimates(setup, how) | indicators
