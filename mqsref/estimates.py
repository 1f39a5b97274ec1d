"""What a method gives for each quantity: a value with its error, or why there is none."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mqsref.errors import MqsrefError
from mqsref.inputs.options import Detector, ReadOut
from mqsref.inputs.setup import (
    Setup,
    acute_angle,
    detects_nothing,
    is_filtered,
    is_own_transpose,
    is_unamplified,
)
from mqsref.notes import Kind, Note, ValueName

# Under this, the kernel takes a probability to have underflowed.
FLOOR = 1e-280


class Estimate(NamedTuple):
    value: Any
    error: float | None  # in the quantity's measure, unless the function says that it is absolute
    reason: Note | None = None


Estimates = dict[str, Estimate]  # by quantity


def missing(kind: Kind, reason: str) -> Estimate:
    return Estimate(None, None, Note(kind, reason))


def refused(error: MqsrefError) -> Estimate:
    return missing(error.kind, str(error))


def null_notes(found: Mapping[ValueName, Estimate]) -> list[Note]:
    """One for each reason why values are missing."""
    names: dict[Note, list[ValueName]] = {}
    for name, estimate in found.items():
        if estimate.reason is not None:
            names.setdefault(estimate.reason, []).append(name)
    return [Note(why.kind, f": {why}", tuple(own), lead="no ") for why, own in names.items()]


def exact_zeros(setup: Setup, detector: Detector) -> tuple[str, ...]:
    """The indicators that are 0 by symmetry, which no sum in finite precision would show."""
    if not (detects_nothing(setup) or is_own_transpose(setup)):
        return ()
    if isinstance(detector, ReadOut) or detector.printed:
        return ("visibility",)
    return ("visibility", "distinguishability")


def is_never_conclusive(setup: Setup, read_out: ReadOut) -> bool:
    if setup.noise:
        return False
    return detects_nothing(setup) or (is_unamplified(setup) and read_out.count > 1)


def never_conclusive(zero: object) -> Estimates:
    undefined = missing(Kind.UNDEFINED, "no event is conclusive")
    return {"conclusive": Estimate(zero, 0.0), "visibility": undefined}


def are_arms_uncorrelated(setup: Setup) -> bool:
    """With no filter, that needs only one arm to have the same law in all the source's products."""
    has_fixed_arm = not setup.injection or acute_angle(setup) in (0, 90)
    return has_fixed_arm and not is_filtered(setup)


def quotient_by_zero(name: str) -> Estimate:
    divisor = "a variance" if name == "correlation" else "a mean"
    return missing(Kind.UNDEFINED, f"it is a quotient by {divisor} that is 0")


def fidelity_obstacle(setup: Setup) -> Estimate | None:
    if setup.threshold or setup.injection != 1 or acute_angle(setup):
        needs = "no filter, an `injection` of 1 and an `angle` of 0"
        return missing(Kind.NOT_OFFERED, f"the fidelity is known only with {needs}")
    return None
