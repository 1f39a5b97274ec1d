"""Random counts of any size.

NumPy's Poisson and binomial generators round: they subtract logarithms as large as the count, and
form 1 - p. Where that would show, a limit law is nearer to the truth than they are. Either way,
each law here is right to about 1e-7 in total variation.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

Counts = Any  # an array of int64

# From this variance on, a normal law with the right skew errs by less than NumPy does.
_NORMAL_FROM = 1e7

# Under this chance, so does a Poisson law in place of a binomial one.
_POISSON_UNDER = 1e-8

# Under this sigma, no count would ever move.
_LEAST_SIGMA = 1e-3


def _nearly_normal(rng: np.random.Generator, mean: Any, variance: Any, skew: float) -> Counts:
    """`skew` is the third cumulant over the second. The whole part of the mean is added last, since
    past 9e15 a double would lose the parity."""
    x, whole = rng.standard_normal(len(mean)), np.floor(mean)
    rest = mean - whole + np.sqrt(variance) * x + skew * (x * x - 1) / 6
    return whole.astype(np.int64) + np.rint(rest).astype(np.int64)


def half_whole_gamma(rng: np.random.Generator, shape: float, size: int) -> Any:
    """For a shape of 1/2, 3/2 and so on. NumPy's general method is slower for these."""
    total = rng.standard_normal(size) ** 2 / 2
    for _ in range(int(shape)):
        total += rng.standard_exponential(size)
    return total


def poisson(rng: np.random.Generator, mean: Any) -> Counts:
    is_large = mean > _NORMAL_FROM
    counts = rng.poisson(np.where(is_large, 0, mean))
    counts[is_large] = _nearly_normal(rng, mean[is_large], mean[is_large], 1)
    return counts


def binomial(rng: np.random.Generator, trials: Counts, chance: Fraction) -> Counts:
    if chance > Fraction(1, 2):
        return trials - binomial(rng, trials, 1 - chance)
    if (p := float(chance)) < _POISSON_UNDER:
        return np.minimum(poisson(rng, trials * p), trials)
    is_large = trials * (p * (1 - p)) > _NORMAL_FROM
    counts, mean = rng.binomial(np.where(is_large, 0, trials), p), trials[is_large] * p
    counts[is_large] = _nearly_normal(rng, mean, mean * (1 - p), 1 - 2 * p)
    return counts


def whole_gaussian(
    rng: np.random.Generator, size: int, sigma: float, most: float = math.inf
) -> Counts:
    """Whole numbers d up to `most` in size, with chances in proportion to exp(-d^2 / 2 sigma^2).
    They are drawn from a two-sided geometric law, and some are rejected."""
    sigma = max(sigma, _LEAST_SIGMA)
    scale, found, filled = sigma + 0.5, np.empty(size, np.int64), 0
    while filled < size:
        up, down, test = rng.standard_exponential((3, size - filled))
        d = np.floor(scale * up) - np.floor(scale * down)
        d = d[((abs(d) / sigma - sigma / scale) ** 2 <= 2 * test) & (abs(d) <= most)]
        found[filled : filled + len(d)] = d
        filled += len(d)
    return found
