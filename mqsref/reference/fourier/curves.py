"""Sums of a smooth function over many counts, from its values at a few of them.

A curve is made of pieces. Each is the polynomial through the function at Leja's points of its
duplets: every new point lies as far as possible from those before it, in the product of the
distances. So each point tests the rule of the earlier ones where that is weakest, and points are
added until three in a row were foreseen to within the tolerance. The polynomial is then summed
exactly. The last misses are its error, which is a measurement and no proof.
"""

import itertools
import math
import threading
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from operator import add, mul
from typing import NamedTuple

import gmpy2
from gmpy2 import mpfr

from mqsref.reference.digits import Real, real

# So few duplets are sampled one by one.
FEW = 6

# A sample's error reaches the polynomial times Lebesgue's constant, which for Leja's points grows
# about as their number. The errors vary slowly from point to point, and so keep far under that.
_NOISE_GROWTH = 4


class Values(NamedTuple):
    """The components of a function, and a bound on the error of each."""

    values: list[Real]
    error: Real

    def plus(self, other: "Values") -> "Values":
        return Values(list(map(add, self.values, other.values)), self.error + other.error)


def zeros(width: int) -> Values:
    return Values([mpfr(0)] * width, mpfr(0))


# The values at one duplet: the components at its even count, and then those at its odd one. The
# second argument is the error that they may have.
Sampler = Callable[[int, Real], Values]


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


_leja_points = lru_cache(maxsize=256)(_LejaPoints)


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


class Piece:
    """The function on some duplets, in Newton's form. `error` is for each of its values."""

    def __init__(
        self, duplets: range, points: list[int], coefficients: list[list[Real]], error: Real
    ) -> None:
        self.duplets, self.error = duplets, error
        self._points, self._coefficients = points, coefficients
        self.order = len(points)
        self._moments: list[list[Real]] = [[] for _ in coefficients]

    def at(self, duplet: int) -> list[Real]:
        basis, x = [mpfr(1)], duplet - self.duplets.start
        for point in self._points[:-1]:
            basis.append(basis[-1] * (x - point))
        return [sum(map(mul, basis, component)) for component in self._coefficients]

    @cached_property
    def table(self) -> list[list[Real]]:
        """Every value, by component."""
        return [list(column) for column in zip(*map(self.at, self.duplets), strict=True)]

    def weighted(self, part: range, moments: Sequence[Real]) -> list[Real]:
        """The sum over a part under some weight, from its first `order` moments about the
        middle."""
        middle = mpfr(part.start + part[-1] - 2 * self.duplets.start) / 2
        of_basis = [moments[0]]
        for point in self._points[:-1]:
            shift = middle - point
            moments = [higher + shift * lower for lower, higher in itertools.pairwise(moments)]
            of_basis.append(moments[0])
        return [sum(map(mul, of_basis, component)) for component in self._coefficients]

    def moments(self, count: int) -> list[list[Real]]:
        """At least so many about its middle, by component."""
        for power in range(len(self._moments[0]), count):
            sums = power_sums(len(self.duplets), power + self.order)[power:]
            for own, moment in zip(self._moments, self.weighted(self.duplets, sums), strict=True):
                own.append(moment)
        return self._moments

    def sum(self, part: range) -> list[Real]:
        if part == self.duplets:
            return self._total
        return self.weighted(part, power_sums(len(part), self.order))

    @cached_property
    def _total(self) -> list[Real]:
        return self.weighted(self.duplets, power_sums(len(self.duplets), self.order))


def fit(sample: Sampler, duplets: range, tolerance: Real, relative: Real = 0) -> list[Piece]:
    """The sum over the duplets may err by `tolerance`, or each value by `relative` of the
    largest."""
    allowed, length = tolerance / len(duplets), len(duplets)
    points: list[int] = []
    coefficients: list[list[Real]] = []  # by component
    misses, noise, largest = [], mpfr(0), mpfr(0)
    for point in _leja_points(length):
        found = sample(duplets.start + point, allowed / (4 * _NOISE_GROWTH))
        basis = [mpfr(1)]
        for earlier in points:
            basis.append(basis[-1] * (point - earlier))
        coefficients = coefficients or [[] for _ in found.values]
        gaps = [
            value - sum(map(mul, basis, own))
            for value, own in zip(found.values, coefficients, strict=True)
        ]
        for own, gap in zip(coefficients, gaps, strict=True):
            own.append(gap / basis[-1])
        points.append(point)
        misses.append(max(map(abs, gaps)))
        noise, largest = max(noise, found.error), max(largest, *map(abs, found.values))
        if len(points) == length:
            return [Piece(duplets, points, coefficients, noise)]
        if len(points) < 4:
            continue
        error, aim = (
            max(misses[-1], misses[-2], misses[-3] / 8),
            max(allowed, relative * largest, _NOISE_GROWTH * noise),
        )
        if error <= aim:
            return [Piece(duplets, points, coefficients, error + _NOISE_GROWTH * noise)]
        if _is_hopeless(len(points), largest / error, largest / aim) and length > 2 * len(points):
            break
    middle = duplets.start + length // 2
    halves = range(duplets.start, middle), range(middle, duplets.stop)
    return [piece for half in halves for piece in fit(sample, half, tolerance / 1.5, relative)]


