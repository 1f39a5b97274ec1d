"""The indicators of p = F keep G^T / success, by the cheapest of three routes."""

from collections.abc import Sequence
from itertools import accumulate

import gmpy2
from gmpy2 import mpfr

from mqsref.inputs.options import IDEAL, Blur, Detector, Progress, ReadOut
from mqsref.reference.detector import blur_weights, blurred
from mqsref.reference.digits import Bounded, Real, positive, quotient, rounding
from mqsref.reference.fixed import FixedPoint
from mqsref.reference.model import PARITIES, TOTAL_PARITY, Model, dot
from mqsref.reference.reach import Steps, Work, plane_side, seen_length
from mqsref.reference.square import Square, square_cost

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
    sides: Sides, overlap: Real, peak: Real, outside: Real, inside: Real, blur: Blur
) -> Indicators:
    """`outside` bounds the probability beyond the square that was summed, and `inside` the sum of
    the errors of its cells. The printed blur scales a sum by less than 1.5."""
    linear = 1.5 * (outside + inside) + 4 * rounding()
    found = {
        "visibility": Bounded(sides[0] - sides[1], linear),
        "distinguishability": Bounded(1 - overlap, linear + 3 * gmpy2.sqrt(inside)),
    }
    if blur == IDEAL:
        found["max_probability"] = positive(peak, inside + max(outside - peak, 0))
    return found


def _is_lossless(model: Model) -> bool:
    """Whether parity alone tells the two states apart."""
    return model.sees_beam and model.chances.detected == 1 and TOTAL_PARITY == 1


def plane_work(model: Model, detectors: Sequence[Detector], digits: int) -> Work:
    blurs, read_outs = _split(detectors)
    widths = [blur.half_width for blur in blurs if blur != IDEAL]
    side = plane_side(model, digits) + 2 * max(widths, default=0)
    if model.threshold == 0:
        cost: tuple[float, float] = (
            side * (32 + 50 * len(widths)),
            side * (7 if widths else 2.2),
        )
    elif _is_lossless(model) and not widths:
        cost = 35 * side, 2.5 * side
    else:
        cost = square_cost(model, side, digits, len(widths))
    return Work("the whole plane", cost[0] + 12 * side * len(read_outs), cost[1])


def indicators(
    model: Model, detectors: Sequence[Detector], digits: int, progress: Progress | None
) -> dict[Detector, Indicators]:
    blurs, read_outs = _split(detectors)
    if model.threshold == 0:
        return _of_outer_product(model, blurs, read_outs, digits, progress)
    if _is_lossless(model) and set(blurs) <= {IDEAL}:
        return _of_lossless(model, read_outs, digits)
    side = plane_side(model, digits)
    # A blurred cell counts if it is within a half width of the square, and reads one more.
    square = Square(
        model, side + 2 * max((x.half_width for x in blurs), default=0), digits, progress
    )
    outside = max(1 - square.total(side), 0) + square.error + rounding()
    found: dict[Detector, Indicators] = {
        blur: square_indicators(square, blur, side + blur.half_width, outside) for blur in blurs
    }
    for read_out, sides in zip(read_outs, square.sides(square.cells, read_outs), strict=True):
        found[read_out] = bounded_read_out(sides, outside + square.error)
    return found


def square_indicators(square: Square, blur: Blur, side: int, outside: Real) -> Indicators:
    cells = square.blurred(blur, side)
    (sides,) = square.sides(cells, [VISIBILITY])
    return bounded_indicators(sides, *square.overlap_and_peak(cells), outside, square.error, blur)


def _product_sides(u: Sequence[Real], v: Sequence[Real], read_out: ReadOut) -> Sides:
    offset, lowest_k, l_end = read_out.wedge

    def side(own: Sequence[Real], other: Sequence[Real]) -> Real:
        up_to = list(accumulate(other))
        rows = range(max(offset, lowest_k), len(own))
        return sum((own[k] * up_to[min(k - offset, l_end - 1)] for k in rows), mpfr(0))

    return side(u, v), side(v, u)


def _of_outer_product(
    model: Model,
    blurs: Sequence[Blur],
    read_outs: Sequence[ReadOut],
    digits: int,
    progress: Progress | None,
) -> dict[Detector, Indicators]:
    """With no filter, p(k, l) = u(k) v(l)."""
    side, steps, laws = (
        plane_side(model, digits),
        Steps(2 + len(blurs) + len(read_outs), progress),
        [],
    )
    wide = side + 2 * max((blur.half_width for blur in blurs), default=0)
    for parity in PARITIES:
        laws.append(model.selected_law(parity, model.chances.detected, wide))
        steps.advance()
    outside = sum(model.law_tail(model.chances.detected, law[:side]) for law in laws)
    found: dict[Detector, Indicators] = {}
    for blur in blurs:
        (u, v), inside = laws, mpfr(0)
        if blur != IDEAL:
            fixed, length = FixedPoint(digits, wide), side + blur.half_width
            weights = fixed.of(blur_weights(blur))
            u, v = (
                [x * fixed.unit for x in blurred(fixed.of(law), weights, blur, fixed, length)]
                for law in laws
            )
            inside = 1024 * wide * fixed.unit
        sides, peak = _product_sides(u, v, VISIBILITY), max(u) * max(v)
        overlap = sum(gmpy2.sqrt(x * y) for x, y in zip(u, v, strict=True)) ** 2
        found[blur] = bounded_indicators(sides, overlap, peak, outside, inside, blur)
        steps.advance()
    for read_out in read_outs:
        found[read_out] = bounded_read_out(_product_sides(laws[0], laws[1], read_out), outside)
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
