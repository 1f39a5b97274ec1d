"""A whole square of cells, as the matrix product p = F keep G^T / success."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate

import gmpy2

from mqsref.inputs.options import IDEAL, Blur, Progress, ReadOut
from mqsref.reference.detector import blur_weights, blurred
from mqsref.reference.digits import Real
from mqsref.reference.fixed import Fixed, FixedPoint
from mqsref.reference.joint import JointLaw
from mqsref.reference.model import EVEN, ODD, PARITIES, Model, dot
from mqsref.reference.reach import Steps, seen_length


def square_cost(model: Model, side: int, digits: int, blurs: int) -> tuple[float, float]:
    """The operations, and the numbers held at once."""
    length, eta = seen_length(model, 2 * digits + 1), float(model.chances.detected)
    live = length / 2 if model.sees_beam else length
    # In fixed point, a row of F is 0 beyond about this share of the seen counts.
    variance = (1 - eta) * eta / length if model.sees_beam else 1 / length
    band = min(1.0, 3 / length + math.sqrt(12 * digits * variance) / max(eta, 1e-9))
    product = side * live * band * side * 0.05 * (1 + digits / 20)
    operations = side * (4 * length + 10 * live) + product + side**2 * (4 + 16 * blurs)
    return operations, 1.3 * side * live + side**2 * (2.5 if blurs else 1)


class Square:
    """Every cell with k and l under `side`. Their errors sum to at most `error`, besides a
    relative error that is common to all of them and too small to count by its root."""

    def __init__(self, model: Model, side: int, digits: int, progress: Progress | None) -> None:
        length, seen = seen_length(model, 2 * digits + 1), model.chances.seen
        a, b = (model.selected_law(parity, seen, length) for parity in PARITIES)
        success = dot(a, model.kept_partners(b))
        live = [n for n in range(length) if a[n]]
        f, g = (JointLaw(model, parity, side, length) for parity in (ODD, EVEN))
        steps = Steps(2 * side, progress)
        self.fixed = fixed = FixedPoint(digits, side * side * length)

        # Fixed point needs both factors to be probabilities: p = sum over n of P(k | n) P(n, l).
        def given_n() -> Iterator[Fixed]:
            inverses = [1 / a[n] for n in live]
            for row in map(f.row, range(side)):
                yield fixed.of(row[n] * inverse for n, inverse in zip(live, inverses, strict=True))
                steps.advance()

        def with_n() -> Iterator[Fixed]:
            shares, columns = [a[n] / success for n in live], []
            for kept in map(model.kept_partners, map(g.row, range(side))):
                columns.append(fixed.of(kept[n] * x for n, x in zip(live, shares, strict=True)))
                steps.advance()
            return map(list, zip(*columns, strict=True))

        self.cells = list(fixed.product(given_n(), with_n(), side))
        left_out = model.law_tail(seen, a) + model.law_tail(seen, b)
        self.error = 2 * left_out / success + 16 * side * (side + length) * fixed.unit

    def total(self, side: int) -> Real:
        return sum(sum(row[:side]) for row in self.cells[:side]) * self.fixed.unit

    def blurred(self, blur: Blur, side: int) -> list[Fixed]:
        """The cells as a detector sees them, over a square of this side."""
        if blur == IDEAL:
            return [row[:side] for row in self.cells[:side]]
        p, weights = self.cells, self.fixed.of(blur_weights(blur))
        for _axis in "lk":
            rows = (blurred(row, weights, blur, self.fixed, side) for row in p)
            p = list(map(list, zip(*rows, strict=True)))
        return p

    def sides(self, p: Sequence[Fixed], read_outs: Sequence[ReadOut]) -> list[tuple[Real, Real]]:
        """P+ and P- of each read-out."""
        sums = [[0, 0] for _ in read_outs]
        for k, row in enumerate(p if read_outs else ()):
            for which, cells in enumerate((row[:k], [other[k] for other in p[:k]])):
                up_to = list(accumulate(cells))
                for found, (offset, lowest_k, l_end) in zip(
                    sums, (x.wedge for x in read_outs), strict=True
                ):
                    if k >= max(offset, lowest_k):
                        found[which] += up_to[min(k - offset, l_end - 1)]
        return [(ahead * self.fixed.unit, behind * self.fixed.unit) for ahead, behind in sums]

    def overlap_and_peak(self, p: Sequence[Fixed]) -> tuple[Real, Real]:
        overlap = 0
        for k, row in enumerate(p):
            roots = (gmpy2.isqrt(x * p[l][k]) for l, x in enumerate(row[:k]) if x)
            overlap += row[k] + 2 * sum(roots)
        return overlap * self.fixed.unit, max(map(max, p)) * self.fixed.unit
