"""Raw sums over the cells with k and l under some side, as MQSVIS makes them."""

from gmpy2 import mpfr

from mqsref.inputs.options import IDEAL, Blur
from mqsref.reference.detector import smearing_of
from mqsref.reference.digits import Bounded, positive, quotient, variance
from mqsref.reference.model import Model
from mqsref.reference.plane import Indicators, square_indicators
from mqsref.reference.reach import Work, require_reach
from mqsref.reference.square import Square, square_cost


def window_values(model: Model, side: int, blur: Blur, digits: int) -> Indicators:
    """With a blur, only the distinguishability."""
    operations, numbers = square_cost(model, side + blur.half_width, digits, blur != IDEAL)
    require_reach(Work("this window", operations + 20 * side**2, numbers))
    square = Square(model, side + blur.half_width, digits, None)
    by = smearing_of(model.setup, blur, digits)
    found = square_indicators(square, square.smeared(by, side), by, mpfr(0))
    if blur != IDEAL:
        return {"distinguishability": found["distinguishability"]}

    def raw_sum(with_k: int, with_l: int, power: int) -> Bounded:
        total = sum(
            (with_k * k + with_l * l) ** power * p
            for k, row in enumerate(square.cells)
            for l, p in enumerate(row)
        )
        return positive(total * square.fixed.unit, square.error * (2 * side) ** power)

    for suffix, counts in {"": (1, 1), "_k": (1, 0), "_l": (0, 1)}.items():
        mean = found[f"mean{suffix}"] = raw_sum(*counts, 1)
        found[f"variance{suffix}"] = variance(raw_sum(*counts, 2), mean)
    total = found["total"] = raw_sum(1, 1, 0)
    ahead = found.pop("visibility")
    if total.value > total.error:
        diagonal = sum(square.cells[k][k] for k in range(side)) * square.fixed.unit
        found["visibility"] = quotient(ahead, total)
        found["visibility_prim"] = quotient(ahead._replace(value=ahead.value + diagonal), total)
    return found
