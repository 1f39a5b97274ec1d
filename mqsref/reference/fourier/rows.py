"""A row of the plane: the cells along l, for the two k of one duplet, before the division by
success.

Each l has six components: p = p(k, l), q = p(l, k) and sqrt(p q), at the even k and then at the
odd. Far from the filter's edges a cell is a product of two laws, or 0. Near them it is sampled:

    with no blur or a narrow one, by a Fourier sum;
    with a wide blur, from the row that is blurred along k alone, and that from the rows across it.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import gmpy2
from gmpy2 import mpfr

from mqsref.reference.digits import Real
from mqsref.reference.fourier.blur import NARROW
from mqsref.reference.fourier.contours import widened
from mqsref.reference.fourier.curves import (
    Curve,
    Feature,
    Sampler,
    Values,
    breakpoints_for,
    common,
    zeros,
)
from mqsref.reference.fourier.fixed_laws import table_end
from mqsref.reference.fourier.packing import GUARD_BITS, Factors, Scaled, products
from mqsref.reference.fourier.plane import FEW_ANGLES, Filter, Plane, root_error

WIDTH = 6

_MOST_BLURRED_ANGLES = 700


class Cut(NamedTuple):
    """The stretches of l that are near an edge, to e^-depth, and the features within them."""

    stretches: list[range]
    features: list[Feature]
    depth: float


def _merged(stretches: Iterable[range]) -> list[range]:
    """In whole duplets, from 0 on."""
    merged: list[range] = []
    for stretch in sorted(stretches, key=lambda x: x.start):
        start, stop = max(stretch.start // 2 * 2, 0), stretch.stop + stretch.stop % 2
        if merged and start <= merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(stop, merged[-1].stop))
        elif start < stop:
            merged.append(range(start, stop))
    return merged


def _cut_at(plane: Plane, k: range, depth: float) -> Cut:
    """For cells that read the counts k. The reading ends abruptly, which shows at each edge."""
    edges, stretches, features = plane.edges, [], [Feature(0, is_singular=True)]
    ends = {k[0], k[-1]}
    if k[0] == 0 and plane.half_width:  # the mirror image ends here
        ends.add(max(2 * plane.half_width - k[-1], 0))
    for edge in edges.all:
        half = edges.half_width(k[-1], max(edge.at(k[0]), edge.at(k[-1])), depth)
        places = [edge.at(end) for end in sorted(ends)]
        scale = edges.scale(k[-1] + max(min(places), 0))
        features += [
            Feature(place, half, scale, end == 0 and len(k) > 2)
            for end, place in zip(sorted(ends), places, strict=True)
        ]
        # It ends on the grid of its own pieces, which the neighbouring rows have too.
        grid = 2 ** math.floor(math.log2(max(min(2 * scale, half / 4), 1)))
        stretches.append(
            range((min(places) - half) // grid * grid, -(-(max(places) + half + 1) // grid) * grid)
        )
    return Cut(_merged(stretches), features, depth)


def _cut_for(plane: Plane, k: range, size: Real, tolerance: Real) -> Cut:
    """As shallow as the tolerance allows. The cells near the edges hold little of a row as a rule:
    no more than the row's `size`, times their number, times the laws at the first of them."""

    def depth_for(mass: Real) -> float:
        step = 8 if plane.half_width else 4  # rows of one depth share their filters
        return step * math.ceil(float(gmpy2.log(max(16 * size * mass / tolerance, 8))) / step)

    deepest, mass = _cut_at(plane, k, depth_for(mpfr(1))), mpfr(0)
    for stretch in deepest.stretches:
        first = stretch.start // 2
        if first in plane.laws.duplets:
            mass += 2 * max(plane.laws.single(first).at(first)) * (stretch.stop - stretch.start)
    return _cut_at(plane, k, depth_for(min(mass, 1))) if deepest.stretches else deepest


