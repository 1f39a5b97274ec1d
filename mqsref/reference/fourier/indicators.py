"""What each detector gives of the plane."""

import math
from collections.abc import Collection

import gmpy2

from mqsref.inputs.options import IDEAL, Blur, Detector, ReadOut
from mqsref.reference.detector import Smearing
from mqsref.reference.digits import Bounded, Real, quotient
from mqsref.reference.fourier.curves import common
from mqsref.reference.fourier.largest_cell import largest_cell
from mqsref.reference.fourier.plane import ALL_COUNTS, LAW_GUARD, Accuracy, plane_at, smearing_for
from mqsref.reference.fourier.regions import Region, sum_region
from mqsref.reference.fourier.wide_noise import is_wide
from mqsref.reference.mappers import Mapper
from mqsref.reference.model import Model
from mqsref.reference.plane import VISIBILITY, Indicators, bounded_read_out
from mqsref.reference.reach import plane_side

# The error comes out near the tolerance. The working digits have more to spare than that needs.
_AIM = 30


def _accuracy_for(model: Model, by: Smearing, digits: int, tolerance: Real) -> Accuracy:
    """A row of many cells needs each to more places. They are rounded, so that planes are
    shared."""
    side = plane_side(model, digits) + by.half_width
    places = math.ceil(-gmpy2.log10(tolerance) + math.log10(side))
    return Accuracy(model.setup, by, digits + LAW_GUARD, 10 * (places // 10 + 2))


def _wedge(read_out: ReadOut) -> Region:
    offset, lowest_k, l_end = read_out.wedge
    k, l = range(lowest_k, ALL_COUNTS.stop), range(ALL_COUNTS.start, l_end)
    return Region(common(k, ALL_COUNTS), common(l, ALL_COUNTS), 1, range(-(2**62), 1 - offset))


def _of_blur(
    model: Model, blur: Blur, success: Bounded, digits: int, with_peak: bool, mapper: Mapper
) -> Indicators:
    tolerance = _AIM * success.value * gmpy2.exp10(-digits)
    by = smearing_for(model.setup, blur, tolerance, digits)
    accuracy = _accuracy_for(model, by, digits, tolerance)
    overlaps = by.half_width > 0 or not model.is_told_by_parity
    found = sum_region(
        accuracy, _wedge(VISIBILITY)._replace(for_indicators=overlaps), tolerance, mapper
    )
    ahead, behind, roots, diagonal = found.values
    # The success comes from an integral that shares only the tagged laws with the plane.
    unexplained = 0 if blur.printed else abs(ahead + behind + diagonal - success.value)
    error = max(3 * found.error, unexplained)
    overlap = quotient(Bounded(2 * roots + diagonal, error), success)
    of_noise = 0 if is_wide(by) else 3 * gmpy2.sqrt(by.left_out)
    indicators = {
        "visibility": quotient(Bounded(ahead - behind, error), success),
        "distinguishability": Bounded(1 - overlap.value, overlap.error + of_noise),
    }
    if with_peak:
        # The largest cell is at least the mean of those within the plane's side.
        of_cell = tolerance / (plane_side(model, 2) + 6 * math.ceil(by.sigma)) ** 2
        with plane_at(_accuracy_for(model, by, digits, of_cell)) as plane:
            peak = largest_cell(plane, plane.extent(success.value / 1000), of_cell)
        indicators["max_probability"] = quotient(peak, success)
    return indicators


def _of_read_out(
    model: Model, read_out: ReadOut, success: Bounded, digits: int, rarity: int, mapper: Mapper
) -> Indicators:
    tolerance = _AIM * success.value * gmpy2.exp10(-digits - rarity)
    accuracy = _accuracy_for(model, smearing_for(model.setup, IDEAL, tolerance), digits, tolerance)
    found = sum_region(accuracy, _wedge(read_out), tolerance, mapper)
    indicators = bounded_read_out((found.values[0], found.values[1]), 2 * found.error)
    return indicators | {"conclusive": quotient(indicators["conclusive"], success)}


def indicators(
    model: Model,
    detector: Detector,
    success: Bounded,
    digits: int,
    rarity: int,
    names: Collection[str],
    mapper: Mapper,
) -> Indicators:
    """At least those of these names, to about 10^-digits.
    A read-out's share of the events is expected to be about 10^-rarity."""
    if isinstance(detector, Blur):
        with_peak = detector == IDEAL and "max_probability" in names
        return _of_blur(model, detector, success, digits, with_peak, mapper)
    return _of_read_out(model, detector, success, digits, rarity, mapper)
