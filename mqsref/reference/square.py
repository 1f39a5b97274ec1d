"""A whole square of cells, as the matrix product p = F keep G^T / success, summed over the
source's products."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate

import gmpy2

from mqsref.inputs.options import Progress, ReadOut
from mqsref.reference.detector import Smearing, smeared, smearing_weights
from mqsref.reference.digits import Real
from mqsref.reference.fixed import Fixed, FixedPoint
from mqsref.reference.joint import JointLaw
from mqsref.reference.model import PARITIES, Model, dot, mixed
from mqsref.reference.reach import Steps, seen_length

Wedge = tuple[int, int, int]


def wedge_of(read_out: ReadOut, by: Smearing) -> Wedge:
    """In the places of a list that starts at the lowest count."""
    offset, lowest_k, l_end = read_out.wedge
    return offset, lowest_k - by.lowest, l_end - by.lowest


def square_cost(model: Model, side: int, digits: int, blurs: int) -> tuple[float, float]:
    """The operations, and the numbers held at once."""
    length, eta = (
        seen_length(model, 2 * digits + 1),
        float(model.chances.detected / (model.chances.seen if model.sees_beam else 1)),
    )
    live = len(model.laws_in(0)) * (
        length / 2 if model.sees_all else length if model.threshold else 1
    )
    # In fixed point, a row of F is 0 beyond about this share of the seen counts.
    variance = (1 - eta) * eta / length if model.sees_beam else 1 / length
    band = min(1.0, 3 / length + math.sqrt(12 * digits * variance) / max(eta, 1e-9))
    product = side * live * band * side * 0.05 * (1 + digits / 20)
    operations = (
        side * (4 * length * len(model.source) + 10 * live) + product + side**2 * (4 + 16 * blurs)
    )
    return operations, 1.3 * side * live + side**2 * (2.5 if blurs else 1)


class Square:
    """Every cell with k and l under `side`. Their errors sum to at most `error`, besides a
    relative error that is common to all of them and too small to count by its root."""

    def __init__(self, model: Model, side: int, digits: int, progress: Progress | None) -> None:
        length, seen = seen_length(model, 2 * digits + 1), model.chances.seen
        laws = {parity: model.selected_law(parity, seen, length) for parity in PARITIES}
        joint = {parity: JointLaw(model, parity, side, length) for parity in PARITIES}
        source = model.source.items()
        success = sum(x * dot(laws[k], model.kept_partners(laws[l])) for (k, l), x in source)
        # The law in arm k is summed over together with its seen count.
        live = {own: [n for n in range(length) if laws[own][n]] for own in model.laws_in(0)}
        steps = Steps(2 * side, progress)
        self.fixed = fixed = FixedPoint(digits, 2 * side * side * length)

        # Fixed point needs both factors to be probabilities: p = sum over n of P(k | n) P(n, l).
        def given_n() -> Iterator[Fixed]:
            inverses = {own: [(n, 1 / laws[own][n]) for n in live[own]] for own in live}
            for k in range(side):
                rows = {own: joint[own].row(k) for own in live}
                yield fixed.of(rows[own][n] * x for own in live for n, x in inverses[own])
                steps.advance()

        def with_n() -> Iterator[Fixed]:
            shares = {own: [(n, laws[own][n] / success) for n in live[own]] for own in live}
            columns = []
            for count in range(side):
                rows = {partner: joint[partner].row(count) for partner in model.laws_in(1)}
                kept = {
                    own: model.kept_partners(
                        mixed((x, rows[l]) for (k, l), x in source if k == own)
                    )
                    for own in live
                }
                columns.append(fixed.of(kept[own][n] * x for own in live for n, x in shares[own]))
                steps.advance()
            return map(list, zip(*columns, strict=True))

        self.cells = list(fixed.product(given_n(), with_n(), side))
        tails = {parity: model.law_tail(seen, law) for parity, law in laws.items()}
        left_out = sum(x * (tails[k] + tails[l]) for (k, l), x in source)
        self.error = 2 * left_out / success + 16 * side * (side + 2 * length) * fixed.unit

    def total(self, side: int) -> Real:
        return sum(sum(row[:side]) for row in self.cells[:side]) * self.fixed.unit

    def smeared(self, by: Smearing, end: int) -> list[Fixed]:
        """The cells as a detector sees them, from its lowest count up to `end`."""
        if by.half_width == 0:
            return [row[:end] for row in self.cells[:end]]
        p, weights = self.cells, self.fixed.of(smearing_weights(by))
        for _axis in "lk":
            rows = (smeared(row, weights, by, self.fixed, end) for row in p)
            p = list(map(list, zip(*rows, strict=True)))
        return p

    def sides(self, p: Sequence[Fixed], wedges: Sequence[Wedge]) -> list[tuple[Real, Real]]:
        """P+ and P- of each."""
        sums = [[0, 0] for _ in wedges]
        for k, row in enumerate(p if wedges else ()):
            for which, cells in enumerate((row[:k], [other[k] for other in p[:k]])):
                up_to = list(accumulate(cells))
                for found, (offset, lowest_k, l_end) in zip(sums, wedges, strict=True):
                    if k >= max(offset, lowest_k):
                        found[which] += up_to[min(k - offset, l_end - 1)]
        return [(ahead * self.fixed.unit, behind * self.fixed.unit) for ahead, behind in sums]

    def overlap_and_peak(self, p: Sequence[Fixed]) -> tuple[Real, Real]:
        overlap = 0
        for k, row in enumerate(p):
            roots = (gmpy2.isqrt(x * p[l][k]) for l, x in enumerate(row[:k]) if x)
            overlap += row[k] + 2 * sum(roots)
        return overlap * self.fixed.unit, max(map(max, p)) * self.fixed.unit
