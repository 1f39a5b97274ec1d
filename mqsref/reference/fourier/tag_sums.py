"""The cells of a row that the filter cuts: each is the real part of a sum over the tags of
weight * a * b."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import gmpy2
from gmpy2 import mpfr

from mqsref.reference.digits import Real
from mqsref.reference.fourier.blur import Gaussian
from mqsref.reference.fourier.contour_cache import FEW_ANGLES, ContourKey
from mqsref.reference.fourier.contours import widened
from mqsref.reference.fourier.curves import common
from mqsref.reference.fourier.duplet_laws import Factors
from mqsref.reference.fourier.packing import GUARD_BITS, Scaled, Whole, products
from mqsref.reference.fourier.plane import Plane
from mqsref.reference.fourier.polynomials import leja_duplets
from mqsref.reference.fourier.tagged_laws import table_end
from mqsref.reference.fourier.wide_noise import WideNoise
from mqsref.reference.model import EVEN, ODD, Laws, mixed, transposed

# At one duplet of l: p, its error, q and its error, for each parity of l and within that of k.
Cells = Iterable[tuple[Real, Real, Real, Real]]

# As a curve's Sampler.
CellSampler = Callable[[range, Real], Iterator[Cells]]

# So many duplets are summed together. More would save little, and some would not be needed.
_BATCH = 4

_LONGEST_IN_BLOCKS = 256  # duplets of a piece


def read_by(cells: range, half_width: int) -> range:
    return range(max(cells.start - half_width, 0), cells.stop + half_width)


class _OfK(NamedTuple):
    """The weights times a law at one k, and their error per unit of the law at l."""

    factors: Factors
    error: Real


class FourierCells:
    """Within these stretches of l, to e^-depth of what they would be with no filter."""

    def __init__(
        self,
        plane: Plane,
        duplet: int,
        stretches: Sequence[range],
        depth: float,
        half_width: int = 0,
    ) -> None:
        self._plane, self._contours, self._duplet = plane, plane.contours, duplet
        self._stretches, self._depth, self._half_width = stretches, depth, half_width
        self._k = read_by(range(2 * duplet, 2 * duplet + 2), half_width)
        self._rounding = gmpy2.mpz(1) << GUARD_BITS + math.ceil(depth / math.log(2))
        self._shared: dict[range, ContourKey | None] = {}
        self._blocks: dict[tuple[ContourKey, int], list[Cells]] = {}
        self._latest: tuple[ContourKey, dict[Laws, list[_OfK]]] | None = None

    def _alike(self, l: range) -> range:
        """Cells share a contour as long as k + l stays within a power of 4, or under a blur
        always."""
        stretch, shift = next(x for x in self._stretches if l.start in x), self._k[0] + 64
        if self._half_width:
            return stretch
        least, most = (1 << ((x + shift).bit_length() - 1) // 2 * 2 for x in (l[0], l[-1]))
        return common(stretch, range(least - shift, 4 * most - shift + 1))

    def _contour_over(self, l: range) -> ContourKey | None:
        """None if it would have too many angles."""
        read = read_by(l, self._half_width)
        if self._half_width and isinstance(noise := self._plane.gaussian, WideNoise):
            # One of the two counts is far from its axis, and its noise acts in full.
            phase = math.sqrt(2 * (self._depth + 2)) / float(noise.sigma)
            circle = self._contours.circle(self._k, read, self._depth, phase)
            return self._contours.on(circle, self._depth, noise)
        circle = self._contours.circle(self._k, read, self._depth)
        if self._half_width:
            if l.start < table_end(0, self._half_width):  # tables are costly, and so better few
                circle = widened(self._plane.model, circle)
            return self._contours.on(circle, self._depth, self._plane.gaussian)
        return self._contours.on(circle, self._depth) if circle.angles <= FEW_ANGLES else None

    def _contour_for(self, l: range) -> ContourKey | None:
        """None if each duplet should have its own."""
        if (alike := self._alike(l)) not in self._shared:
            self._shared[alike] = self._contour_over(alike)
        if shared := self._shared[alike]:
            return shared
        if self._contours.may_bend(self._k, l[:1], self._depth):
            return None
        return self._contours.cheapest(self._k, l, self._depth)

    def _size(self, first: Whole, unit: Real) -> Real:
        """A law errs by e^-depth of this: of its value at the first tag, and by its rounding."""
        return (abs(first) + self._rounding) * unit

    def _of_k(self, on: ContourKey) -> dict[Laws, list[_OfK]]:
        """For each product, what multiplies its law in arm l, at the even k and at the odd one."""
        contour = self._contours.contour(on)
        bits, of_k = contour.of_k.bits, self._contours.at_k(on, self._duplet).laws()
        found: dict[Laws, list[_OfK]] = {laws: [] for laws in contour.weights}
        for laws, weights in contour.weights.items():
            relative = contour.a_factor ** sum(laws) * gmpy2.exp(-mpfr(self._depth))
            for parts, unit in of_k[2:] if laws[0] == ODD else of_k[:2]:
                weighted = Scaled(
                    products(parts, weights.parts, bits), unit * weights.unit * (1 << bits)
                )
                error = relative * self._size(parts[0], unit)
                found[laws].append(_OfK(Factors(weighted, contour.conjugates), error))
        return found

    def _at(self, on: ContourKey, duplets: tuple[int, ...], base: int) -> Iterator[Cells]:
        if self._latest is None or self._latest[0] != on:
            self._latest = on, self._of_k(on)
        of_l = dict(zip((EVEN, ODD), self._contours.at_l(on, duplets, base).laws(), strict=True))
        sizes = {law: list(map(self._size, x.at_first_tag, x.units)) for law, x in of_l.items()}
        # By the parity of k: the cells at each l, and then their errors.
        by_product = {
            laws: [
                of_l[laws[1]].dots(x.factors) + [x.error * size for size in sizes[laws[1]]]
                for x in of_k
            ]
            for laws, of_k in self._latest[1].items()
        }
        source, counts = self._plane.model.source.items(), 2 * len(duplets)
        p, q = (
            [mixed((weight, by_product[turn(laws)][k]) for laws, weight in source) for k in (0, 1)]
            for turn in (lambda laws: laws, transposed)
        )
        for even in range(0, counts, 2):
            yield [
                (p[k][l], p[k][counts + l], q[k][l], q[k][counts + l])
                for l in (even, even + 1)
                for k in (0, 1)
            ]

    def _in_block(self, on: ContourKey, duplet: int) -> Cells:
        """Near the axis, blurred laws are costly and every piece takes most of them. So they go in
        batches of neighbours, which are the same for all pieces."""
        start = duplet - duplet % _BATCH
        if (on, start) not in self._blocks:
            block = tuple(range(start, start + _BATCH))
            self._blocks[on, start] = list(self._at(on, block, start))
        return self._blocks[on, start][duplet - start]

    def __call__(self, duplets: range, _: Real) -> Iterator[Cells]:
        points, on = (
            leja_duplets(duplets),
            self._contour_for(range(2 * duplets.start, 2 * duplets.stop)),
        )
        if on is None:
            for point in points:
                own = self._contours.cheapest(self._k, range(2 * point, 2 * point + 2), self._depth)
                yield from self._at(own, (point,), duplets.start)
        elif (
            isinstance(on.gaussian, Gaussian)
            and 2 * duplets.start < table_end(on.digits, self._half_width)
            and len(duplets) <= _LONGEST_IN_BLOCKS
        ):
            yield from (self._in_block(on, point) for point in points)
        else:
            while batch := tuple(islice(points, _BATCH)):
                yield from self._at(on, batch, duplets.start)
