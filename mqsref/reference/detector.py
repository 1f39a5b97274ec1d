"""The Gaussian by which the detector smears the counts: the paper's blur (its section 5.3), or
noise."""

import math
from fractions import Fraction
from typing import Literal, NamedTuple

import gmpy2
from gmpy2 import mpfr

from mqsref.inputs.options import Blur
from mqsref.inputs.setup import Setup
from mqsref.reference.digits import Bounded, Real, positive, real
from mqsref.reference.fixed import Fixed, FixedPoint

# Under this sigma, the chance of any noise is near the end of MPFR's range. It is under 10^-1e7.
_LEAST_NOISE, _PLACES_OF_LEAST = Fraction(1, 10**4), 10**7


class Smearing(NamedTuple):
    kind: Literal["mirrored", "printed", "noise"] = "mirrored"
    sigma: Fraction = Fraction(0)
    half_width: int = 0
    places: int = 0  # under 10^-places of the events have noise past the half width

    @property
    def is_noise(self) -> bool:
        return self.kind == "noise"

    @property
    def is_blur(self) -> bool:
        return self.half_width > 0 and not self.is_noise

    @property
    def lowest(self) -> int:
        """Of the counts."""
        return -self.half_width if self.is_noise else 0

    @property
    def left_out(self) -> Real:
        return gmpy2.exp10(-self.places) if self.is_noise else mpfr(0)


def smearing_of(setup: Setup, blur: Blur, places: int) -> Smearing:
    """The setup's noise, or else the blur. Each of four tails is under e^(-d^2 / 2 sigma^2)."""
    if not setup.noise:
        kind: Literal["mirrored", "printed"] = "printed" if blur.printed else "mirrored"
        return Smearing(kind, Fraction(blur.resolution) / 3, blur.half_width)
    if (sigma := Fraction(setup.noise)) < _LEAST_NOISE:
        return Smearing("noise", sigma, 0, _PLACES_OF_LEAST)
    reach = sigma * math.sqrt(2 * (places * math.log(10) + math.log(4)))
    return Smearing("noise", sigma, 2 * math.ceil(reach / 2), places)


def _gaussian_sum(sigma: Fraction, power: int) -> Real:
    """Of d^power e^(-d^2 / 2 sigma^2) over all whole d, for a power of 0, 2 or 4.

    By Poisson's formula it is the integral, but for about e^(-2 pi^2 sigma^2) of it."""
    square, depth = real(sigma**2), gmpy2.get_context().precision * math.log(2) + 30
    if 19 * square > depth:
        moment = math.prod(range(1, power, 2)) * square ** (power // 2)
        return gmpy2.sqrt(2 * gmpy2.const_pi() * square) * moment
    distances = range(1, int(sigma * math.sqrt(2 * depth)) + 3)
    return (power == 0) + 2 * sum(d**power * gmpy2.exp(-d * d / (2 * square)) for d in distances)


def noise_moment(setup: Setup, power: int) -> Bounded:
    """The mean of d^power."""
    sigma = Fraction(setup.noise)
    if power == 0 or power % 2 or not sigma:
        return Bounded(mpfr(power == 0), mpfr(0))
    if sigma < _LEAST_NOISE:
        return Bounded(mpfr(0), gmpy2.exp10(-_PLACES_OF_LEAST))
    return positive(_gaussian_sum(sigma, power) / _gaussian_sum(sigma, 0))


def noise_height(sigma: Fraction) -> Real:
    """The chance of no noise."""
    return 1 / _gaussian_sum(sigma, 0)


def smearing_weights(by: Smearing) -> list[Real]:
    """For d from -half_width to half_width."""
    if by.half_width == 0:
        return [mpfr(1)]
    sigma = real(by.sigma)
    half = [gmpy2.exp(-(d * d) / (2 * sigma**2)) for d in range(by.half_width + 1)]
    gaussian = half[:0:-1] + half
    if by.is_noise:
        height = noise_height(by.sigma)
    else:
        printed = gmpy2.sqrt(2 * gmpy2.const_pi()) * sigma
        height = 1 / (printed if by.kind == "printed" else sum(gaussian))
    return [weight * height for weight in gaussian]


def smeared(values: Fixed, weights: Fixed, by: Smearing, fixed: FixedPoint, end: int) -> Fixed:
    """The cells from the lowest count up to `end`. What falls below 0 stays there as noise; a blur
    mirrors it, or as printed drops it."""
    spread = fixed.convolution(values, weights)
    if by.is_noise:
        return spread[: end + by.half_width]
    below_zero, cells = spread[: by.half_width], spread[by.half_width :]
    if by.kind == "mirrored":
        for count, mirrored in enumerate(reversed(below_zero)):
            cells[count] += mirrored
    return cells[:end]
