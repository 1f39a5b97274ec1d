"""The option that is solved for: its range, where to scan it, and how to divide a bracket."""

import math
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from mqsref.errors import InputError
from mqsref.inputs.fields import FIELDS, LARGEST_G, LARGEST_M, LARGEST_THRESHOLD, WIDEST_SMEARING
from mqsref.inputs.numbers import brief, exact, one_of, rejection, whole
from mqsref.inputs.setup import Setup, m_of
from mqsref.quantities import DETECTOR_LISTS

_FEWEST_SCANNED = 8

# A double prints so many digits as they were, so the JSON has a number.
_DOUBLE_DIGITS = 15

# Nearer to 1, a chance keeps its digits in its distance from 1.
_NEAR_ONE = Decimal("1e-6")

# A bracket that starts at 0 is not narrowed under this.
_LEAST = Decimal("1e-100")

_TINY = Decimal("1e-15")
_CHANCES = ("0.001", "0.1", "0.3", "0.5", "0.7", "0.9", "0.999")
_TIMES_TYPICAL = (0.01, 0.1, 0.3, 1, 3, 10, 100, 1e4)

# The ends of each option's range, with the points to scan between them unless it is a count. Every
# other angle repeats one of these.
_SCANS: dict[str, tuple[int | str | Decimal, ...]] = {
    "m": (0, "0.001", "0.1", 1, 10, 100, 1000, 10**5, 10**7, 10**10, LARGEST_M),
    "g": (0, "0.03", "0.3", 1, 2, 4, 6, 9, 12, LARGEST_G),
    "threshold": (0, LARGEST_THRESHOLD),
    "tap": (_TINY, *_CHANCES, "0.999999999999999"),
    "loss": (0, *_CHANCES, 1),
    "injection": (0, *_CHANCES, 1),
    "angle": (0, 10, 20, 30, 45, 60, 70, 80, 90),
    "loss_before": (0, *_CHANCES, "0.999999999999999"),
    "tap_efficiency": (_TINY, *_CHANCES, 1),
    "efficiency": (0, *_CHANCES, 1),
    "noise": (0, WIDEST_SMEARING),
    "resolution": (0, WIDEST_SMEARING),
    "margin": (1, LARGEST_THRESHOLD),
    "click": (1, LARGEST_THRESHOLD),
}


def option_named(option: object) -> str:
    name = option.lstrip("-").replace("-", "_") if isinstance(option, str) else option
    return one_of("option", name, tuple(_SCANS))


def ordinary_value(name: str) -> Decimal:
    """One that goes with every setup that any value of the option goes with."""
    return Decimal(_SCANS[name][0] if name == "threshold" else "0.5" if _is_chance(name) else 1)


def _is_chance(name: str) -> bool:
    return _SCANS[name][1:-1] == _CHANCES


def _is_whole(name: str) -> bool:
    return FIELDS[name].kind == "whole" if name in FIELDS else name != "resolution"


def _typical_count(name: str, setup: Setup) -> float:
    """Of the photons that the filter sees for a threshold, and else of the detected ones."""
    arriving = float((4 * m_of(setup) + 1) * (1 - Fraction(setup.loss_before)))
    seen = float(setup.tap * setup.tap_efficiency) if setup.tap else 1.0
    if name == "threshold":
        return arriving * seen
    kept = max(arriving, setup.threshold / max(seen, 1e-30))
    return kept * float(1 - (setup.tap or 0)) * float(1 - setup.loss) + float(setup.noise)


def _range_of(name: str, between: object) -> tuple[Decimal, Decimal]:
    lowest, highest = Decimal(_SCANS[name][0]), Decimal(_SCANS[name][-1])
    if between is None:
        return lowest, highest
    given = between.split(":") if isinstance(between, str) else between
    ends = list(given) if isinstance(given, Iterable) else []
    if len(ends) != 2:
        raise rejection("between", "the two ends of a range, as in 0:0.5", between)
    if _is_whole(name):
        first, last = (Decimal(whole("between", x, int(lowest), int(highest))) for x in ends)
    else:
        if name == "angle":
            lowest, highest = Decimal(-360), Decimal(360)
        least, most = (0, 1) if _is_chance(name) else (lowest, highest)
        accepts = f"within the range of {name}, {least} to {brief(float(most))}"
        first, last = (exact("between", x, accepts, least, most) for x in ends)
        first, last = first or max(first, lowest), highest if last == most else last
    if first >= last:
        raise InputError("`between` must rise: give the lower end first")
    return first, last


class Unknown(NamedTuple):
    """Its arithmetic needs a context of more digits than it has itself."""

    name: str
    digits: int = _DOUBLE_DIGITS

    @property
    def is_whole(self) -> bool:
        return _is_whole(self.name)

    @property
    def is_detector(self) -> bool:
        return self.name in DETECTOR_LISTS

    def with_digits(self, digits: int | None) -> "Unknown":
        return self._replace(digits=max(self.digits, (digits or 0) + 1))

    def scan(self, between: object, setup: Setup) -> list[Decimal]:
        first, last = _range_of(self.name, between)
        points = list(map(Decimal, _SCANS[self.name][1:-1]))
        if not points:
            typical = max(_typical_count(self.name, setup), 10)
            points = [Decimal(f"{typical * x:.2g}") for x in _TIMES_TYPICAL]
        scan = {first, last} | {x for x in map(self.rounded, points) if first < x < last}
        if len(scan) < _FEWEST_SCANNED or first < 0:
            even = (first + (last - first) * at / 8 for at in range(1, 8))
            scan |= {x for x in map(self.rounded, even) if first < x < last}
        return sorted(scan)

    def _step_at(self, x: Decimal) -> Decimal:
        if self.is_whole:
            return Decimal(1)
        size = 1 - x if _is_chance(self.name) and 0 < 1 - x < _NEAR_ONE else x
        return Decimal(1).scaleb(size.adjusted() + 1 - self.digits)

    def rounded(self, x: Decimal) -> Decimal:
        return (x / self._step_at(x)).to_integral_value() * self._step_at(x)

    def within(self, x: Decimal, low: Decimal, high: Decimal) -> Decimal | None:
        """The value nearest to x that lies strictly between the two, if there is one."""
        if self.name == "resolution" and math.floor(high) == math.floor(low) + 1:
            # The blur takes in one more count here, and so the values jump.
            jump = Decimal(math.floor(high))
            before = jump - self._step_at(jump)
            x = jump if jump < high else before if low < before else x
        x, step = self.rounded(x), self._step_at(x)
        inside = [y for y in (x, x + step, x - step) if low < y < high]
        is_spent = low == 0 < high < _LEAST or (self.name != "m" and high == 1 and 1 - low < _LEAST)
        return inside[0] if inside and not is_spent else None

    def middle(self, low: Decimal, high: Decimal) -> Decimal:
        """By ratios, of a bracket that spans decades above 0 or under a chance of 1."""
        if _is_chance(self.name) and low >= Decimal("0.5"):
            return 1 - _middle_above_zero(1 - high, 1 - low)
        if self.name == "angle":
            return (low + high) / 2
        return _middle_above_zero(max(low, Decimal(self.is_whole)), high)


def _middle_above_zero(low: Decimal, high: Decimal) -> Decimal:
    if low == 0:
        return high * min(high, Decimal(1)) / 8
    return (low * high).sqrt() if high > 4 * low else (low + high) / 2
