"""A setup as the kernel takes it: the weights of the source's products, and three losses."""

import math
from fractions import Fraction
from typing import NamedTuple

from mqsref.inputs.setup import Setup, acute_angle

_PI = Fraction("3.14159265358979323846264338327950288419716939937511")

# Under this sigma, noise moves a count with a chance of e^-500000 at most.
_LEAST_NOISE = Fraction(1, 1000)


def _squared_sine(degrees: Fraction) -> Fraction:
    """From 0 to 45 degrees, to 45 digits; exactly at both ends."""
    if degrees in (0, 45):
        return degrees / 90
    x, unit = degrees * _PI / 180, 10**50
    square = round(x * x * unit)
    term = quotient = unit  # sin x / x, in fixed point
    for order in range(3, 41, 2):
        term = -term * square // (unit * order * (order - 1))
        quotient += term
    return (x * quotient / unit) ** 2


def _turned_share(setup: Setup) -> Fraction:
    angle = acute_angle(setup)
    return _squared_sine(angle) if angle <= 45 else 1 - _squared_sine(90 - angle)


def cosine_of_twice_the_angle(setup: Setup) -> float:
    return float(1 - 2 * _turned_share(setup))


def product_weights(setup: Setup) -> list[Fraction]:
    """In the order of mqs_product."""
    turned, injection = _turned_share(setup), Fraction(setup.injection)
    return [injection * (1 - turned), injection * turned, 1 - injection]


class Losses(NamedTuple):
    """Chances, each for the photons that the one before has left."""

    before: Fraction
    tap: Fraction
    after: Fraction


def losses_of(setup: Setup) -> Losses:
    """Behind a tap a photon is seen or detected and never both, so two chances say all."""
    before, loss = Fraction(setup.loss_before), Fraction(setup.loss)
    if setup.tap is None:
        return Losses(before, Fraction(0), loss)
    tap = Fraction(setup.tap)
    seen = (1 - before) * tap * Fraction(setup.tap_efficiency)
    detected = (1 - before) * (1 - tap) * (1 - loss)
    return Losses(Fraction(0), seen, 1 - detected / (1 - seen))


def noise_of(setup: Setup) -> Fraction:
    return max(Fraction(setup.noise), _LEAST_NOISE) if setup.noise else Fraction(0)


def noise_reach(setup: Setup, depth: float) -> int:
    """About e^-depth of the events have more noise than this. It is 0 with no noise."""
    return int(float(setup.noise) * math.sqrt(2 * depth)) + bool(setup.noise)
