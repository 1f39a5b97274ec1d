"""How long the tables must be and what they will cost, known before any is made.

The lengths are only guesses. Each result bounds afterwards what its tables left out.
"""

import math
from typing import NamedTuple

import gmpy2

from mqsref.errors import RefusedError
from mqsref.inputs.machine import has_room
from mqsref.inputs.numbers import brief
from mqsref.inputs.options import Progress
from mqsref.notes import Kind
from mqsref.reference.model import Model

# Work is counted in operations on 40-digit numbers; Python does 3 to 5 million a second.
MOST_OPERATIONS = 2e9
OPERATIONS_PER_SECOND = 4e6
MOST_BYTES = 2e9
_SPARE_BYTES = 2e7


class BeyondReachError(RefusedError):
    pass


def weight_of_operation() -> float:
    """Up to a few hundred bits, the interpreter costs more than the arithmetic."""
    return float(0.95 + (gmpy2.get_context().precision / 1100) ** 1.7)


def bytes_of_number() -> float:
    return float(90 + gmpy2.get_context().precision / 8)


class Work(NamedTuple):
    what: str
    operations: float
    numbers: float  # held at once


def require_reach(work: Work, most_operations: float = MOST_OPERATIONS) -> None:
    operations, size = work.operations * weight_of_operation(), work.numbers * bytes_of_number()
    kind = Kind.BEYOND_REACH
    if operations > most_operations:
        excess = f"{brief(operations)} operations, past the limit of {brief(most_operations)}"
    elif size > MOST_BYTES:
        excess = f"{size / 1e9:.1f} GB, past the limit of {MOST_BYTES / 1e9:g} GB"
    elif not has_room(size + _SPARE_BYTES):  # GMP ends the process when an allocation fails
        kind, excess = Kind.MACHINE, f"{size / 1e9:.2g} GB, and there is not enough memory"
    else:
        return
    message = f"for {work.what} the reference would need {excess}"
    raise BeyondReachError(message, kind=kind, subject=work.what)


def rate_of(model: Model, detected: bool) -> float:
    """-log alpha, for the count that the filter sees or for the one that is detected."""
    decay = model.decay(model.chances.detected if detected else model.chances.seen)
    return float(-gmpy2.log(decay)) if decay else 1e6


def seen_length(model: Model, digits: float, power: int = 0) -> int:
    """For a table of seen counts that leaves out 10^-digits of a kept moment of this power."""
    rate, depth = rate_of(model, detected=False), digits * math.log(10)
    return model.threshold + math.ceil((depth + (power + 1) * math.log(depth)) / rate) + 12


def plane_side(model: Model, digits: int) -> int:
    """For a square of detected counts that leaves out 10^-digits of the kept events."""
    depth = digits * math.log(10) + model.threshold * rate_of(model, detected=False)
    side = math.ceil((depth + math.log(depth)) / rate_of(model, detected=True)) + 3
    if model.m == 0:
        return 2
    return min(side, seen_length(model, digits)) if model.sees_beam else side


def digits_of_rarity(model: Model, count: int) -> int:
    """About how many zeros begin the chance that a kept event has a detected count this high."""
    tilt, variance = rate_of(model, detected=True), 2 * float(model.setup.noise) ** 2
    if variance:  # Chernoff's bound, with the noise of both arms
        tilt = min(tilt, (count - 1) / variance)
    depth = tilt * (count - 1) - tilt**2 * variance / 2
    depth -= model.threshold * rate_of(model, detected=False)
    return max(0, math.ceil(depth / math.log(10)))


class Steps:
    """Reports the progress of work that comes in equal steps."""

    def __init__(self, total: int, progress: Progress | None) -> None:
        self._total, self._done, self._progress = total, 0, progress

    def advance(self) -> None:
        self._done += 1
        if self._progress is not None:
            self._progress(min(1.0, self._done / self._total))
