"""Sums of a smooth function over many counts, from its values at a few of them.

A curve is made of pieces. Each is the polynomial through the function at Leja's points of its
duplets. Each point tests the rule of the earlier ones where that is weakest, and points are added
until three in a row were foreseen to within the tolerance. The polynomial is then summed exactly.
The last misses are its error, which is a measurement and no proof.
"""

import itertools
import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import add
from typing import NamedTuple, TypeVar

import gmpy2
from gmpy2 import mpfr

from mqsref.reference.digits import Real
from mqsref.reference.fourier.polynomials import Piece, Polynomial, leja_duplets, leja_points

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


# Gives the values at Leja's points of some duplets, one after another: the components at the even
# count, and then those at the odd one. The second argument is the error that they may have.
Sampler = Callable[[range, Real], Iterator[Values]]

_Sample = TypeVar("_Sample")


def point_by_point(
    at: Callable[[int, Real], _Sample],
) -> Callable[[range, Real], Iterator[_Sample]]:
    return lambda duplets, allowed: (at(duplet, allowed) for duplet in leja_duplets(duplets))


def fit(sample: Sampler, duplets: range, tolerance: Real, relative: Real = 0) -> list[Piece]:
    """The sum over the duplets may err by `tolerance`, or each value by `relative` of the
    largest."""
    allowed, length = tolerance / len(duplets), len(duplets)
    polynomial, misses, noise = Polynomial(length), [], mpfr(0)
    samples = sample(duplets, allowed / (4 * _NOISE_GROWTH))
    for order, (point, found) in enumerate(zip(leja_points(length), samples, strict=True), 1):
        misses.append(polynomial.add(point, found.values))
        noise, largest = max(noise, found.error), polynomial.largest
        if order == length:
            return [Piece(duplets, order, polynomial.combined, noise)]
        if order < 4:
            continue
        error = max(misses[-1], misses[-2], misses[-3] / 8)
        aim = max(allowed, relative * largest, _NOISE_GROWTH * noise)
        if error <= aim:
            return [Piece(duplets, order, polynomial.combined, error + _NOISE_GROWTH * noise)]
        if _is_hopeless(order, largest / error, largest / aim) and length > 2 * order:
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


def _duplets_meeting(counts: range) -> range:
    return range(counts.start // 2, (counts.stop + 1) // 2)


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
        self._tolerance, self.relative = tolerance / len(breakpoints), relative
        self._fitted: dict[int, list[Piece]] = {}
        self._single: dict[int, Piece] = {}

    def single(self, duplet: int) -> Piece:
        if duplet not in self._single:
            (found,) = self._sample(range(duplet, duplet + 1), self._tolerance / FEW)
            self._single[duplet] = Piece.single(duplet, *found)
        return self._single[duplet]

    def pieces(self, counts: range) -> Iterable[Piece]:
        """Those that meet the counts."""
        wanted = common(_duplets_meeting(counts), self.duplets)
        if len(wanted) <= FEW or not counts:
            return map(self.single, wanted if counts else ())
        found = []
        for index in range(
            bisect_right(self.breakpoints, wanted.start) - 1,
            bisect_right(self.breakpoints, wanted[-1]),
        ):
            if index not in self._fitted:
                stretch = range(*self.breakpoints[index : index + 2])
                self._fitted[index] = fit(self._sample, stretch, self._tolerance, self.relative)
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


def _steps_from(centre: int, half_width: int, step: int) -> Iterator[int]:
    """Upwards. Far from its centre a feature is a falling tail, and the steps grow."""
    point = centre // step * step
    yield point
    while point <= centre + half_width:
        length = max(step, 1 << (max(point - centre, 2) // 2).bit_length() - 1)
        point = (point // length + 1) * length
        yield point


def breakpoints_for(counts: range, features: Iterable[Feature], longest: float) -> list[int]:
    """In duplets. They are multiples of powers of two, so that neighbouring curves share points."""

    def power_of_two(length: float) -> int:
        return 1 << math.floor(math.log2(max(length / 2, 32)))

    whole = _duplets_meeting(counts)
    points: set[int] = set()
    for centre, half_width, scale, is_singular in features:
        first = last = centre // 2
        if half_width:
            below, above = (
                list(_steps_from(sign * centre // 2, half_width // 2, power_of_two(8 * scale)))
                for sign in (-1, 1)
            )
            points.update([-x for x in below], above)
            first, last = -below[-1], above[-1]
        points.add(first)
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
