"""A row of the plane: the cells along l, for the two k of one duplet, before the division by
success.

Each l has six components: p = p(k, l), q = p(l, k) and sqrt(p q), at the even k and then at the
odd. Far from the filter's edges a cell is a product of two laws, or 0. Near them it is sampled:

    with no blur, a narrow one or noise, by a Fourier sum, or near both axes from `corner`;
    with a wide blur, from the row that is blurred along k alone, and that from the rows across it.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import gmpy2
from gmpy2 import mpfr

from mqsref.reference.digits import Real
from mqsref.reference.fourier.blur import NARROW, Gaussian
from mqsref.reference.fourier.curves import (
    Curve,
    Feature,
    Sampler,
    Values,
    breakpoints_for,
    common,
    point_by_point,
    zeros,
)
from mqsref.reference.fourier.plane import ALL_COUNTS, Plane, root_error
from mqsref.reference.fourier.shares import CurveOfCells, CurveOfLaws
from mqsref.reference.fourier.tag_sums import Cells, CellSampler, FourierCells, read_by
from mqsref.reference.fourier.tagged_laws import table_end
from mqsref.reference.fourier.wide_noise import WideNoise

WIDTH = 6

_MOST_BLURRED_ANGLES = 700


class Cut(NamedTuple):
    """The stretches of l that are near an edge, to e^-depth, and the features within them."""

    stretches: list[range]
    features: list[Feature]
    depth: float


def _merged(stretches: Iterable[range], lowest: int = 0) -> list[range]:
    """In whole duplets, from the `lowest` count on."""
    merged: list[range] = []
    for stretch in sorted(stretches, key=lambda x: x.start):
        start, stop = max(stretch.start // 2 * 2, lowest), stretch.stop + stretch.stop % 2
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
        step = 8 if plane.half_width else 4  # rows of one depth share their contours
        return step * math.ceil(float(gmpy2.log(max(16 * size * mass / tolerance, 8))) / step)

    deepest, mass = _cut_at(plane, k, depth_for(mpfr(1))), mpfr(0)
    for stretch in deepest.stretches:
        first = stretch.start // 2
        if plane.smearing.is_noise:  # its tails reach the bulk of the laws from afar
            mass += 1
        elif first in plane.laws.duplets:
            mass += 2 * max(plane.laws.single(first).at(first)) * (stretch.stop - stretch.start)
    return _cut_at(plane, k, depth_for(min(mass, 1))) if deepest.stretches else deepest


class Row:
    def __init__(
        self,
        plane: Plane,
        duplet: int,
        own: Values,
        laws: CurveOfLaws,
        cut: Cut,
        sample: Sampler,
        tolerance: Real,
        with_roots: bool = False,
    ) -> None:
        """`own` has the laws at the duplet of k, and `laws` those along l."""
        self._plane, self._duplet, self._own, self._laws, self.cut = plane, duplet, own, laws, cut
        longest = max(plane.longest, 2 * plane.half_width)
        self._counts = range(2 * laws.duplets.start, 2 * laws.duplets.stop)
        scale = plane.edges.scale(2 * duplet)
        self._curves = {
            stretch: CurveOfCells(
                sample, breakpoints_for(stretch, cut.features, longest), tolerance / 4, laws, scale
            )
            for stretch in (common(x, self._counts) for x in cut.stretches)
            if stretch
        }
        # What the filter rejects of the open cells, and keeps of the closed ones.
        self._left_out = tolerance / 8 if plane.edges.all and not plane.edges.is_exact else mpfr(0)
        # The root of a sum of two products is no product, so it needs a curve of its own.
        self._open_curve = None
        if with_roots and not plane.model.has_rank_one:
            cells = point_by_point(partial(_open_cells, plane, own, laws))
            self._open_curve = Curve(_sampler(cells, True), WIDTH, laws.breakpoints, tolerance / 4)

    def _open(self) -> Iterator[range]:
        ends = [
            self._counts.start,
            *(end for x in self._curves for end in (x.start, x.stop)),
            self._counts.stop,
        ]
        for start, stop in zip(ends[::2], ends[1::2], strict=True):
            if start < stop and self._plane.edges.is_open(2 * self._duplet, (start + stop) // 2):
                yield range(start, stop)

    def _times_own(self, laws: Values) -> Values:
        (c, b, root), own, values = laws.values, self._own.values, []
        for own_c, own_b, own_root in (own[:3], own[3:]):
            values += [*_mixed(self._plane, own_c * b, own_b * c), own_root * root]
        return Values(values, max(own) * laws.error + self._own.error * max(laws.values))

    def reduce(self, counts: range, of_curve: Callable[[Curve, range], Values]) -> Values:
        """A linear function of the row's cells at these l, from that of each of its curves."""
        total = zeros(WIDTH)
        for stretch in self._open():
            if part := common(stretch, counts):
                total = total.plus(
                    of_curve(self._open_curve, part)
                    if self._open_curve
                    else self._times_own(of_curve(self._laws, part))
                )
        for stretch, curve in self._curves.items():
            if part := common(stretch, counts):
                total = total.plus(of_curve(curve, part))
        return total

    def sum(self, counts: range) -> Values:
        found = self.reduce(counts, lambda curve, part: curve.sum(part))
        return Values(found.values, found.error + self._left_out)

    def blurred(self, cell: int) -> Values:
        """What the filter leaves out is not in its error: the sum over these cells has that."""
        gaussian = self._plane.gaussian
        assert isinstance(gaussian, Gaussian)
        return self.reduce(
            gaussian.reads(cell), lambda curve, part: gaussian.blurred(curve, cell, part)
        )


