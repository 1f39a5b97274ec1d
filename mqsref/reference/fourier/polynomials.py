"""Polynomials through Leja's points of some duplets, and their exact sums.

Each of Leja's points lies as far as possible from those before it, in the product of the distances.
In Newton's form, the term of a point is that product, scaled to be 1 at the point and so at most
about 1 elsewhere. Its coefficient is by how much the earlier terms missed the function there.
"""

import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from operator import mul

import gmpy2
from gmpy2 import mpfr, mpz

from mqsref.reference.digits import Real, real
from mqsref.reference.fourier.packing import Whole, slots_for


class _LejaPoints:
    """Among the whole numbers under `length`. They are found as they are needed."""

    def __init__(self, length: int) -> None:
        angles = (math.pi / 2 * at / 400 for at in range(401))
        # With few significant bits, the points share the powers that the laws are built from.
        grid = 1 << max(length.bit_length() - 13, 0)
        spread = {
            min(grid * round(length * math.sin(angle) ** 2 / grid), length - 1) for angle in angles
        }
        self._candidates = sorted(spread) if length > 400 else list(range(length))
        self._products, self._scale = [1.0] * len(self._candidates), 4 / length
        self._points: list[int] = []
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[int]:
        for index in range(len(self._candidates)):
            with self._lock:  # threads share it
                if index == len(self._points):
                    self._add_point()
            yield self._points[index]

    def _add_point(self) -> None:
        point = self._candidates[self._products.index(max(self._products))]
        pairs = zip(self._products, self._candidates, strict=True)
        self._products = [x * abs(at - point) * self._scale for x, at in pairs]
        self._points.append(point)


leja_points = lru_cache(maxsize=256)(_LejaPoints)


def leja_duplets(duplets: range) -> Iterator[int]:
    return (duplets.start + point for point in leja_points(len(duplets)))


@cache
def _midpoint_bernoulli(index: int) -> Fraction:
    """B_2i(1/2) / (2i)!, the coefficient of x^2i in (x / 2) / sinh(x / 2)."""
    earlier = (
        _midpoint_bernoulli(index - j) / (4**j * math.factorial(2 * j + 1))
        for j in range(1, index + 1)
    )
    return -sum(earlier, Fraction(0)) if index else Fraction(1)


