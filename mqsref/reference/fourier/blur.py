"""Sums of a curve under the detector's Gaussian, of any width."""

from functools import lru_cache
from itertools import zip_longest
from operator import mul

import gmpy2
from gmpy2 import mpfr

from mqsref.reference.detector import Smearing, smearing_weights
from mqsref.reference.digits import Real, real
from mqsref.reference.fourier.curves import (
    Curve,
    Values,
    common,
    duplets_of,
    zeros,
)
from mqsref.reference.fourier.polynomials import Piece, power_sums

# Up to this half width a blur's weights are tabulated, and so is a piece up to this length.
NARROW = 1024


class Gaussian:
    """A count at the distance d has the weight height * e^(-rate d^2), up to the half width.
    It is a blur, or noise that is too narrow for `wide_noise`."""

    def __init__(self, by: Smearing, digits: int) -> None:
        self.half_width, self._is_mirrored = by.half_width, by.kind == "mirrored"
        self._rate, self._height = 0.5 / real(by.sigma) ** 2, mpfr(1)
        self._least = gmpy2.exp10(-digits)
        self._moments = lru_cache(maxsize=256)(self._find_moments)
        width = self.half_width
        self._is_noise = by.is_noise
        self.table = smearing_weights(by) if width <= NARROW or by.is_noise else []
        if self.table:
            self._height = self.table[width]
        elif by.kind == "printed":
            self._height = gmpy2.sqrt(self._rate / gmpy2.const_pi())
        else:
            self._height /= (
                self._find_moments(-width, width + 1, 1)[0]
                + self._find_moments(1 - width, width, 1)[0]
            )

    def _weight(self, distance: int) -> Real:
        return self._height * gmpy2.exp(-self._rate * distance * distance)

    def centres(self, cell: int) -> list[int]:
        """A cell near 0 reads the mirror image too, which is a Gaussian about -1 - cell."""
        return [cell, -1 - cell] if self._is_mirrored and cell < self.half_width else [cell]

    def reads(self, centre: int) -> range:
        return range(max(centre - self.half_width, 0), centre + self.half_width + 1)

    def weights(self, cell: int) -> list[Real]:
        """Of the counts that a cell reads, for a narrow blur."""
        below = max(self.half_width - cell, 0)  # so many weights fall on counts under 0
        mirrored = self.table[:below][::-1] if self._is_mirrored else []
        return list(map(sum, zip_longest(self.table[below:], mirrored, fillvalue=0)))

    def _taylor(self, first: int, length: int) -> list[Real]:
        """The weight at the distance first + 2i as a series in i less its middle value. The terms
        follow from the Gaussian's differential equation."""
        middle = first + length - 1
        terms, before, power = [self._weight(middle)], mpfr(0), mpfr(1)
        least = terms[0] * self._least
        while (abs(terms[-1]) * length + abs(before)) * power > least:
            after = -4 * self._rate * (middle * terms[-1] + 2 * before) / len(terms)
            before, power = terms[-1], mpfr(length / 2) ** (len(terms) - 1)
            terms.append(after)
        return terms

    def _find_moments(self, first: int, length: int, count: int) -> list[Real]:
        """Of the weights at the distances first + 2i, for i under `length`."""
        if self._is_noise:  # it falls too far for one series
            weights, moments = self.table[first + self.half_width :: 2][:length], []
            for _ in range(count):
                moments.append(sum(weights))
                weights = [x * (at - (length - 1) / 2) for at, x in enumerate(weights)]
            return moments
        terms = self._taylor(first, length)
        sums = power_sums(length, count + len(terms))
        return [sum(map(mul, terms[r % 2 :: 2], sums[r + r % 2 :: 2])) for r in range(count)]

    def _over_part(self, piece: Piece, part: range, first: int, components: slice) -> list[Real]:
        """`first` is the distance of the part's first count."""
        if self.table and len(piece.duplets) <= NARROW:
            weights = self.table[first + self.half_width :: 2][: len(part)]
            start = part.start - piece.duplets.start
            return [
                sum(map(mul, weights, own[start : start + len(part)]))
                for own in piece.table[components]
            ]
        if part == piece.duplets and not self._is_noise:
            terms = self._taylor(first, len(part))
            by_power = (x[components] for x in piece.moments(len(terms)))
            return [sum(map(mul, terms, own)) for own in zip(*by_power, strict=True)]
        return piece.weighted(part, self._moments(first, len(part), piece.order))[components]

    def blurred(self, curve: Curve, cell: int, counts: range) -> Values:
        """What a cell reads of the curve, if that is taken to be 0 outside the counts."""
        total, width = zeros(curve.width), curve.width
        for centre in self.centres(cell):
            read = common(self.reads(centre), counts)
            for piece in curve.pieces(read):
                for parity in (0, 1):
                    if part := common(piece.duplets, duplets_of(read, parity)):
                        first = 2 * part.start + parity - centre
                        own = self._over_part(
                            piece, part, first, slice(parity * width, (parity + 1) * width)
                        )
                        total = total.plus(
                            Values(own, piece.error * min(len(part) * self._height, 1))
                        )
        return total
