"""Proposals under which a rare filter keeps many events, and the chance of accepting each.

A mode holds pairs of photons, and with the law a one lone photon more. Given its intensity, which
has a gamma law, the pairs of which the filter sees one photon or both are Poisson counts: the
*singles* and the *doubles*. A weight of t for each seen photon only scales their rates, and the
intensity. So the tilted laws are drawn just as the true ones are.

The kept events fall into *strata*, by the product of laws, by the arm that leads at a difference
filter, and by whether the lone photon is seen. With x the excess of the filter's count over its
threshold, a stratum is proposed with the weight t^x, which is at least 1 for a kept event. Such an
event is accepted with the inverse of its weight, and that leaves the true law, whatever t is.

For a faint source t is large. Parity may then force an odd x on every event with no single, and t^x
would be far too large for them. There the weight is t^x (1 / t + singles) instead.
"""

import math
from collections.abc import Iterator
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from mqsref.errors import RefusedError
from mqsref.inputs.numbers import wide_context
from mqsref.inputs.setup import Setup, acute_angle, m_of

# At that success, about one proposal in 50,000 is accepted.
_LEAST_LOG10_SUCCESS = -10_000
_MOST_PHOTONS = 1e16

_ARMS = (0, 1)


class Arm(NamedTuple):
    """The intensity is `scale` times a gamma variable of this shape. The rates multiply it."""

    shape: float
    scale: float
    singles: float
    doubles: float
    forced_singles: int  # beyond the Poisson count
    has_lone_photon: bool


class Proposal(NamedTuple):
    chance: float
    arms: tuple[Arm, ...]
    signs: tuple[int, int]  # of the two seen counts in the filter's
    is_lone_seen: bool
    log_tilt: float
    weighs_singles: bool


class _Stratum(NamedTuple):
    weight: Decimal
    lone_arm: int | None
    is_lone_seen: bool
    signs: tuple[int, int]

    def shape(self, arm: int) -> Decimal:
        return Decimal("1.5" if arm == self.lone_arm else "0.5")


def seen_chance(setup: Setup) -> Fraction:
    """A filter that keeps all need not be simulated."""
    of_tap = Fraction(setup.tap) * Fraction(setup.tap_efficiency) if setup.tap else 1
    return (1 - Fraction(setup.loss_before)) * of_tap if setup.threshold else Fraction(0)


def _decimal(number: Fraction) -> Decimal:
    return Decimal(number.numerator) / number.denominator


def _strata(setup: Setup) -> Iterator[_Stratum]:
    angle, injection, seen = acute_angle(setup), Fraction(setup.injection), seen_chance(setup)
    straight, turned = (Fraction(math.sin(math.radians(x))) ** 2 for x in (90 - angle, angle))
    lone_arms = {0: injection * straight, 1: injection * turned, None: 1 - injection}
    sides = [(1, -1), (-1, 1)] if setup.threshold and setup.preselect == "difference" else [(1, 1)]
    for (arm, weight), is_seen, signs in product(lone_arms.items(), (False, True), sides):
        chance = Fraction(not is_seen) if arm is None else seen if is_seen else 1 - seen
        if weight and chance:
            yield _Stratum(_decimal(weight * chance), arm, is_seen, signs)