@lru_cache(maxsize=1024)
def _even_power_sums(length: int, count: int, bits: int) -> list[Real]:
    half, least = mpfr(length) / 2, gmpy2.exp2(-bits)
    if length <= count:
        squares = [(at - half + 0.5) ** 2 for at in range(length)]
        return [sum(square**power for square in squares) for power in range(count)]
    sums, factors = (
        [],
        [
            real(_midpoint_bernoulli(index))
            for index in range(min(count, 2 + bits // length.bit_length()))
        ],
    )
    for power in range(0, 2 * count, 2):  # by Euler and Maclaurin's formula
        total = derivative = first = 2 * half ** (power + 1) / (power + 1)
        for index in range(1, power // 2 + 1):
            derivative *= (power + 3 - 2 * index) * (power + 2 - 2 * index) / (half * half)
            if index == len(factors):
                factors.append(real(_midpoint_bernoulli(index)))
            total += (term := factors[index] * derivative)
            if abs(term) < least * first:
                break
        sums.append(total)
    return sums


def power_sums(length: int, count: int) -> list[Real]:
    """The sums of y^0, y^1 and so on, over `length` numbers y in steps of 1 that centre on 0."""
    even = _even_power_sums(length, 8 * (count // 16 + 1), gmpy2.get_context().precision)
    return [mpfr(0) if power % 2 else even[power // 2] for power in range(count)]


def _products(points: Sequence[int], x: int) -> list[Whole]:
    """Of the distances from x to none of the points, to the first, to the first two, and so on."""
    return list(itertools.accumulate((x - point for point in points), mul, initial=mpz(1)))


@lru_cache(maxsize=256)
def _points_and_scales(length: int, order: int) -> tuple[list[int], list[Whole]]:
    points = list(itertools.islice(leja_points(length), order))
    earlier = _points_and_scales(length, order - 1)[1] if order > 1 else []
    return points, [*earlier, _products(points[:-1], points[-1])[-1]]


def terms_at(length: int, order: int, x: int, bits: int) -> list[Whole]:
    """In units of 2^-bits."""
    points, scales = _points_and_scales(length, order)
    pairs = zip(_products(points[:-1], x), scales, strict=True)
    return [(product << bits) // scale for product, scale in pairs]


_terms_at_point = lru_cache(maxsize=1024)(terms_at)


def _term_sums(
    length: int, order: int, middle: Real, moments: Sequence[Real], bits: int
) -> tuple[list[Whole], Real]:
    """Of each term under some weight, from its moments about `middle`; and the unit of those."""
    points, scales = _points_and_scales(length, order)
    sums = [moments[0]]
    for point, scale in zip(points, scales[1:], strict=False):
        shift = middle - point
        moments = [higher + shift * lower for lower, higher in itertools.pairwise(moments)]
        sums.append(moments[0] / scale)
    unit = gmpy2.div_2exp(max(map(abs, sums)) or mpfr(1), bits)
    return [mpz(x / unit) for x in sums], unit


@lru_cache(maxsize=512)
def _term_moments(length: int, order: int, power: int, bits: int) -> tuple[list[Whole], Real]:
    moments = power_sums(length, power + order)[power:]
    return _term_sums(length, order, mpfr(length - 1) / 2, moments, bits)


class Polynomial:
    """Through the values at one point after another. It has several components, whose coefficients
    are packed in fixed point, at the working precision of the largest value."""

    def __init__(self, length: int) -> None:
        self._length, self.bits = length, gmpy2.get_context().precision
        self._coefficients: list[Whole] = []
        self.largest = mpfr(0)  # among the values
        self._unit = mpfr(0)

    @property
    def order(self) -> int:
        return len(self._coefficients)

    def _make_room(self) -> None:
        """With 16 bits to spare, so that this is seldom needed."""
        unit = gmpy2.exp2(gmpy2.get_exp(self.largest) + 16 - self.bits)
        if self._unit:
            shift = gmpy2.get_exp(unit) - gmpy2.get_exp(self._unit)
            self._coefficients = [
                self._slots.packed(x >> shift for x in self._slots.unpacked(packed))
                for packed in self._coefficients
            ]
        self._unit = unit

    def add(self, point: int, values: Sequence[Real]) -> Real:
        """Gives the largest distance of the values from what the earlier points foresaw."""
        self._slots = slots_for(len(values), self.bits)
        self.largest = max(self.largest, *map(abs, values))
        if self.largest > gmpy2.mul_2exp(self._unit, self.bits):
            self._make_room()
        scale = 1 / self._unit if self._unit else 0
        misses = [mpz(x * scale) for x in values]
        if self._coefficients:
            terms = _terms_at_point(self._length, self.order, point, self.bits)
            foreseen = self._slots.combined(terms, self._coefficients)
            misses = [x - (y >> self.bits) for x, y in zip(misses, foreseen, strict=True)]
        self._coefficients.append(self._slots.packed(misses))
        return max(map(abs, misses)) * self._unit

    def combined(self, of_terms: Sequence[Whole], unit: Real) -> list[Real]:
        """A linear function of each component, from that of each term."""
        unit *= self._unit
        return [x * unit for x in self._slots.combined(of_terms, self._coefficients)]


class Piece:
    """A function on some duplets. `error` is for each of its values."""

    def __init__(
        self,
        duplets: range,
        order: int,
        combined: Callable[[Sequence[Whole], Real], list[Real]],
        error: Real,
    ) -> None:
        self.duplets, self.order, self.combined, self.error = duplets, order, combined, error
        self._moments: list[list[Real]] = []  # by power

    @classmethod
    def single(cls, duplet: int, values: list[Real], error: Real) -> "Piece":
        """It stays in floating point, where a small component keeps its own digits."""

        def combined(of_terms: Sequence[Whole], unit: Real) -> list[Real]:
            weight = of_terms[0] * unit
            return values if weight == 1 else [weight * x for x in values]

        return cls(range(duplet, duplet + 1), 1, combined, error)

    def at(self, duplet: int) -> list[Real]:
        bits = gmpy2.get_context().precision
        terms = terms_at(len(self.duplets), self.order, duplet - self.duplets.start, bits)
        return self.combined(terms, gmpy2.exp2(-bits))

    @cached_property
    def table(self) -> list[list[Real]]:
        """Every value, by component."""
        return [list(column) for column in zip(*map(self.at, self.duplets), strict=True)]

    def weighted(self, part: range, moments: Sequence[Real]) -> list[Real]:
        """The sum over a part under some weight, from its first `order` moments about the
        middle."""
        middle = mpfr(part.start + part[-1] - 2 * self.duplets.start) / 2
        bits = gmpy2.get_context().precision
        return self.combined(*_term_sums(len(self.duplets), self.order, middle, moments, bits))

    def moments(self, count: int) -> list[list[Real]]:
        """The first so many about its middle, by power."""
        bits = gmpy2.get_context().precision
        for power in range(len(self._moments), count):
            of_terms = _term_moments(len(self.duplets), self.order, power, bits)
            self._moments.append(self.combined(*of_terms))
        return self._moments[:count]

    def sum(self, part: range) -> list[Real]:
        if part == self.duplets:
            return self.moments(1)[0]
        return self.weighted(part, power_sums(len(part), self.order))
