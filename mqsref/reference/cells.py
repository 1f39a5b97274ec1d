"""Single cells, each to its own relative accuracy however far out it lies:

p(k, l) = sum over n, n' of F[k, n] keep(n, n') G[l, n'] / success

for each product of the source, times its weight.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import gmpy2
from gmpy2 import mpfr

from mqsref.inputs.options import Blur, Progress
from mqsref.inputs.ranges import Axis
from mqsref.reference.detector import Smearing, smearing_of, smearing_weights
from mqsref.reference.digits import Bounded, Real, combined, quotient
from mqsref.reference.joint import JointLaw, lost_or_reflected_decay
from mqsref.reference.model import Law, Laws, Model, dot
from mqsref.reference.reach import Steps, Work, seen_length


class _Row(NamedTuple):
    """The joint law of one cell of an axis and the seen count."""

    law: Law
    tail: Real


def _smearing(model: Model, axes: Mapping[str, Axis], blur: Blur, digits: int) -> Smearing:
    """A cell at a negative count is as rare as that much noise."""
    sigma, lowest = float(model.setup.noise), min(axis.starts[0] for axis in axes.values())
    depth = len(axes) * (min(lowest, 0) / max(sigma, 1e-4)) ** 2 / 2
    return smearing_of(model.setup, blur, digits + 10 + math.ceil(depth / math.log(10)))


def _reach(axes: Mapping[str, Axis], blur: Smearing) -> int:
    return max(0, *(axis.end for axis in axes.values())) + blur.half_width


def _length(model: Model, axes: Mapping[str, Axis], blur: Smearing, digits: int) -> int:
    """Given k, the count x of `joint` is about negative binomial, of shape k + 2."""
    reach = _reach(axes, blur)
    ratio, depth = lost_or_reflected_decay(model), (digits + 4) * math.log(10)
    mean = (reach + 2) * ratio
    spread = int((mean + gmpy2.sqrt(2 * depth * mean) + depth * (ratio > 0)) / (1 - ratio))
    partners = model.threshold + 4 if len(axes) == 2 else seen_length(model, digits)
    return spread + partners + (reach if model.sees_beam else 0)


def cells_work(model: Model, axes: Mapping[str, Axis], blur: Blur, digits: int) -> Work:
    by = _smearing(model, axes, blur, digits)
    length, counts = _length(model, axes, by, digits), [len(x.starts) for x in axes.values()]
    rows = sum(len(axis.starts) * (axis.bin + 2 * by.half_width) for axis in axes.values())
    cells, reach = math.prod(counts), _reach(axes, by)
    operations = length * (cells + 5 * rows) + 16 * (length + reach) + 60 * cells
    held = length * (min(counts) if len(axes) == 2 else 1) + 3 * (length + reach) + 5 * cells
    return Work("these cells", operations * len(model.source), held)


def _reading(start: int, bin: int, weights: list[Real], blur: Smearing) -> dict[int, Real]:
    """The weight that a cell gives to each count."""
    reading: dict[int, Real] = defaultdict(mpfr)
    for centre in range(start, start + bin):
        for count, weight in enumerate(weights, centre - blur.half_width):
            if count >= 0 or blur.kind == "mirrored":
                reading[count if count >= 0 else -1 - count] += weight
    return reading


def _read(joint: JointLaw, reading: Mapping[int, Real], length: int) -> _Row:
    law, tail = [mpfr(0)] * length, mpfr(0)
    for count, weight in reading.items():
        row = joint.row(count)
        law = [total + weight * x if x else total for total, x in zip(law, row, strict=True)]
        tail += weight * joint.row_tail(count, row)
    return _Row(law, tail)


def _any_count(model: Model, parity: int, weights: list[Real], blur: Smearing, length: int) -> _Row:
    """The whole axis as one cell. The printed blur scales it, and drops what falls below 0."""
    law = model.selected_law(parity, model.chances.seen, length)
    tail = model.law_tail(model.chances.seen, law)
    if blur.kind != "printed":
        return _Row(law, tail)
    total, width = sum(weights), blur.half_width
    below_zero = {count: sum(weights[: width - count]) for count in range(width)}
    dropped = _read(JointLaw(model, parity, width, length), below_zero, length).law
    return _Row([total * x - y for x, y in zip(law, dropped, strict=True)], total * tail)


def _cells_of_product(
    model: Model, laws: Laws, axes: Mapping[str, Axis], by: Smearing, length: int, steps: Steps
) -> dict[tuple[int, ...], Bounded]:
    weights, law_in = smearing_weights(by), dict(zip("kl", laws, strict=True))

    def rows_of(arm: str) -> Iterator[_Row]:
        if arm not in axes:
            yield _any_count(model, law_in[arm], weights, by, length)
            return
        joint = JointLaw(model, law_in[arm], _reach({arm: axes[arm]}, by), length)
        for start in axes[arm].starts:
            yield _read(joint, _reading(start, axes[arm].bin, weights, by), length)
            steps.advance()

    # The filter is symmetric, so the shorter axis may be the one whose rows are held.
    held, streamed = sorted("kl", key=lambda x: len(axes[x].starts) if x in axes else 0)
    partners = [(model.kept_partners(row.law), sum(row.law), row.tail) for row in rows_of(held)]
    found = {}
    for own_index, own in enumerate(rows_of(streamed)):
        own_mass = sum(own.law) + own.tail
        for index, (kept, mass, tail) in enumerate(partners):
            left_out = (own.tail * mass if mass else 0) + (
                own_mass * tail if own_mass and tail else 0
            )
            place = {streamed: own_index, held: index}
            found[tuple(place[arm] for arm in sorted(axes))] = Bounded(dot(own.law, kept), left_out)
    return found


def cells(
    model: Model,
    success: Bounded,
    axes: Mapping[str, Axis],
    blur: Blur,
    digits: int,
    progress: Progress | None,
) -> dict[tuple[int, ...], Bounded]:
    """By their place in the grid. `axes` has the arms "k" and "l", or for a marginal one."""
    by = _smearing(model, axes, blur, digits)
    length = _length(model, axes, by, digits)
    steps = Steps(len(model.source) * sum(len(axis.starts) for axis in axes.values()), progress)
    parts = [
        (weight, _cells_of_product(model, laws, axes, by, length, steps))
        for laws, weight in model.source.items()
    ]
    found = {}
    for place in parts[0][1]:
        cell = quotient(combined((weight, own[place]) for weight, own in parts), success)
        found[place] = Bounded(cell.value, cell.error + by.left_out)
    return found
