"""b_k(t): the chance of k photons detected from the law b, times t for each one that is seen.

A photon has the generating function A + Bx, where x marks it as detected, and A and B are linear in
t. So b_k(t) is the coefficient of x^k in sqrt((1 - z) / (1 - z (A + Bx)^2)). With w = sqrt z,
u = wA, alpha = wB / (1 - u) and beta = wB / (1 + u):

    b_0 = sqrt((1 - z) / (1 - u^2))
    (k + 1) b_(k+1) = (k + 1/2) (alpha - beta) b_k + k alpha beta b_(k-1)

and at a cost that does not grow with k,

    b_k = sqrt((1 - z) / 2 pi) k! / Gamma(k + 3/2) [alpha^k h(u) + (-beta)^k h(-u)]
    h(u) = 2F1(1/2, 1/2; k + 3/2; (1 + u) / 2) / sqrt(1 - u).

The law a is the derivative of b over m, so a_k = (k + 1) b_(k+1) / (m B).
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import count, islice
from operator import add, mul
from typing import Any

import gmpy2
from gmpy2 import mpc, mpfr

from mqsref.reference.digits import Real, real
from mqsref.reference.model import Model

Complex = Any  # an mpc
AtEachTag = list[Complex]


def photon_at(model: Model, tags: Sequence[Complex]) -> list[tuple[Complex, Complex]]:
    """A and B, for each value of t."""
    seen, detected = real(model.chances.seen), real(model.chances.detected)
    unselected = real(1 - model.chances.selected)
    if model.sees_beam:
        only_seen = real(model.chances.seen - model.chances.detected)
        return [(unselected + only_seen * t, detected * t) for t in tags]
    return [(unselected + seen * t, mpc(detected)) for t in tags]


@lru_cache(maxsize=4096)
def _gamma_ratio(k: int, bits: int) -> Real:
    """k! / Gamma(k + 3/2). `bits` is the precision, on which the cached value depends."""
    return gmpy2.exp(gmpy2.lngamma(mpfr(k + 1)) - gmpy2.lngamma(mpfr(k) + 1.5))


def table_end(digits: int, half_width: int = 0) -> int:
    """From this count on, the closed form reaches its last digit within about `digits` terms."""
    return max(128, 5 * digits) + 3 * half_width


def _coefficients(k: int, least: Real) -> list[Real]:
    """(1/2)_i / (k + 3/2)_i, which multiply those of phi. They fall by about i / k."""
    coefficients = [mpfr(1)]
    while coefficients[-1] > least:
        i = len(coefficients)
        coefficients.append(coefficients[-1] * (2 * i - 1) / (2 * k + 1 + 2 * i))
    return coefficients[:-1]


class Branch:
    """One of the two terms of the closed form, at each tag: ratio^k h(u)."""

    def __init__(self, ratios: AtEachTag, arguments: AtEachTag, factors: AtEachTag) -> None:
        self.ratios, self.arguments, self._phi = ratios, arguments, [factors]

    @classmethod
    def of(cls, ratios: AtEachTag, us: AtEachTag) -> "Branch":
        return cls(ratios, [(1 + u) / 2 for u in us], [1 / gmpy2.sqrt(1 - u) for u in us])

    def at_tags(self, tags: range) -> "Branch":
        return Branch(
            *(x[tags.start : tags.stop] for x in (self.ratios, self.arguments, self._phi[0]))
        )

    def phi(self, length: int) -> list[AtEachTag]:
        """So many terms (1/2)_i / i! ((1 + u) / 2)^i / sqrt(1 - u)."""
        while (i := len(self._phi)) < length:
            factor = mpfr(2 * i - 1) / (2 * i)
            self._phi.append([factor * x for x in map(mul, self._phi[-1], self.arguments)])
        return self._phi[:length]

    @cached_property
    def log_size(self) -> Real:
        return gmpy2.log(max(map(abs, self.ratios)))


class TaggedLaws:
    """For some photons A + Bx, to some digits of the largest value that b_k has at any t."""

    def __init__(
        self, model: Model, photons: Sequence[tuple[Complex, Complex]], digits: int
    ) -> None:
        self.photons, root = photons, gmpy2.sqrt(model.z)
        us = [root * a for a, _ in photons]
        alphas = [root * b / (1 - u) for u, (_, b) in zip(us, photons, strict=True)]
        minus_betas = [-root * b / (1 + u) for u, (_, b) in zip(us, photons, strict=True)]
        self.branches = Branch.of(alphas, us), Branch.of(minus_betas, [-u for u in us])
        self.a_factors = [1 / (model.m * b) for _, b in photons]  # a_k over (k + 1) b_(k+1)
        self._gaps = list(map(add, alphas, minus_betas))
        self._products = list(map(mul, alphas, minus_betas))
        # Each root is taken apart, since the product may cross the branch cut where they do not.
        roots, scale = (
            map(mul, *(x.phi(1)[0] for x in self.branches)),
            gmpy2.sqrt(model.one_minus_z),
        )
        self._first = [scale * x for x in roots]
        self._scale = scale / gmpy2.sqrt(2 * gmpy2.const_pi())
        self._least = gmpy2.exp10(-digits)
        self.table_end = table_end(digits)

    def table(self) -> Iterator[AtEachTag]:
        """b from 0 on. The recurrence is stable, since the wanted solution is the larger one."""
        before, current = self._first, self._first
        for k in count():
            yield current
            of_current, of_before = mpfr(2 * k + 1) / (2 * k + 2), mpfr(k) / (k + 1)
            terms = zip(self._gaps, self._products, current, before, strict=True)
            after = [of_current * (gap * x) - of_before * (both * y) for gap, both, x, y in terms]
            before, current = current, after

    @cached_property
    def _untagged_table(self) -> list[Real]:
        return [row[0].real for row in islice(self.table(), self.table_end + 2)]

    def factor_at(self, k: int) -> Real:
        """What stands before the closed form's bracket."""
        return self._scale * _gamma_ratio(k, gmpy2.get_context().precision)

    def untagged(self, k: int, step: int) -> Real:
        """b at k + step, if the first tag is 1."""
        if k < self.table_end:
            return self._untagged_table[k + step]
        coefficients, bracket = _coefficients(k + step, self._least), mpfr(0)
        for branch in self.branches:
            phi = (term[0].real for term in branch.phi(len(coefficients)))
            bracket += branch.ratios[0].real ** (k + step) * sum(map(mul, coefficients, phi))
        for at in range(k, k + step):  # the steps share the gamma function
            bracket = bracket * (2 * at + 2) / (2 * at + 3)
        return self.factor_at(k) * bracket
