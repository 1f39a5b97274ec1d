"""The source, and the laws of its photon counts: the odd law a, and the even law b."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import accumulate, chain, islice, repeat
from typing import NamedTuple

import gmpy2
from gmpy2 import mpfr

from mqsref.inputs.setup import Setup, acute_angle, is_filtered, is_unamplified, m_of
from mqsref.reference.digits import Real, real

ODD, EVEN = 1, 0
PARITIES = (ODD, EVEN)

Law = list[Real]


Laws = tuple[int, int]  # by their parities, in the arms k and l
Orders = tuple[int, int]  # of a factorial moment, in k and in l
A_B, B_A, B_B = (ODD, EVEN), (EVEN, ODD), (EVEN, EVEN)


def transposed(laws: Laws) -> Laws:
    return laws[1], laws[0]


def source_of(setup: Setup) -> dict[Laws, Real]:
    """The weight of each product of two laws. The orthogonal state has the transposed ones."""
    angle, injection = acute_angle(setup), Fraction(setup.injection)

    def share(degrees: Fraction) -> Real:
        if degrees % 45 == 0:
            return real(degrees / 90)
        return gmpy2.sin(gmpy2.const_pi() * real(degrees / 180)) ** 2

    weights = {
        A_B: real(injection) * share(90 - angle),
        B_A: real(injection) * share(angle),
        B_B: real(1 - injection),
    }
    return {laws: weight for laws, weight in weights.items() if weight}


class Chances(NamedTuple):
    """What becomes of one photon, exactly."""

    seen: Fraction  # by the filter
    detected: Fraction
    selected: Fraction  # either


def is_degenerate(setup: Setup) -> bool:
    """At most one photon is detected. The tagged laws divide by m and by the chance of that."""
    return setup.loss == 1 or is_unamplified(setup)


def chances_of(setup: Setup) -> Chances:
    """A filter that keeps everything is taken to see nothing."""
    arrives, tap = 1 - Fraction(setup.loss_before), Fraction(setup.tap or 0)
    detected = arrives * (1 - tap) * (1 - Fraction(setup.loss))
    if not is_filtered(setup):
        return Chances(Fraction(0), detected, detected)
    if not tap:
        return Chances(arrives, detected, arrives)
    seen = arrives * tap * Fraction(setup.tap_efficiency)
    return Chances(seen, detected, seen + detected)


class Model:
    """A setup at the working precision."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        m = m_of(setup, gmpy2.get_context().precision // 3 + 20)
        self.m, self.z, self.one_minus_z = real(m), real(m / (1 + m)), real(1 / (1 + m))
        self.source = source_of(setup)
        self.products = sorted(
            {x for laws in self.source for x in (laws, transposed(laws))}
        )  # of both states
        self.tap = Fraction(setup.tap or 0)
        self.chances = chances_of(setup)
        self.sees_beam = is_filtered(setup) and not setup.tap
        self.sees_all = self.chances.seen == 1  # so that each law keeps its parity at the filter
        self.preselect = setup.preselect if is_filtered(setup) else "sum"
        self.threshold = setup.threshold if is_filtered(setup) else 0

    @property
    def has_rank_one(self) -> bool:
        """Whether one arm has the law b in every product. With no filter, p is then a product."""
        return not (A_B in self.source and B_A in self.source)

    @property
    def is_told_by_parity(self) -> bool:
        """Whether no cell occurs in both states, before any smearing."""
        return self.chances.detected == 1 and list(self.source) in ([A_B], [B_A])

    def laws_in(self, arm: int) -> dict[int, Real]:
        """The weight of each law in the arm 0 or 1, which are k and l."""
        weights: dict[int, Real] = {}
        for laws, weight in self.source.items():
            weights[laws[arm]] = weights.get(laws[arm], 0) + weight
        return weights

    def selected_law(self, parity: int, r: Fraction, length: int) -> Law:
        """The law of the photons of a or b that are selected, each with chance r = 1 - T.

        Its generating function is (1-z)^(1/2) Q^(-1/2) for b and (1-z)^(3/2) (T + rs) Q^(-3/2)
        for a, where Q(s) = 1 - z (T + rs)^2.
        """
        hit, miss, zero = real(r), real(1 - r), mpfr(0)
        series = self._power_series(2 * parity + 1, hit, miss)
        if parity == ODD:
            series = _times_line(series, miss, hit)
        return [chance or zero for chance in islice(series, length)]  # all zeros share one object

    def _power_series(self, twice_power: int, r: Real, t: Real) -> Iterator[Real]:
        """The coefficients of ((1-z) / Q)^v, with Q = q0 - q1 s - q2 s^2:

        q0 (n + 1) c[n+1] = q1 (n + v) c[n] + q2 (n - 1 + 2v) c[n-1]
        """
        q0 = self.one_minus_z + self.z * r * (1 + t)
        half_q1, q2 = self.z * t * r / q0, self.z * r * r / q0
        before, current, n = mpfr(0), gmpy2.sqrt(self.one_minus_z / q0) ** twice_power, 0
        while True:
            yield current
            after = half_q1 * (2 * n + twice_power) * current + q2 * (n - 1 + twice_power) * before
            before, current, n = current, after / (n + 1), n + 1

    def decay(self, r: Fraction) -> Real:
        """alpha: in the end, a selected law falls by this factor with each count."""
        root = gmpy2.sqrt(self.z)
        return root * real(r) / (self.one_minus_z / (1 + root) + root * real(r))

    def law_tail(self, r: Fraction, terms: Sequence[Real], power: int = 0) -> Real:
        """A bound on all that follows `terms`, a selected law weighted by a factorial power.

        b's law is a sequence of moments of a positive measure within |x| <= alpha, and a's is
        (n + 1) b(n + 1) up to a constant. That bounds the ratio of terms two apart.
        """
        if r == 0:
            return mpfr(0)
        n = len(terms) - 2
        ratio = (self.decay(r) * (n + 2) / (n + 1 - power)) ** 2
        return geometric_rest(terms[-2] + terms[-1], ratio)

    def kept_partners(self, law: Sequence[Real]) -> Law:
        """For each count n, the sum of `law` over the counts n' that the filter keeps with it."""
        length, threshold, zero = len(law), self.threshold, mpfr(0)
        kept = list(accumulate(reversed(law), _add))[::-1]  # so far, the sum from n' = n on
        if self.preselect == "sum":
            firsts = (max(threshold - n, 0) for n in range(length))
            return [kept[first] if first < length else zero for first in firsts]
        below = chain(repeat(zero, threshold), accumulate(law, _add))
        for n, far_below in zip(range(length), below, strict=False):
            kept[n] = _add(far_below, kept[n + threshold] if n + threshold < length else zero)
        return kept


def _add(x: Real, y: Real) -> Real:
    """Half the entries are often 0, and these then cost no new number."""
    return x + y if x and y else x or y


def _times_line(series: Iterator[Real], constant: Real, slope: Real) -> Iterator[Real]:
    before = mpfr(0)
    for current in series:
        yield constant * current + slope * before
        before = current


def geometric_rest(last: Real, ratio: Real) -> Real:
    """A bound on the terms after `last`, if each is at most `ratio` times the one before."""
    if last == 0:
        return last
    return last * ratio / (1 - ratio) if ratio < 1 else gmpy2.inf()


def mixed(parts: Iterable[tuple[Real, Sequence[Real]]]) -> Law:
    """The sum of some laws, each times its weight."""
    weights, laws = zip(*parts, strict=True)
    if weights == (1,):
        return list(laws[0])
    return [dot(chances, weights) for chances in zip(*laws, strict=True)]


def dot(x: Iterable[Real], y: Iterable[Real]) -> Real:
    return sum((a * b for a, b in zip(x, y, strict=True) if a), mpfr(0))
