"""Sums of a row's cells, by the share of each that the filter keeps.

Near l = 0 the laws go as powers of l, and take dozens of points for every factor of four in it.
Behind a faint tap the filter cuts all those cells, but its share changes only over far more counts.
So a polynomial of a few points stands for the share. Its terms are summed under the laws, once for
all the rows.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from operator import truediv

import gmpy2
from gmpy2 import mpfr, mpz

from mqsref.reference.digits import Real
from mqsref.reference.fourier.curves import Curve, Sampler, Values, fit, point_by_point, zeros
from mqsref.reference.fourier.packing import Whole
from mqsref.reference.fourier.polynomials import Piece, leja_duplets, terms_at

# Of a law within a stretch. The errors of the cells grow by as much.
_MOST_FALL = 16

# For each component of a row at a duplet, the law along l that it has as a factor.
_LAW_OF = [3 * l + law for l in (0, 1) for _ in (0, 1) for law in (1, 0, 2)]


class Weights:
    """The laws on one of their stretches, each over its larger end. Any smooth weights would be
    right, since they first divide the cells and then multiply them."""

    def __init__(self, laws: Curve, stretch: range) -> None:
        self._laws = laws
        ends = list(zip(*(laws.single(x).at(x) for x in (stretch[0], stretch[-1])), strict=True))
        self.are_usable = all(min(own) * _MOST_FALL > max(own) for own in ends)
        self._largest = list(map(max, ends))
        self.at, self._term_sums = cache(self._at), cache(self._find_term_sums)

    def _at(self, duplet: int) -> list[Real]:
        found = map(truediv, self._laws.single(duplet).at(duplet), self._largest)
        return [max(x, mpfr(1) / _MOST_FALL) for x in found]

    def _find_term_sums(self, duplets: range, order: int) -> tuple[list[list[Whole]], Real]:
        """Under each weight, in units of 2^-bits; and their error."""
        bits = gmpy2.get_context().precision

        def weighted_terms(duplet: int, _: Real) -> Values:
            terms = terms_at(len(duplets), order, duplet - duplets.start, bits)
            return Values([weight * x for weight in self.at(duplet) for x in terms], mpfr(0))

        pieces = fit(point_by_point(weighted_terms), duplets, mpfr(0), self._laws.relative)
        sums = [mpz(sum(own)) for own in zip(*(x.sum(x.duplets) for x in pieces), strict=True)]
        error = gmpy2.div_2exp(sum(x.error * len(x.duplets) for x in pieces), bits)
        return [sums[at : at + order] for at in range(0, len(sums), order)], error

    def sum_under(self, share: Piece) -> Values:
        """Of the share times the weights, over both parities."""
        order, unit = -(-share.order // 8) * 8, gmpy2.exp2(-gmpy2.get_context().precision)
        of_terms, error = self._term_sums(share.duplets, order)
        by_law = [share.combined(own, unit) for own in of_terms]
        sums = [by_law[law][component] for component, law in enumerate(_LAW_OF)]
        half, length = len(sums) // 2, len(share.duplets)
        largest = _MOST_FALL * max(map(abs, sums)) / length
        return Values(
            [even + odd for even, odd in zip(sums[:half], sums[half:], strict=True)],
            2 * (share.error * length + share.order * largest * error),
        )


class CurveOfLaws(Curve):
    """With no filter. The components are c, b and the root of their product."""

    def __init__(self, sample: Sampler, breakpoints: Sequence[int], relative: Real) -> None:
        super().__init__(sample, 3, breakpoints, 0, relative)
        self.weights_on = cache(self._weights_on)

    def _weights_on(self, stretch: range) -> Weights | None:
        """Only its own stretches recur in every row."""
        if (stretch.start, stretch.stop) not in pairwise(self.breakpoints):
            return None
        return weights if (weights := Weights(self, stretch)).are_usable else None


class CurveOfCells(Curve):
    """The components are those of a row. Its share changes over `scale` counts."""

    def __init__(
        self,
        sample: Sampler,
        breakpoints: Sequence[int],
        tolerance: Real,
        laws: CurveOfLaws,
        scale: float,
    ) -> None:
        super().__init__(sample, 2 * laws.width, breakpoints, tolerance)
        self._laws, self._sums = laws, dict[range, Values]()
        stretches = (range(*ends) for ends in pairwise(breakpoints))
        self._short = [x for x in stretches if 64 < len(x) < scale / 4]

    def _sum_by_share(self, stretch: range, weights: Weights) -> Values:
        def shares(duplets: range, allowed: Real) -> Iterator[Values]:
            samples = self._sample(duplets, allowed / _MOST_FALL)
            for duplet, (values, error) in zip(leja_duplets(duplets), samples, strict=True):
                own = weights.at(duplet)
                pairs = zip(values, _LAW_OF, strict=True)
                yield Values([x / own[law] for x, law in pairs], error / min(own))

        if stretch not in self._sums:
            total = zeros(self.width)
            for share in fit(shares, stretch, self._tolerance):
                total = total.plus(weights.sum_under(share))
            self._sums[stretch] = total
        return self._sums[stretch]

    def sum(self, counts: range) -> Values:
        total, done = zeros(self.width), counts.start
        for stretch in self._short:
            is_whole = counts.start <= 2 * stretch.start and 2 * stretch.stop <= counts.stop
            if is_whole and (weights := self._laws.weights_on(stretch)):
                total = total.plus(super().sum(range(done, 2 * stretch.start)))
                total, done = total.plus(self._sum_by_share(stretch, weights)), 2 * stretch.stop
        return total.plus(super().sum(range(done, counts.stop)))