class _Tilted:
    """A stratum under one tilt, in Decimals: its weights may lie far outside a double's range."""

    def __init__(self, source: "_Source", stratum: _Stratum, log_tilt: Decimal) -> None:
        self.stratum, self.log_tilt, tilt = stratum, log_tilt, log_tilt.exp()
        tilts = [tilt**sign for sign in stratum.signs]
        self.singles = [source.singles * t for t in tilts]
        self.doubles = [source.doubles * t * t for t in tilts]
        self.scales = [
            1 / (1 - source.singles * (t - 1) - source.doubles * (t * t - 1)) for t in tilts
        ]
        lone = stratum.signs[stratum.lone_arm or 0] * stratum.is_lone_seen
        of_arms = sum(stratum.shape(arm) * self.scales[arm].ln() for arm in _ARMS)
        log_weight = stratum.weight.ln() + of_arms + (lone - source.threshold) * log_tilt
        # By the arm that is given one more single. That raises the shape of its intensity by 1.
        parts: dict[int | None, Decimal] = {None: 1 / tilt}
        parts |= {x: stratum.shape(x) * self.scales[x] * self.singles[x] for x in _ARMS}
        self.weighs_singles = (lone - source.threshold) % 2 == 1 and sum(parts.values()) < 1
        self.parts = parts if self.weighs_singles else {None: Decimal(1)}
        self.log_weight = log_weight + Decimal(sum(self.parts.values())).ln()

    def proposals(self, share: Decimal) -> Iterator[Proposal]:
        stratum = self.stratum
        for forced, part in self.parts.items():
            arms = tuple(
                Arm(
                    shape=float(stratum.shape(arm)) + (arm == forced),
                    scale=float(self.scales[arm]),
                    singles=float(self.singles[arm]),
                    doubles=float(self.doubles[arm]),
                    forced_singles=int(arm == forced),
                    has_lone_photon=arm == stratum.lone_arm,
                )
                for arm in _ARMS
            )
            chance = float(share * part / sum(self.parts.values()))
            tilt = float(self.log_tilt), self.weighs_singles
            yield Proposal(chance, arms, stratum.signs, stratum.is_lone_seen, *tilt)


class _Source:
    def __init__(self, setup: Setup) -> None:
        m, seen = m_of(setup), seen_chance(setup)
        self.singles, self.doubles = _decimal(m * 2 * seen * (1 - seen)), _decimal(m * seen**2)
        self.threshold = setup.threshold

    def may_pass(self, stratum: _Stratum) -> bool:
        """With no pairs, the lone photon must be seen, and in the arm that leads."""
        leads = stratum.is_lone_seen and stratum.signs[stratum.lone_arm or 0] > 0
        return bool(self.doubles or leads or not self.threshold)

    def best(self, stratum: _Stratum) -> _Tilted:
        """The tilt with about the least weight, so that the most proposals are accepted. The search
        is in the logarithm of its distance from the pole of the tilted laws."""
        if not self.doubles:
            return _Tilted(self, stratum, Decimal(0))
        total = 1 + self.singles + self.doubles
        root = (self.singles**2 + 4 * self.doubles * total).sqrt()
        pole = (2 * total / (self.singles + root)).ln()

        def at(depth: float) -> _Tilted:
            return _Tilted(self, stratum, pole * Decimal(-math.expm1(-depth)))

        low, high, golden = 0.0, 30.0, (math.sqrt(5) - 1) / 2
        while high - low > 0.02 / (1 + float(pole)):
            left, right = high - golden * (high - low), low + golden * (high - low)
            is_left = at(left).log_weight < at(right).log_weight
            low, high = (low, right) if is_left else (left, high)
        return at(low)


def proposals_for(setup: Setup) -> list[Proposal]:
    """Their chances add up to 1."""
    with localcontext(wide_context(45)):
        source = _Source(setup)
        tilted = [source.best(x) for x in _strata(setup) if source.may_pass(x)]
        most = max(x.log_weight for x in tilted)
        if most < _LEAST_LOG10_SUCCESS * math.log(10):
            raise RefusedError(f"sample needs a success above about 1e{_LEAST_LOG10_SUCCESS}")
        weights = [(x.log_weight - most).exp() for x in tilted]
        found = [
            proposal
            for own, weight in zip(tilted, weights, strict=True)
            for proposal in own.proposals(weight / sum(weights))
            if proposal.chance
        ]
    if float(m_of(setup)) * max(arm.scale for x in found for arm in x.arms) > _MOST_PHOTONS:
        raise RefusedError(
            "with this `threshold` the events have over 1e16 photons, where sample ends"
        )
    return found
