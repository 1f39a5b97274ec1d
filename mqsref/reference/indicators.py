"""What each detector gives of the plane, by the route that it takes."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import gmpy2
from gmpy2 import mpfr

from mqsref.estimates import (
    Estimates,
    exact_zeros,
    is_never_conclusive,
    never_conclusive,
)
from mqsref.inputs.options import IDEAL, Blur, Detector, How, ReadOut
from mqsref.inputs.setup import acute_angle
from mqsref.quantities import QUANTITIES
from mqsref.reference import plane, routes
from mqsref.reference.digits import (
    MOST_WORKING_DIGITS,
    Bounded,
    first_working_digits,
    real,
    rounding,
    to_digits,
    working_to,
)
from mqsref.reference.fourier import costs
from mqsref.reference.fourier.indicators import indicators as fourier_indicators
from mqsref.reference.fourier.plane import forget_plane
from mqsref.reference.job import Job
from mqsref.reference.model import Model
from mqsref.reference.reach import BeyondReachError, digits_of_rarity, require_reach

# Nearer to 45 degrees, the visibility has over a digit less of the CHSH value.
_LEAST_TURN = 3


class Routes(NamedTuple):
    plain: list[Detector]
    by_fourier: list[Detector]
    refusals: dict[Detector, BeyondReachError]


def routes_of(job: Job, detectors: Sequence[Detector]) -> Routes:
    found, own = Routes([], [], {}), job.of_plane
    for detector in (x for x in detectors if not _is_never_conclusive(job, x)):
        try:
            guard = _guard(job, [*found.plain, detector])
            if (working := first_working_digits(job.digits) + guard) > MOST_WORKING_DIGITS:
                raise BeyondReachError("conclusive is too small for the reference")
            with working_to(working):
                is_plain = routes.is_plain_detector(
                    Model(own.setup), detector, found.plain, working, own.limits
                )
            if not is_plain and _guard(job, [detector]) > costs.MOST_RARITY:
                raise BeyondReachError(
                    f"at this size the reference needs a conclusive over 1e-{costs.MOST_RARITY}"
                )
            (found.plain if is_plain else found.by_fourier).append(detector)
        except BeyondReachError as error:
            found.refusals[detector] = error
    return found


def _guard(job: Job, detectors: Sequence[Detector]) -> int:
    """A blur or noise makes the distinguishability small, and a far read-out its `conclusive`."""
    counts = [
        x.count for x in detectors if isinstance(x, ReadOut) and not _is_never_conclusive(job, x)
    ]
    with working_to(0):
        rarity = digits_of_rarity(Model(job.setup), max(counts)) if counts else 0
    is_smeared = job.setup.noise or any(isinstance(x, Blur) and x != IDEAL for x in detectors)
    return max(int(bool(is_smeared)), rarity - 2)


def _is_never_conclusive(job: Job, detector: Detector) -> bool:
    return isinstance(detector, ReadOut) and is_never_conclusive(job.setup, detector)


def indicators(
    job: Job, detectors: Sequence[Detector], names: Sequence[str]
) -> dict[Detector, Estimates]:
    plain, by_fourier, refusals = routes_of(job, detectors)
    for refusal in refusals.values():
        raise refusal
    never = never_conclusive(Decimal(0))
    found = {
        x: never | {"chsh": never["visibility"]} for x in detectors if _is_never_conclusive(job, x)
    }
    steps = len(by_fourier) + bool(plain)
    hows = (job.how.within(at / steps, (at + 1) / steps) for at in range(steps))
    if plain:
        found |= _plain_indicators(job.of_plane, plain, names, next(hows))
    return found | {x: _fourier_indicators(job.of_plane, x, names, next(hows)) for x in by_fourier}


def _asked(
    job: Job, detector: Detector, names: Sequence[str], found: plane.Indicators
) -> plane.Indicators:
    found = found | dict.fromkeys(exact_zeros(job.setup, detector), Bounded(mpfr(0), mpfr(0)))
    angle = acute_angle(job.setup)
    if abs(angle - 45) >= _LEAST_TURN:
        factor = gmpy2.sqrt(8) / gmpy2.cos(gmpy2.const_pi() * real(angle / 90))
        value, error = (x * factor for x in found["visibility"])
        found["chsh"] = Bounded(value, abs(error) + abs(value) * rounding())
    return {name: x for name, x in found.items() if name in names}


def _plain_indicators(
    job: Job, detectors: Sequence[Detector], names: Sequence[str], how: How
) -> dict[Detector, Estimates]:
    def compute(working: int) -> dict[tuple[Detector, str], Bounded]:
        model = Model(job.setup)
        require_reach(plane.plane_work(model, detectors, working))
        found = plane.indicators(model, detectors, working, how.progress)
        return {
            (x, name): value
            for x in found
            for name, value in _asked(job, x, names, found[x]).items()
        }

    guard = _guard(job, detectors)
    found = to_digits(
        compute, job.digits, guard, lambda key: QUANTITIES[key[1]].measure, bool(how.fewest_digits)
    )
    return {x: {name: value for (own, name), value in found.items() if own == x} for x in detectors}


def _fourier_indicators(job: Job, detector: Detector, names: Sequence[str], how: How) -> Estimates:
    guard, digits = _guard(job, [detector]), how.fewest_digits or job.digits
    rarity = guard if isinstance(detector, ReadOut) else 0

    def compute(working: int) -> plane.Indicators:
        if working > costs.MOST_WORKING_DIGITS:
            raise BeyondReachError("so much cancels that the reference cannot give it at this size")
        model, success = Model(job.setup), job.success(working + 2)
        found = fourier_indicators(
            model, detector, success, working, rarity, names, job.mapper(how)
        )
        return _asked(job, detector, names, found)

    try:
        return to_digits(
            compute,
            digits,
            guard - rarity,
            lambda name: QUANTITIES[name].measure,
            bool(how.fewest_digits),
        )
    finally:
        forget_plane()
