"""Single cells, each to its own relative accuracy however far out it lies:

p(k, l) = sum over n, n' of F[k, n] keep(n, n') G[l, n'] / success
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import gmpy2
from gmpy2 import mpfr

from mqsref.inputs.options import Blur, Progress
from mqsref.inputs.ranges import Axis
from mqsref.reference.detector import blur_weights
from mqsref.reference.digits import Bounded, Real, positive, quotient
from mqsref.reference.joint import JointLaw, lost_or_reflected_decay
from mqsref.reference.model import EVEN, ODD, Law, Model, dot
from mqsref.reference.reach import Steps, Work, seen_length


class _Row(NamedTuple):
    """The joint law of one cell of an axis and the seen count."""

    law: Law
    tail: Real


def _length(model: Model, axes: Mapping[int, Axis], blur: Blur, digits: int) -> int:
    """Given k, the count x of `joint` is about negative binomial, of shape k + 2."""
    reach = max(axis.end for axis in axes.values()) + blur.half_width
    ratio, depth = lost_or_reflected_decay(model), (digits + 4) * math.log(10)
    mean = (reach + 2) * ratio
    spread = int((mean + gmpy2.sqrt(2 * depth * mean) + depth * (ratio > 0)) / (1 - ratio))
    partners = model.threshold + 4 if len(axes) == 2 else seen_length(model, digits)
    return spread + partners + (reach if model.sees_beam else 0)


def cells_work(model: Model, axes: Mapping[int, Axis], blur: Blur, digits: int) -> Work:
    length, counts = _length(model, axes, blur, digits), [len(x.starts) for x in axes.values()]
    rows = sum(len(axis.starts) * (axis.bin + 2 * blur.half_width) for axis in axes.values())
    cells, reach = math.prod(counts), max(axis.end for axis in axes.values()) + blur.half_width
    operations = length * (cells + 5 * rows) + 16 * (length + reach) + 60 * cells
    held = length * (min(counts) if len(axes) == 2 else 1) + 3 * (length + reach) + 5 * cells
    return Work("these cells", operations, held)


def _reading(start: int, bin: int, weights: list[Real], blur: Blur) -> dict[int, Real]:
    """The weight that a cell gives to each count."""
    reading: dict[int, Real] = defaultdict(mpfr)
    for centre in range(start, start + bin):
        for count, weight in enumerate(weights, centre - blur.half_width):
            if count >= 0 or not blur.printed:
                reading[count if count >= 0 else -1 - count] += weight
    return reading


def _read(joint: JointLaw, reading: Mapping[int, Real], length: int) -> _Row:
    law, tail = [mpfr(0)] * length, mpfr(0)
    for count, weight in reading.items():
        row = joint.row(count)
        law = [total + weight * x if x else total for total, x in zip(law, row, strict=True)]
        tail += weight * joint.row_tail(count, row)
    return _Row(law, tail)


def _any_count(model: Model, parity: int, weights: list[Real], blur: Blur, length: int) -> _Row:
    """The whole axis as one cell. The printed blur scales it, and drops what falls below 0."""
    law = model.selected_law(parity, model.chances.seen, length)
    tail = model.law_tail(model.chances.seen, law)
    if not blur.printed:
        return _Row(law, tail)
    total, width = sum(weights), blur.half_width
    below_zero = {count: sum(weights[: width - count]) for count in range(width)}
    dropped = _read(JointLaw(model, parity, width, length), below_zero, length).law
    return _Row([total * x - y for x, y in zip(law, dropped, strict=True)], total * tail)


def cells(
    model: Model,
    success: Bounded,
    axes: Mapping[int, Axis],
    blur: Blur,
    digits: int,
    progress: Progress | None,
) -> dict[tuple[int, ...], Bounded]:
    """By their place in the grid. `axes` is by the parity of each law; one gives a marginal."""
    length, weights = _length(model, axes, blur, digits), blur_weights(blur)
    steps = Steps(sum(len(axis.starts) for axis in axes.values()), progress)

    def rows_of(parity: int) -> Iterator[_Row]:
        if parity not in axes:
            yield _any_count(model, parity, weights, blur, length)
            return
        joint = JointLaw(model, parity, axes[parity].end + blur.half_width, length)
        for start in axes[parity].starts:
            yield _read(joint, _reading(start, axes[parity].bin, weights, blur), length)
            steps.advance()

    # The filter is symmetric, so the shorter axis may be the one whose rows are held.
    held, streamed = sorted((ODD, EVEN), key=lambda x: len(axes[x].starts) if x in axes else 0)
    partners = [(model.kept_partners(row.law), sum(row.law), row.tail) for row in rows_of(held)]
    found = {}
    for own_index, own in enumerate(rows_of(streamed)):
        own_mass = sum(own.law) + own.tail
        for index, (kept, mass, tail) in enumerate(partners):
            left_out = (own.tail * mass if mass else 0) + (
                own_mass * tail if own_mass and tail else 0
            )
            place = {streamed: own_index, held: index}
            key = tuple(place[parity] for parity in (ODD, EVEN) if parity in axes)
            found[key] = quotient(positive(dot(own.law, kept), left_out), success)
    return found
