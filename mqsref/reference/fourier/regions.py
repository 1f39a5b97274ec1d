"""Sums of the cells over a part of the plane: along each row, and then over the rows."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import combinations, pairwise
from typing import NamedTuple

import gmpy2

from mqsref.reference.digits import Real
from mqsref.reference.fourier.curves import (
    Feature,
    Values,
    breakpoints_for,
    common,
    fit,
    point_by_point,
    sum_over,
    zeros,
)
from mqsref.reference.fourier.edges import Edge
from mqsref.reference.fourier.plane import ALL_COUNTS, Accuracy, Plane, plane_at
from mqsref.reference.fourier.rows import row_at
from mqsref.reference.mappers import Mapper

# The sums of p, q and sqrt(p q), and for the indicators that of p on the diagonal.
WIDTH = 4


class Region(NamedTuple):
    """The cells with k and l in these ranges, and with l - slope * k in `offsets`."""

    k: range = ALL_COUNTS
    l: range = ALL_COUNTS
    slope: int = 0
    offsets: range = range(-(2**62), 2**62)
    for_indicators: bool = False  # the roots and the diagonal are wanted too

    def l_at(self, k: int) -> range:
        shift = self.slope * k
        return common(self.l, range(self.offsets.start + shift, self.offsets.stop + shift))


def _row_sums(plane: Plane, region: Region, end: int, duplet: int, allowed: Real) -> Values:
    row, values, error = row_at(plane, duplet, allowed, region.for_indicators), [], 0
    for parity in (0, 1):
        k = 2 * duplet + parity
        found = row.sum(common(region.l_at(k), range(plane.smearing.lowest, end)))
        diagonal = row.sum(range(k, k + 1)) if region.for_indicators else zeros(6)
        p, q, root = found.values[3 * parity : 3 * parity + 3]
        values += [p, q, root * region.for_indicators, diagonal.values[3 * parity]]
        error = max(error, found.error + diagonal.error)
    return Values(values, error)


class _Line(NamedTuple):
    """One along which the cells, or the region, change abruptly."""

    place: Edge
    is_filters: bool = False  # it is then as wide as the filter's edge
    is_singular: bool = False


def _lines(plane: Plane, region: Region) -> Iterator[_Line]:
    width = 0 if plane.smearing.is_noise else plane.half_width
    yield _Line(Edge(0, width), is_singular=True)
    for end in (region.l.start, region.l.stop):
        yield _Line(Edge(0, end))
    for end in (region.offsets.start, region.offsets.stop) if region.slope else ():
        yield _Line(Edge(region.slope, end))
    for edge in plane.edges.all:
        # The corners of the blur's square meet the edge, and so do those of their mirror images.
        for shift in {-2 * width, 0, 2 * width}:
            yield _Line(Edge(edge.slope, edge.offset + shift), is_filters=True)
            for slope, offset in (
                ((-edge.slope, -edge.offset), (-edge.slope, edge.offset)) if width else ()
            ):
                yield _Line(Edge(slope, offset + shift), is_filters=True)


def _features(plane: Plane, region: Region, depth: float) -> Iterator[Feature]:
    """The sums along the rows change abruptly where two lines cross within the region."""
    by, edges = plane.smearing, plane.edges
    # Noise has no abrupt ends. It widens the axis and the filter's edge instead.
    spread, sigma = (by.half_width, float(by.sigma)) if by.is_noise else (0, 0.0)
    yield Feature(by.half_width - spread, spread, sigma, is_singular=True)
    for one, other in combinations(_lines(plane, region), 2):
        if one.place.slope == other.place.slope:
            continue
        k = (other.place.offset - one.place.offset) // (one.place.slope - other.place.slope)
        l, is_wide = one.place.at(k), one.is_filters or other.is_filters
        if max(abs(k), abs(l)) > 2**59:
            continue
        half = edges.half_width(max(k, 0), l, depth) if is_wide else 0
        is_singular = one.is_singular or other.is_singular
        half += spread * (2 if is_wide else is_singular)
        nearby = region.l_at(k)
        if k + half >= by.lowest and nearby.start - 2 * half - 2 <= l <= nearby.stop + 2 * half + 2:
            scale = math.hypot(edges.scale(k + l) if is_wide else 0.0, sigma)
            yield Feature(k, half, scale, is_singular)


def _sum_over_rows(
    accuracy: Accuracy, region: Region, end: int, tolerance: Real, duplets: range
) -> Values:
    with plane_at(accuracy) as plane:
        pieces = fit(point_by_point(partial(_row_sums, plane, region, end)), duplets, tolerance)
        return sum_over(pieces, region.k, WIDTH)


def sum_region(accuracy: Accuracy, region: Region, tolerance: Real, mapper: Mapper) -> Values:
    """To about `tolerance`, before the division by success. Each stretch of rows is one task."""
    with plane_at(accuracy) as plane:
        end = plane.extent(tolerance / 16)
        total = Values(zeros(WIDTH).values, tolerance / 16 + plane.smearing.left_out)
        counts = range(plane.smearing.lowest, end)
        k, first_l = common(region.k, counts), max(region.l.start, counts.start)
        if region.slope > 0:
            k = common(k, range(first_l - region.offsets.stop, end - region.offsets.start))
        elif region.slope < 0:
            k = common(k, range(region.offsets.start - end, region.offsets.stop - first_l))
        if not k:
            return total
        features = set(_features(plane, region, float(-gmpy2.log(tolerance))))
        points = breakpoints_for(k, features, max(plane.longest, plane.half_width))
        # The rows of the highest k take longest, and so start first.
        stretches = [range(*ends) for ends in pairwise(points)][::-1]
        task = partial(_sum_over_rows, accuracy, region, end, tolerance / (2 * len(stretches)))
        for part in mapper(task, stretches):
            total = total.plus(part)
        return total