def _without_roots(cells: Cells) -> Values:
    """For a row that is still to be blurred. The root is less smooth than p and q, and of no
    use."""
    listed = list(cells)
    return Values(
        [x for p, _, q, _ in listed for x in (p, q, mpfr(0))], max(max(x[1::2]) for x in listed)
    )


def _with_roots(cells: Cells) -> Values:
    values, errors, zero = [], [], mpfr(0)
    for p, p_error, q, q_error in cells:
        p, q = max(p, zero), max(q, zero)
        root = gmpy2.sqrt(p * q)
        values += [p, q, root]
        errors += [p_error, q_error, root_error(root, p + p_error, q + q_error)]
    return Values(values, max(errors))


def _sampler(cells: CellSampler, with_roots: bool) -> Sampler:
    finish = _with_roots if with_roots else _without_roots
    return lambda duplets, allowed: map(finish, cells(duplets, allowed))


def _own_laws(laws: Curve, duplet: int) -> Values:
    if duplet not in laws.duplets:
        return zeros(WIDTH)
    piece = laws.single(duplet)
    return Values(piece.at(duplet), piece.error)


def _mixed(plane: Plane, with_c_in_k: Real, with_c_in_l: Real) -> tuple[Real, Real]:
    """p and q."""
    straight, turned = plane.shares
    if not turned:
        return with_c_in_k, with_c_in_l
    return (
        straight * with_c_in_k + turned * with_c_in_l,
        turned * with_c_in_k + straight * with_c_in_l,
    )


def _open_cells(plane: Plane, own: Values, laws: CurveOfLaws, of_l: int, _: Real) -> Cells:
    """An unsmeared law has its own relative accuracy at each count, and so has the cell."""
    other = _own_laws(laws, of_l)
    error = max(own.values) * other.error + own.error * max(other.values)
    for l, k in product((0, 3), repeat=2):
        (c, b), (other_c, other_b) = own.values[k : k + 2], other.values[l : l + 2]
        p, q = _mixed(plane, c * other_b, b * other_c)
        if plane.half_width:
            yield p, error, q, error
        else:
            yield p, p * plane.relative, q, q * plane.relative


def _exact_cells(plane: Plane, duplet: int, own: Values) -> CellSampler:
    """If the filter sees just what is detected, a cell is wholly kept or wholly rejected."""

    def cells(of_l: int, allowed: Real) -> Cells:
        places = product((2 * of_l, 2 * of_l + 1), (2 * duplet, 2 * duplet + 1))
        for (l, k), cell in zip(
            places, _open_cells(plane, own, plane.laws, of_l, allowed), strict=True
        ):
            yield cell if plane.edges.is_open(k, l) else (mpfr(0),) * 4

    return point_by_point(cells)


def unblurred_row(plane: Plane, duplet: int, tolerance: Real, with_roots: bool = False) -> Row:
    """Its sum over any l errs by about `tolerance` at most."""
    k, own = range(2 * duplet, 2 * duplet + 2), _own_laws(plane.laws, duplet)
    cut = _cut_for(plane, k, max(own.values), tolerance)
    cells = (
        _exact_cells(plane, duplet, own)
        if plane.edges.is_exact
        else FourierCells(plane, duplet, cut.stretches, cut.depth)
    )
    return Row(
        plane, duplet, own, plane.laws, cut, _sampler(cells, with_roots), tolerance, with_roots
    )


def _cells_across(plane: Plane, duplet: int) -> CellSampler:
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

    return point_by_point(cells)


