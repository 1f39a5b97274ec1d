"""Grids, marginals and histograms. Each entry has its own relative accuracy, down to FLOOR."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, partial
from itertools import product
from operator import mul

import gmpy2
from gmpy2 import mpfr

from mqsref.inputs.options import Blur
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup
from mqsref.reference.detector import Smearing
from mqsref.reference.digits import Bounded, Real, quotient
from mqsref.reference.fourier.curves import duplets_of
from mqsref.reference.fourier.edges import Edges
from mqsref.reference.fourier.plane import LAW_GUARD, Accuracy, plane_at, smearing_for
from mqsref.reference.fourier.regions import Region, sum_region
from mqsref.reference.fourier.totals import rare_digits
from mqsref.reference.mappers import Mapper, in_this_process
from mqsref.reference.model import Model
from mqsref.reference.reach import rate_of

# A smaller probability may be given as 0. This is under the kernel's floor, which it has to test.
FLOOR = 1e-290

_P, _Q = 0, 1  # among the sums over a region
_ZERO = Bounded(mpfr(0), mpfr(0))

# So many batches go to the processes, however many of those there are.
_BATCHES = 200


def _size_of(model: Model, blur: Blur, region: Region) -> Real:
    """About the region's probability with no filter."""
    decay, first, last = rate_of(model, detected=True), region.offsets[0], region.offsets[-1]
    lowest = max(region.k[0], 0) + max(region.l[0], 0)
    nearest = {0: lowest, 1: max(first, -last, 0), -1: first}[region.slope]
    widths = (x.stop - x.start for x in (region.k, region.l, region.offsets))
    smeared = blur.half_width + 3 * float(model.setup.noise)
    share = math.prod(min(1, width / (1 / decay + smeared)) for width in widths)
    depth = decay * mpfr(max(nearest - 2 * smeared, 0))
    if model.setup.noise:  # it reaches further than a law that falls steeply
        depth = min(depth, (nearest / smeared) ** 2 + 1)
    return share * gmpy2.exp(-depth) / 10