class Row:
    def __init__(
        self,
        plane: Plane,
        duplet: int,
        own: Values,
        laws: Curve,
        cut: Cut,
        sample: Sampler,
        tolerance: Real,
    ) -> None:
        """`own` has the laws at the duplet of k, and `laws` those along l."""
        self._plane, self._duplet, self._own, self._laws, self.cut = plane, duplet, own, laws, cut
        longest = max(plane.longest, 2 * plane.half_width)
        end = 2 * laws.duplets.stop
        self._curves = {
            stretch: Curve(
                sample, WIDTH, breakpoints_for(stretch, cut.features, longest), tolerance / 4
            )
            for stretch in (common(x, range(end)) for x in cut.stretches)
            if stretch
        }
        # What the filter rejects of the open cells, and keeps of the closed ones.
        self._left_out = tolerance / 8 if plane.edges.all and not plane.edges.is_exact else mpfr(0)

    def _open(self) -> Iterator[range]:
        ends = [
            0,
            *(end for x in self._curves for end in (x.start, x.stop)),
            2 * self._laws.duplets.stop,
        ]
        for start, stop in zip(ends[::2], ends[1::2], strict=True):
            if start < stop and self._plane.edges.is_open(2 * self._duplet, (start + stop) // 2):
                yield range(start, stop)

    def _times_own(self, laws: Values) -> Values:
        (a, b, root), own = laws.values, self._own.values
        values = [x * y for x, y in zip(own, (b, a, root) * 2, strict=True)]
        return Values(values, max(own) * laws.error + self._own.error * max(laws.values))

    def reduce(self, counts: range, of_curve: Callable[[Curve, range], Values]) -> Values:
        """A linear function of the row's cells at these l, from that of each of its curves."""
        total = zeros(WIDTH)
        for stretch in self._open():
            if part := common(stretch, counts):
                total = total.plus(self._times_own(of_curve(self._laws, part)))
        for stretch, curve in self._curves.items():
            if part := common(stretch, counts):
                total = total.plus(of_curve(curve, part))
        return total

    def sum(self, counts: range) -> Values:
        found = self.reduce(counts, Curve.sum)
        return Values(found.values, found.error + self._left_out)

    def blurred(self, cell: int) -> Values:
        """What the filter leaves out is not in its error: the sum over these cells has that."""
        gaussian = self._plane.gaussian
        return self.reduce(
            gaussian.reads(cell), lambda curve, part: gaussian.blurred(curve, cell, part)
        )


Cells = Iterable[tuple[Real, Real, Real, Real]]


def _without_roots(cells: Cells) -> Values:
    """For a row that is still to be blurred. The root is less smooth than p and q, and of no
    use."""
    listed = list(cells)
    return Values(
        [x for p, _, q, _ in listed for x in (p, q, mpfr(0))], max(max(x[1::2]) for x in listed)
    )


def _with_roots(cells: Cells) -> Values:
    """From p, its error, q and its error: for each parity of l, and within that for each of k."""
    values, errors = [], []
    for p, p_error, q, q_error in cells:
        p, q = max(p, mpfr(0)), max(q, mpfr(0))
        values += [p, q, gmpy2.sqrt(p * q)]
        errors += [p_error, q_error, root_error(p, p_error, q, q_error)]
    return Values(values, max(errors))


class _FourierCells:
    """The cells of a row, each as the real part of a sum over the tags of weight * a * b."""

    def __init__(self, plane: Plane, duplet: int, cut: Cut, half_width: int = 0) -> None:
        self._plane, self._duplet, self._cut, self._half_width = plane, duplet, cut, half_width
        self._k = _read_by(range(2 * duplet, 2 * duplet + 2), half_width)
        self._rounding = 1 << GUARD_BITS + math.ceil(cut.depth / math.log(2))
        self._filter_over = cache(self._find_filter)
        self._factors = lru_cache(maxsize=3)(self._find_factors)

    def _find_filter(self, l: range) -> Filter | None:
        """None if each cell should have its own, with fewer angles."""
        circle = self._plane.circle(self._k, _read_by(l, self._half_width), self._cut.depth)
        if circle.angles > FEW_ANGLES and not self._half_width:
            return None
        if self._half_width:  # its filters are costly, and so are better few than small
            circle = widened(self._plane.model, circle)
        return self._plane.filter_on(circle, self._cut.depth, self._half_width > 0)

    def _filter_at(self, l: int) -> Filter:
        """Cells share one as long as k + l stays within a power of 4, or under a blur always."""
        alike, shift = next(x for x in self._cut.stretches if l in x), self._k[0] + 64
        if not self._half_width:
            least = 1 << ((l + shift).bit_length() - 1) // 2 * 2
            alike = common(alike, range(least - shift, 4 * least - shift + 1))
        shared = self._filter_over(alike)
        return shared or self._plane.filter_for(self._k, range(l, l + 2), self._cut.depth)

    def _size(self, law: Scaled) -> Real:
        """A law errs by e^-depth of this: of its value at the first tag, and by its rounding."""
        return (abs(law.parts[0]) + self._rounding) * law.unit

    def _find_factors(self, on: Filter) -> list[tuple[Factors, list[Real]]]:
        """What multiplies b at l for p, and a at l for q; each with its errors per unit of that
        law."""
        bits, relative, found = on.of_k.bits, on.a_factor * gmpy2.exp(-mpfr(self._cut.depth)), []
        for laws, weights in zip(on.of_k.at(self._duplet), on.weights, strict=True):
            unit = weights.unit * (1 << bits)
            weighted = [Scaled(products(x.parts, weights.parts, bits), x.unit * unit) for x in laws]
            found.append(
                (Factors(weighted, bits, on.conjugates), [relative * self._size(x) for x in laws])
            )
        return found

    def __call__(self, duplet: int, _: Real) -> Cells:
        on = self._filter_at(2 * duplet)
        (for_p, p_errors), (for_q, q_errors) = self._factors(on)
        for a, b in zip(*on.of_l.at(duplet), strict=True):
            p, q, of_a, of_b = for_p.dots(b), for_q.dots(a), self._size(a), self._size(b)
            for of_k in (0, 1):
                yield p[of_k], p_errors[of_k] * of_b, q[of_k], q_errors[of_k] * of_a


def _read_by(cells: range, half_width: int) -> range:
    return range(max(cells.start - half_width, 0), cells.stop + half_width)


def _own_laws(laws: Curve, duplet: int) -> Values:
    if duplet not in laws.duplets:
        return zeros(WIDTH)
    piece = laws.single(duplet)
    return Values(piece.at(duplet), piece.error)


def _exact_cells(plane: Plane, duplet: int, own: Values) -> Callable[[int, Real], Cells]:
    """If the filter sees just what is detected, a cell is wholly kept or wholly rejected."""

    def cells(of_l: int, _: Real) -> Cells:
        other = _own_laws(plane.laws, of_l)
        error = max(own.values) * other.error + own.error * max(other.values)
        for l, k in product((0, 1), repeat=2):
            (a, b), (other_a, other_b) = (
                own.values[3 * k : 3 * k + 2],
                other.values[3 * l : 3 * l + 2],
            )
            kept = plane.edges.is_open(2 * duplet + k, 2 * of_l + l)
            yield kept * a * other_b, kept * error, kept * b * other_a, kept * error

    return cells


def unblurred_row(plane: Plane, duplet: int, tolerance: Real, with_roots: bool = False) -> Row:
    """Its sum over any l errs by about `tolerance` at most."""
    k, own = range(2 * duplet, 2 * duplet + 2), _own_laws(plane.laws, duplet)
    cut = _cut_for(plane, k, max(own.values), tolerance)
    cells = (
        _exact_cells(plane, duplet, own)
        if plane.edges.is_exact
        else _FourierCells(plane, duplet, cut)
    )
    finish = _with_roots if with_roots else _without_roots
    return Row(plane, duplet, own, plane.laws, cut, lambda *at: finish(cells(*at)), tolerance)


def _cells_across(plane: Plane, duplet: int) -> Callable[[int, Real], Cells]:
    """The row across, at the duplet of l, holds the same cells with p and q in each other's
    place."""

    def cells(of_l: int, allowed: Real) -> Cells:
        across, left_out = unblurred_row(plane, of_l, allowed * plane.half_width), allowed / 4
        by_k = [across.blurred(2 * duplet + parity) for parity in (0, 1)]
        return (
            (x.values[at + 1], x.error + left_out, x.values[at], x.error + left_out)
            for at in (0, 3)
            for x in by_k
        )

    return cells


def _is_narrow(plane: Plane, k: range, cut: Cut) -> bool:
    """Whether the tagged laws can be blurred themselves. That takes angles in proportion to the
    half width over the edge's, and near an axis a table in proportion to the half width."""
    width, reads = plane.half_width, [_read_by(x, plane.half_width) for x in cut.stretches]
    angles = max((plane.circle(k, l, cut.depth).angles for l in reads), default=0)
    is_near_axis = min(x.start for x in (k, *reads)) < table_end(128, width)
    return (
        width <= NARROW
        and angles * (max(width / 200, 1) if is_near_axis else 1) <= _MOST_BLURRED_ANGLES
    )


def _blurred_twice(
    plane: Plane, duplet: int, own: Values, cut: Cut, tolerance: Real
) -> Callable[[int, Real], Cells]:
    """From the row that is blurred along k alone."""
    across = _cells_across(plane, duplet)
    along_k = Row(
        plane, duplet, own, plane.laws, cut, lambda *at: _without_roots(across(*at)), tolerance
    )

    def cells(of_l: int, _: Real) -> Cells:
        by_l = [along_k.blurred(2 * of_l + parity) for parity in (0, 1)]
        return ((x.values[at], x.error, x.values[at + 1], x.error) for x in by_l for at in (0, 3))

    return cells


def blurred_row(plane: Plane, duplet: int, tolerance: Real, with_roots: bool) -> Row:
    width, own = plane.half_width, _own_laws(plane.blurred_laws, duplet)
    k = _read_by(range(2 * duplet, 2 * duplet + 2), width)
    along_k = _cut_for(plane, k, max(own.values), tolerance / 2)
    cut = Cut(
        _merged(_read_by(x, width) for x in along_k.stretches),
        [
            x._replace(centre=place)
            for x in along_k.features
            for place in {x.centre - width, x.centre + width, width - x.centre}
        ],
        along_k.depth,
    )
    if _is_narrow(plane, k, cut):
        cells: Callable[[int, Real], Cells] = _FourierCells(plane, duplet, cut, width)
    else:
        cells = _blurred_twice(plane, duplet, own, along_k, tolerance / 8)
    finish = _with_roots if with_roots else _without_roots
    return Row(
        plane, duplet, own, plane.blurred_laws, cut, lambda *at: finish(cells(*at)), tolerance
    )


def row_at(plane: Plane, duplet: int, tolerance: Real, with_roots: bool) -> Row:
    make = blurred_row if plane.half_width else unblurred_row
    return make(plane, duplet, tolerance, with_roots)