def _is_narrow(plane: Plane, k: range, cut: Cut) -> bool:
    """Whether the tagged laws can be blurred themselves. That takes angles in proportion to the
    half width over the edge's, and near an axis a table in proportion to the half width."""
    width, reads = plane.half_width, [read_by(x, plane.half_width) for x in cut.stretches]
    angles = max((plane.contours.circle(k, l, cut.depth).angles for l in reads), default=0)
    is_near_axis = min(x.start for x in (k, *reads)) < table_end(0, width)
    return (width <= NARROW or plane.smearing.is_noise) and angles * (
        max(width / 200, 1) if is_near_axis else 1
    ) <= _MOST_BLURRED_ANGLES


def _blurred_twice(
    plane: Plane, duplet: int, own: Values, cut: Cut, tolerance: Real
) -> CellSampler:
    """From the row that is blurred along k alone."""
    across = _cells_across(plane, duplet)
    along_k = Row(
        plane, duplet, own, plane.laws, cut, _sampler(across, with_roots=False), tolerance
    )

    def cells(of_l: int, _: Real) -> Cells:
        by_l = [along_k.blurred(2 * of_l + parity) for parity in (0, 1)]
        return ((x.values[at], x.error, x.values[at + 1], x.error) for x in by_l for at in (0, 3))

    return point_by_point(cells)


def _under_wide_noise(plane: Plane, duplet: int, cut: Cut) -> CellSampler:
    """No stretch of the cut may reach across the half width."""
    width = plane.half_width
    by_tags = FourierCells(plane, duplet, cut.stretches, cut.depth, width)
    rows = cache(lambda: [plane.corner.row(2 * duplet + parity) for parity in (0, 1)])

    def in_corner(of_l: int, _: Real) -> Cells:
        for l, row in product((2 * of_l, 2 * of_l + 1), rows()):
            p, q = plane.corner.cells(row, l)
            yield p, plane.corner.error, q, plane.corner.error

    def cells(duplets: range, allowed: Real) -> Iterator[Cells]:
        is_in_corner = 2 * max(duplet, duplets.start) < width
        return (point_by_point(in_corner) if is_in_corner else by_tags)(duplets, allowed)

    return cells


def _smeared_cut(plane: Plane, duplet: int, along_k: Cut) -> Cut:
    """A blur shows each feature at both of its ends, and noise widens it."""
    by, width = plane.smearing, plane.half_width
    stretches = _merged(
        (range(x.start - width, x.stop + width) for x in along_k.stretches), by.lowest
    )
    if not by.is_noise:
        features = [
            x._replace(centre=place)
            for x in along_k.features
            for place in {x.centre - width, x.centre + width, width - x.centre}
        ]
        return Cut(stretches, features, along_k.depth)
    edges, k, sigma = plane.edges, max(2 * duplet, 0), float(by.sigma)
    features = [Feature(0, width, sigma, is_singular=True)]
    for edge in edges.all:
        half = edges.half_width(k + width, edge.at(k), along_k.depth) + 2 * width
        scale = math.hypot(edges.scale(k + max(edge.at(k), 0)), sigma)
        features.append(Feature(edge.at(k), half, scale))
    if 2 * duplet < width:
        sides = range(by.lowest, width), range(width, ALL_COUNTS.stop)
        stretches = [part for x in stretches for side in sides if (part := common(x, side))]
    return Cut(stretches, features, along_k.depth)


def blurred_row(plane: Plane, duplet: int, tolerance: Real, with_roots: bool) -> Row:
    width, own = plane.half_width, _own_laws(plane.blurred_laws, duplet)
    k = read_by(range(2 * duplet, 2 * duplet + 2), width)
    along_k = _cut_for(plane, k, max(own.values), tolerance / 2)
    cut = _smeared_cut(plane, duplet, along_k)
    if isinstance(plane.gaussian, WideNoise):
        cells = _under_wide_noise(plane, duplet, cut)
    elif _is_narrow(plane, k, cut):
        cells = FourierCells(plane, duplet, cut.stretches, cut.depth, width)
    else:
        cells = _blurred_twice(plane, duplet, own, along_k, tolerance / 8)
    sample = _sampler(cells, with_roots)
    return Row(plane, duplet, own, plane.blurred_laws, cut, sample, tolerance, with_roots)


def row_at(plane: Plane, duplet: int, tolerance: Real, with_roots: bool) -> Row:
    make = blurred_row if plane.half_width else unblurred_row
    return make(plane, duplet, tolerance, with_roots)