def _is_hopeless(points: int, gained: Real, wanted: Real) -> bool:
    """A good piece gains a digit with every two points, after a slow start."""
    return points > 20 and points > 20 + gmpy2.get_exp(max(min(gained, wanted), mpfr(1)))


def common(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def duplets_of(counts: range, parity: int) -> range:
    """Those whose count of this parity is among the counts."""
    return range((counts.start + 1 - parity) // 2, (counts.stop + 1 - parity) // 2)


class Curve:
    """A function of a count with `width` components, on the duplets between some breakpoints.

    A stretch between two of those is fitted when it is first needed. No result depends on what was
    asked before, so it is the same in whichever process it is computed.
    """

    def __init__(
        self,
        sample: Sampler,
        width: int,
        breakpoints: Sequence[int],
        tolerance: Real,
        relative: Real = 0,
    ) -> None:
        self._sample, self.width, self.breakpoints = sample, width, breakpoints
        self.duplets = range(breakpoints[0], breakpoints[-1])
        self._tolerance, self._relative = tolerance / len(breakpoints), relative
        self._fitted: dict[int, list[Piece]] = {}
        self._single: dict[int, Piece] = {}

    def single(self, duplet: int) -> Piece:
        if duplet not in self._single:
            found = self._sample(duplet, self._tolerance / FEW)
            self._single[duplet] = Piece(
                range(duplet, duplet + 1), [0], [[x] for x in found.values], found.error
            )
        return self._single[duplet]

    def pieces(self, counts: range) -> Iterable[Piece]:
        """Those that meet the counts."""
        wanted = common(range(counts.start // 2, (counts.stop + 1) // 2), self.duplets)
        if len(wanted) <= FEW or not counts:
            return map(self.single, wanted if counts else ())
        found = []
        for index in range(
            bisect_right(self.breakpoints, wanted.start) - 1,
            bisect_right(self.breakpoints, wanted[-1]),
        ):
            if index not in self._fitted:
                stretch = range(*self.breakpoints[index : index + 2])
                self._fitted[index] = fit(self._sample, stretch, self._tolerance, self._relative)
            found += [piece for piece in self._fitted[index] if common(piece.duplets, wanted)]
        return found

    def sum(self, counts: range) -> Values:
        return sum_over(self.pieces(counts), counts, self.width)


def sum_over(pieces: Iterable[Piece], counts: range, width: int) -> Values:
    total = zeros(width)
    for piece in pieces:
        parts = [common(piece.duplets, duplets_of(counts, parity)) for parity in (0, 1)]
        sums = {part: piece.sum(part) for part in set(parts) if part}
        for parity, part in enumerate(parts):
            if part:
                own = sums[part][parity * width : (parity + 1) * width]
                total = total.plus(Values(own, piece.error * len(part)))
    return total


class Feature(NamedTuple):
    """A place at which a function changes quickly, in counts."""

    centre: int
    half_width: int = 0
    scale: float = 0.0  # over which it changes there
    is_singular: bool = False  # beside it, the function goes as a power of the distance


def breakpoints_for(counts: range, features: Iterable[Feature], longest: float) -> list[int]:
    """In duplets. They are multiples of powers of two, so that neighbouring curves share points."""

    def power_of_two(length: float) -> int:
        return 1 << math.floor(math.log2(max(length / 2, 32)))

    whole = range(counts.start // 2, (counts.stop + 1) // 2)
    points: set[int] = set()
    for centre, half_width, scale, is_singular in features:
        step = power_of_two(8 * scale)
        first, last = (
            (centre - half_width) // 2 // step * step,
            -(-(centre + half_width) // 2 // step) * step,
        )
        if half_width == 0:
            first = last = centre // 2
        points.update(
            range(
                max(first, first + (whole.start - first) // step * step),
                min(last, whole.stop) + 1,
                step,
            )
        )
        distance = max(half_width, 32)
        while is_singular and distance < min(longest, abs(centre - counts.start) + len(counts)):
            points.update((first - distance, last + distance))
            distance *= 4
    inner = [whole.start, *sorted(point for point in points if point in whole[1:]), whole.stop]
    step, found = power_of_two(longest), [whole.start]
    for begin, end in itertools.pairwise(inner):
        found += (
            [*range(begin // step * step + step, end, step), end] if end - begin > step else [end]
        )
    return found