def _sum_of(
    setup: Setup,
    blur: Blur,
    digits: int,
    floor: Real,
    part: int,
    regions: Sequence[tuple[Region, Real]],
) -> list[Bounded]:
    """Each region comes with a guess at its sum. Where the filter leaves far less than that, the
    sum is done again: first until its size is known, and then for its digits."""

    def at(region: Region, tolerance: Real, more_digits: int) -> Bounded:
        places = 40 * (math.ceil(-gmpy2.log10(tolerance)) // 40 + 2)
        # Noise is cut at one of a few depths, so that the regions share what depends on that.
        by = smearing_for(setup, blur, gmpy2.exp10(gmpy2.log10(tolerance) // 8 * 8 + 0.5))
        accuracy = Accuracy(setup, by, digits + more_digits, places)
        found = sum_region(accuracy, region, tolerance, in_this_process())
        return Bounded(found.values[part], found.error)

    def resolved(region: Region, size: Real) -> Bounded:
        aim, step = mpfr(10) ** -digits, digits
        tolerance, more_digits = max(size * aim, floor * aim), LAW_GUARD
        while True:
            value, error = found = at(region, tolerance, more_digits)
            if value + error < floor:
                return _ZERO
            if error <= 30 * aim * value:
                return found
            if error > 10 * tolerance:  # it is the laws that fall short
                more_digits *= 2
            if value > 2 * error:
                tolerance = min(value * aim, tolerance / 10)
            else:
                tolerance, step = (
                    min(max(tolerance * mpfr(10) ** -step, floor / 100), tolerance / 10),
                    2 * step,
                )

    return [resolved(*entry) for entry in regions]


def _sums(
    model: Model,
    success: Bounded,
    blur: Blur,
    digits: int,
    part: int,
    regions: Sequence[Region],
    mapper: Mapper,
) -> list[Bounded]:
    guessed = [(region, min(_size_of(model, blur, region), success.value)) for region in regions]
    length = len(regions) // _BATCHES + 1
    batches = [guessed[at : at + length] for at in range(0, len(regions), length)]
    task = partial(_sum_of, model.setup, blur, digits, FLOOR * success.value, part)
    return [
        x if x.value == 0 else quotient(x, success)
        for batch in mapper(task, batches)
        for x in batch
    ]


def bins_of(axis: Axis) -> list[range]:
    return [range(start, start + axis.bin) for start in axis.starts]


def is_uncut(edges: Edges, k: range, l: range, by: Smearing, depth: float) -> bool:
    """Whether the filter treats all that these cells read alike, but for e^-depth."""
    if not edges.all:
        return True
    k, l = (range(max(x.start, 0), max(x.stop, 1)) for x in (k, l))
    width, rate = by.half_width, edges.seen_per_detected
    reach = edges.reach(k[-1] + l[-1] + 2 * width, depth) / rate + 2 * width
    lowest, highest = (k[0] + l[0], k[-1] + l[-1]) if edges.is_sum else (l[0] - k[-1], l[-1] - k[0])
    return not any(lowest - reach <= edge.offset <= highest + reach for edge in edges.all)


def _has_parity(model: Model, blur: Blur) -> bool:
    """Whether each product reaches only the cells of its own parities."""
    return model.chances.detected == 1 and not (blur.half_width or model.setup.noise)


def grid(
    model: Model,
    success: Bounded,
    axes: Mapping[str, Axis],
    blur: Blur,
    digits: int,
    mapper: Mapper,
) -> list[Bounded]:
    """Row by row. Away from the filter's edges a cell is 0, or a product of two sums of laws."""
    cells, edges = list(product(bins_of(axes["k"]), bins_of(axes["l"]))), Edges(model)
    floor, aim = FLOOR * success.value, gmpy2.exp10(-digits)
    to_floor, to_digits = float(-gmpy2.log(floor)) + 2, float(-gmpy2.log(aim)) + 2
    places = 40 * (math.ceil(to_floor / math.log(10) + digits) // 40 + 1)

    # Far out in the tails of noise, a cell takes the slower way.
    by = smearing_for(model.setup, blur, success.value * aim * aim * 1e-30)
    with plane_at(
        Accuracy(model.setup, by, digits + LAW_GUARD + rare_digits(model, places), places)
    ) as plane:
        laws = cache(plane.blurred_laws.sum)

        def directly(k: range, l: range) -> Bounded | None:
            occurs = (duplets_of(k, of_k) and duplets_of(l, of_l) for of_k, of_l in model.source)
            if _has_parity(model, blur) and not any(occurs):
                return _ZERO
            is_open = edges.is_open(k[0], l[0])
            if not is_uncut(edges, k, l, by, to_digits if is_open else to_floor):
                return None
            of_k, of_l = laws(k), laws(l)
            products = of_k.values[0] * of_l.values[1], of_k.values[1] * of_l.values[0]
            value = sum(map(mul, plane.shares, products))
            size_k, size_l = (max(x.values[:2]) for x in (of_k, of_l))
            error = of_k.error * (size_l + of_l.error) + of_l.error * size_k + value * aim
            if is_open * (value + error) + by.left_out < floor:
                return _ZERO
            if not is_open:
                return None
            error += by.left_out
            # Past the end of the laws, under the floor, a bin would lack its digits.
            return quotient(Bounded(value, error), success) if error <= 30 * aim * value else None

        found = [directly(*cell) for cell in cells]
    cut = [Region(*cell) for cell, known in zip(cells, found, strict=True) if known is None]
    sums = iter(_sums(model, success, blur, digits, _P, cut, mapper))
    return [next(sums) if known is None else known for known in found]


def along_axis(
    model: Model, success: Bounded, arm: str, axis: Axis, blur: Blur, digits: int, mapper: Mapper
) -> list[Bounded]:
    """Of the arm "k" or "l", or of the "sum" or the "difference"."""

    def region_of(counts: range) -> Region:
        if arm == "sum":
            return Region(slope=-1, offsets=counts)
        if arm == "difference":
            return Region(slope=1, offsets=range(1 - counts.stop, 1 - counts.start))
        return Region(counts)

    def is_possible(counts: range) -> bool:
        arms = {"k": [0], "l": [1]}.get(arm, [0, 1])
        occurs = (duplets_of(counts, sum(laws[at] for at in arms) % 2) for laws in model.source)
        if _has_parity(model, blur) and not any(occurs):
            return False
        if arm != model.preselect or model.setup.noise:
            return True
        depth = 5 - float(gmpy2.log(FLOOR * success.value))
        farthest = max(-counts[0], counts[-1]) + 2 * blur.half_width
        total = farthest if edges.is_sum else (depth + 20) / rate_of(model, detected=True) + 4
        reach = edges.reach(total, depth) / edges.seen_per_detected
        return not edges.all or farthest + reach >= edges.detected

    bins, edges = bins_of(axis), Edges(model)
    possible = list(map(is_possible, bins))
    regions = [region_of(counts) for counts, wanted in zip(bins, possible, strict=True) if wanted]
    sums = iter(_sums(model, success, blur, digits, _Q if arm == "l" else _P, regions, mapper))
    return [next(sums) if wanted else _ZERO for wanted in possible]
