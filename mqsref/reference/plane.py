"""The indicators of p = F keep G^T / success by the plain formulas: from an outer product, from the
two laws if no photon is lost, or else from the whole square."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

import gmpy2
from gmpy2 import mpfr

from mqsref.inputs.options import IDEAL, Blur, Detector, Progress, ReadOut
from mqsref.reference.detector import Smearing, smeared, smearing_of, smearing_weights
from mqsref.reference.digits import Bounded, Real, positive, quotient, rounding
from mqsref.reference.fixed import Fixed, FixedPoint
from mqsref.reference.model import A_B, PARITIES, Model, dot, mixed
from mqsref.reference.reach import Steps, Work, plane_side, seen_length
from mqsref.reference.square import Square, Wedge, square_cost, wedge_of

Indicators = dict[str, Bounded]


Sides = tuple[Real, Real]  # P+ and P-

VISIBILITY = ReadOut("margin", 1)


def bounded_read_out(sides: Sides, missing: Real) -> Indicators:
    """`missing` bounds the sum of the errors of both sides."""
    ahead, behind = sides
    conclusive = positive(ahead + behind, missing)
    if conclusive.value <= 2 * conclusive.error:  # not even its size is known yet
        return {"conclusive": conclusive, "visibility": Bounded(mpfr(0), mpfr(2))}
    visibility = quotient(Bounded(ahead - behind, conclusive.error), conclusive)
    return {"conclusive": conclusive, "visibility": visibility}


def _split(detectors: Sequence[Detector]) -> tuple[list[Blur], list[ReadOut]]:
    return [x for x in detectors if isinstance(x, Blur)], [
        x for x in detectors if isinstance(x, ReadOut)
    ]


def bounded_indicators(
    sides: Sides, overlap: Real, peak: Real, outside: Real, inside: Real, by: Smearing
) -> Indicators:
    """`outside` bounds the probability beyond the square that was summed, and `inside` the sum of
    the errors of its cells. The printed blur scales a sum by less than 1.5."""
    inside += by.left_out
    linear = 1.5 * (outside + inside) + 4 * rounding()
    found = {
        "visibility": Bounded(sides[0] - sides[1], linear),
        "distinguishability": Bounded(1 - overlap, linear + 3 * gmpy2.sqrt(inside)),
    }
    if not by.is_blur:
        found["max_probability"] = positive(peak, inside + max(outside - peak, 0))
    return found


def _is_outer_product(model: Model) -> bool:
    return model.threshold == 0 and model.has_rank_one


def _is_lossless(model: Model) -> bool:
    return model.sees_all and model.is_told_by_parity and A_B in model.source


def _smearings(model: Model, detectors: Sequence[Detector], digits: int) -> dict[Blur, Smearing]:
    """Read-outs take the cells of the ideal detector. What noise leaves out counts by its root."""
    blurs = (x if isinstance(x, Blur) else IDEAL for x in detectors)
    return {blur: smearing_of(model.setup, blur, 2 * digits + 2) for blur in blurs}


def plane_work(model: Model, detectors: Sequence[Detector], digits: int) -> Work:
    smearings = _smearings(model, detectors, digits).values()
    widths = [by.half_width for by in smearings if by.half_width]
    side = plane_side(model, digits) + 2 * max(widths, default=0)
    if _is_outer_product(model):
        cost: tuple[float, float] = (
            side * (32 + 50 * len(widths)),
            side * (7 if widths else 2.2),
        )
    elif _is_lossless(model) and not widths:
        cost = 35 * side, 2.5 * side
    else:
        cost = square_cost(model, side, digits, len(widths))
    return Work("the whole plane", cost[0] + 12 * side * len(_split(detectors)[1]), cost[1])


def indicators(
    model: Model, detectors: Sequence[Detector], digits: int, progress: Progress | None
) -> dict[Detector, Indicators]:
    smearings, (_, read_outs) = _smearings(model, detectors, digits), _split(detectors)
    if _is_outer_product(model):
        found = _of_outer_product(model, smearings, read_outs, digits, progress)
    elif _is_lossless(model) and set(smearings.values()) == {Smearing()}:
        found = _of_lossless(model, read_outs, digits)
    else:
        found = _of_square(model, smearings, read_outs, digits, progress)
    return {detector: found[detector] for detector in detectors}


def _of_square(
    model: Model,
    smearings: Mapping[Blur, Smearing],
    read_outs: Sequence[ReadOut],
    digits: int,
    progress: Progress | None,
) -> dict[Detector, Indicators]:
    side, widest = plane_side(model, digits), max(by.half_width for by in smearings.values())
    # A smeared cell counts if it is within a half width of the square, and reads one more.
    square = Square(model, side + 2 * widest, digits, progress)
    outside = max(1 - square.total(side), 0) + square.error + rounding()
    found: dict[Detector, Indicators] = {}
    for blur, by in smearings.items():
        cells = square.smeared(by, side + by.half_width)
        found[blur] = square_indicators(square, cells, by, outside)
        own = read_outs if blur == IDEAL else []
        for read_out, sides in zip(
            own, square.sides(cells, [wedge_of(x, by) for x in own]), strict=True
        ):
            found[read_out] = bounded_read_out(sides, outside + square.error + by.left_out)
    return found


def square_indicators(
    square: Square, cells: list[Fixed], by: Smearing, outside: Real
) -> Indicators:
    (sides,) = square.sides(cells, [VISIBILITY.wedge])
    return bounded_indicators(sides, *square.overlap_and_peak(cells), outside, square.error, by)


def _product_sides(u: Sequence[Real], v: Sequence[Real], wedge: Wedge) -> Sides:
    offset, lowest_k, l_end = wedge

    def side(own: Sequence[Real], other: Sequence[Real]) -> Real:
        up_to = list(accumulate(other))
        rows = range(max(offset, lowest_k), len(own))
        return sum((own[k] * up_to[min(k - offset, l_end - 1)] for k in rows), mpfr(0))

    return side(u, v), side(v, u)


def _of_outer_product(
    model: Model,
    smearings: Mapping[Blur, Smearing],
    read_outs: Sequence[ReadOut],
    digits: int,
    progress: Progress | None,
) -> dict[Detector, Indicators]:
    """With no filter, p(k, l) = u(k) v(l)."""
    side, detected = plane_side(model, digits), model.chances.detected
    steps, laws = Steps(2 + len(smearings) + len(read_outs), progress), {}
    wide = side + 2 * max(by.half_width for by in smearings.values())
    for parity in PARITIES:
        laws[parity] = model.selected_law(parity, detected, wide)
        steps.advance()
    outside = 2 * sum(model.law_tail(detected, law[:side]) for law in laws.values())
    arms = [mixed((x, laws[own]) for own, x in model.laws_in(arm).items()) for arm in (0, 1)]
    found: dict[Detector, Indicators] = {}
    for blur, by in smearings.items():
        (u, v), inside = arms, mpfr(0)
        if by.half_width:
            fixed, end = FixedPoint(digits, wide), side + by.half_width
            weights = fixed.of(smearing_weights(by))
            u, v = (
                [x * fixed.unit for x in smeared(fixed.of(law), weights, by, fixed, end)]
                for law in arms
            )
            inside = 1024 * wide * fixed.unit
        sides, peak = _product_sides(u, v, VISIBILITY.wedge), max(u) * max(v)
        overlap = sum(gmpy2.sqrt(x * y) for x, y in zip(u, v, strict=True)) ** 2
        found[blur] = bounded_indicators(sides, overlap, peak, outside, inside, by)
        steps.advance()
        for read_out in read_outs if blur == IDEAL else ():
            sides = _product_sides(u, v, wedge_of(read_out, by))
            found[read_out] = bounded_read_out(sides, outside + inside + by.left_out)
            steps.advance()
    return found


def _lossless_side(
    model: Model, own: Sequence[Real], other: Sequence[Real], read_out: ReadOut
) -> Real:
    """Each partner l, with the k > l that are kept and conclusive, which are all from some on."""
    offset, lowest_k, l_end = read_out.wedge
    from_on, total = list(accumulate(reversed(own)))[::-1], mpfr(0)
    for l, chance in enumerate(other[:l_end]):
        first_kept = model.threshold + (-l if model.preselect == "sum" else l)
        if chance and (first := max(first_kept, l + offset, lowest_k)) < len(own):
            total += chance * from_on[first]
    return total


def _of_lossless(
    model: Model, read_outs: Sequence[ReadOut], digits: int
) -> dict[Detector, Indicators]:
    """With neither loss nor tap, p(k, l) is a(k) b(l) where it is kept. As k is odd and l even,
    nothing lies on the diagonal and nothing overlaps."""
    length, threshold, seen = seen_length(model, digits), model.threshold, model.chances.seen
    a, b = (model.selected_law(parity, seen, length) for parity in PARITIES)
    left_out = model.law_tail(seen, a) + model.law_tail(seen, b)
    success = positive(dot(a, model.kept_partners(b)), left_out)
    peak = mpfr(0)
    for k in range(1, length, 2):
        if model.preselect == "sum":
            lowest = max(threshold - k, 0)
        else:
            lowest = 0 if k >= threshold else k + threshold
        if lowest + 1 < length:  # b falls, so the lowest even partner is the likeliest
            peak = max(peak, a[k] * b[lowest + lowest % 2])

    def read(read_out: ReadOut) -> Indicators:
        sides = _lossless_side(model, a, b, read_out), _lossless_side(model, b, a, read_out)
        found = bounded_read_out(sides, left_out)
        return found | {"conclusive": quotient(found["conclusive"], success)}

    found: dict[Detector, Indicators] = {read_out: read(read_out) for read_out in read_outs}
    found[IDEAL] = {
        "visibility": read(VISIBILITY)["visibility"],
        "distinguishability": Bounded(mpfr(1), mpfr(0)),
        "max_probability": quotient(positive(peak, max(left_out - peak, 0)), success),
    }
    return found
