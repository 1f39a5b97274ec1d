"""What each detector gives of the plane."""

import math

import gmpy2

from mqsref.inputs.options import IDEAL, Blur, Detector, ReadOut
from mqsref.reference.digits import Bounded, Real, quotient
from mqsref.reference.fourier.edges import Edges
from mqsref.reference.fourier.largest_cell import largest_cell
from mqsref.reference.fourier.plane import ALL_COUNTS, LAW_GUARD, Accuracy, plane_at
from mqsref.reference.fourier.regions import Region, sum_region
from mqsref.reference.mappers import Mapper
from mqsref.reference.model import Model
from mqsref.reference.plane import Indicators, bounded_read_out
from mqsref.reference.reach import plane_side

# The error comes out near the tolerance. The working digits have more to spare than that needs.
_AIM = 30


def accuracy_for(model: Model, blur: Blur, digits: int, tolerance: Real) -> Accuracy:
    """A row of many cells needs each to more places. They are rounded, so that planes are
    shared."""
    places = math.ceil(
        -gmpy2.log10(tolerance) + math.log10(plane_side(model, digits) + blur.half_width)
    )
    return Accuracy(model.setup, blur, digits + LAW_GUARD, 10 * (places // 10 + 2))


def _wedge(offset: int, lowest_k: int = 0, l_end: int = ALL_COUNTS.stop) -> Region:
    return Region(ALL_COUNTS[lowest_k:], ALL_COUNTS[:l_end], 1, range(-(2**62), 1 - offset))


def _of_blur(model: Model, blur: Blur, success: Bounded, digits: int, mapper: Mapper) -> Indicators:
    tolerance = _AIM * success.value * gmpy2.exp10(-digits)
    accuracy = accuracy_for(model, blur, digits, tolerance)
    # If every photon is counted, parity keeps the two states apart, and nothing lies on the
    # diagonal.
    overlaps = blur != IDEAL or not Edges(model).is_exact
    found = sum_region(accuracy, _wedge(1)._replace(for_indicators=overlaps), tolerance, mapper)
    ahead, behind, roots, diagonal = found.values
    # The success comes from an integral that shares only the tagged laws with the plane.
    unexplained = 0 if blur.printed else abs(ahead + behind + diagonal - success.value)
    error = max(3 * found.error, unexplained)
    overlap = quotient(Bounded(2 * roots + diagonal, error), success)
    indicators = {
        "visibility": quotient(Bounded(ahead - behind, error), success),
        "distinguishability": Bounded(1 - overlap.value, overlap.error),
    }
    if blur == IDEAL:
        # The largest cell is at least the mean of those within the plane's side.
        of_cell = tolerance / plane_side(model, 2) ** 2
        with plane_at(accuracy_for(model, blur, digits, of_cell)) as plane:
            peak = largest_cell(plane, plane.extent(success.value / 1000), of_cell)
        indicators["max_probability"] = quotient(peak, success)
    return indicators


def _of_read_out(
    model: Model, read_out: ReadOut, success: Bounded, digits: int, rarity: int, mapper: Mapper
) -> Indicators:
    tolerance = _AIM * success.value * gmpy2.exp10(-digits - rarity)
    found = sum_region(
        accuracy_for(model, IDEAL, digits, tolerance), _wedge(*read_out.wedge), tolerance, mapper
    )
    indicators = bounded_read_out((found.values[0], found.values[1]), 2 * found.error)
    return indicators | {"conclusive": quotient(indicators["conclusive"], success)}


def indicators(
    model: Model, detector: Detector, success: Bounded, digits: int, rarity: int, mapper: Mapper
) -> Indicators:
    """To about 10^-digits. A read-out's share of the events is expected to be about 10^-rarity."""
    if isinstance(detector, Blur):
        return _of_blur(model, detector, success, digits, mapper)
    return _of_read_out(model, detector, success, digits, rarity, mapper)
