"""The indicators of p = F keep G^T / success, by the cheapest of three routes."""

from collections.abc import Sequence
from itertools import accumulate

import gmpy2
from gmpy2 import mpfr

from mqsref.inputs.options import IDEAL, Blur, Progress
from mqsref.reference.detector import blur_weights, blurred
from mqsref.reference.digits import Bounded, Real, positive, quotient, rounding
from mqsref.reference.fixed import FixedPoint
from mqsref.reference.model import MODES, Model, dot
from mqsref.reference.reach import Steps, plane_side, require_reach, seen_length
from mqsref.reference.square import Square, square_cost

Indicators = dict[str, Bounded]


def bounded_indicators(
    ahead: Real, overlap: Real, peak: Real, outside: Real, inside: Real, blur: Blur
) -> Indicators:
    """`outside` bounds the probability beyond the square that was summed, and `inside` the sum of
    the errors of its cells. The printed blur scales a sum by less than 1.5."""
    linear = 1.5 * (outside + inside) + 4 * rounding()
    found = {
        "visibility": Bounded(ahead, linear),
        "distinguishability": Bounded(1 - overlap, linear + 3 * gmpy2.sqrt(inside)),
    }
    if blur == IDEAL:
        found["max_probability"] = positive(peak, inside + max(outside - peak, 0))
    return found


def _is_lossless(model: Model) -> bool:
    return model.sees_beam and model.chances.detected == 1


def require_plane_reach(
    model: Model, blurs: Sequence[Blur], digits: int, most_operations: float
) -> None:
    margins = [blur.half_width for blur in blurs if blur != IDEAL]
    side = plane_side(model, digits) + 2 * max(margins, default=0)
    if model.threshold == 0:
        cost: tuple[float, float] = (
            side * (32 + 50 * len(margins)),
            side * (7 if margins else 2.2),
        )
    elif _is_lossless(model) and not margins:
        cost = 35 * side, 2.5 * side
    else:
        cost = square_cost(model, side, digits, len(margins))
    require_reach("the whole plane", *cost, most_operations)


def indicators(
    model: Model, blurs: Sequence[Blur], digits: int, progress: Progress | None
) -> dict[Blur, Indicators]:
    if model.threshold == 0:
        return _of_outer_product(model, blurs, digits, progress)
    if _is_lossless(model) and list(blurs) == [IDEAL]:
        return {IDEAL: _of_lossless(model, digits)}
    side = plane_side(model, digits)
    # A blurred cell counts if it is within the margin of the square, and reads one margin further.
    square = Square(model, side + 2 * max(blur.half_width for blur in blurs), digits, progress)
    outside = max(1 - square.total(side), 0) + square.error + rounding()
    return {
        blur: bounded_indicators(
            *square.contrasts(blur, side + blur.half_width), outside, square.error, blur
        )
        for blur in blurs
    }


def _of_outer_product(
    model: Model, blurs: Sequence[Blur], digits: int, progress: Progress | None
) -> dict[Blur, Indicators]:
    """With no filter, p(k, l) = u(k) v(l)."""
    side, steps, laws = plane_side(model, digits), Steps(2 + len(blurs), progress), []
    wide = side + 2 * max(blur.half_width for blur in blurs)
    for mode in MODES:
        laws.append(model.selected_law(mode, model.chances.detected, wide))
        steps.advance()
    outside = sum(model.law_tail(model.chances.detected, law[:side]) for law in laws)
    found = {}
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
        # The diagonal is in both of these sums, and cancels.
        ahead = dot(u, accumulate(v)) - dot(v, accumulate(u))
        overlap = sum(gmpy2.sqrt(x * y) for x, y in zip(u, v, strict=True)) ** 2
        found[blur] = bounded_indicators(ahead, overlap, max(u) * max(v), outside, inside, blur)
        steps.advance()
    return found


def _of_lossless(model: Model, digits: int) -> Indicators:
    """With neither loss nor tap, p(k, l) is a(k) b(l) where it is kept. As k is odd and l even,
    nothing lies on the diagonal and nothing overlaps."""
    length, threshold, seen = seen_length(model, digits), model.threshold, model.chances.seen
    a, b = (model.selected_law(mode, seen, length) for mode in MODES)
    left_out = model.law_tail(seen, a) + model.law_tail(seen, b)
    success = positive(dot(a, model.kept_partners(b)), left_out)
    even_on = list(accumulate(reversed(b[::2])))[::-1]
    behind = peak = mpfr(0)
    for k in range(1, length, 2):
        if model.preselect == "sum":
            lowest, lowest_above = max(threshold - k, 0), max(threshold - k, k)
        else:
            lowest, lowest_above = 0 if k >= threshold else k + threshold, k + threshold
        if lowest_above + 1 < length:
            behind += a[k] * even_on[(lowest_above + 1) // 2]
        if lowest + 1 < length:  # b falls, so the lowest even partner is the likeliest
            peak = max(peak, a[k] * b[lowest + lowest % 2])
    share_behind = quotient(positive(behind, left_out), success)
    return {
        "visibility": Bounded(1 - 2 * share_behind.value, 2 * share_behind.error + rounding()),
        "distinguishability": Bounded(mpfr(1), mpfr(0)),
        "max_probability": quotient(positive(peak, max(left_out - peak, 0)), success),
    }
