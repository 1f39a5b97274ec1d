"""Which terms, series and cells an audit recomputes: a seeded choice, placed by the setup."""

import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mqsref.api.indicators import Evaluation
from mqsref.api.queries import Query
from mqsref.inputs.options import IDEAL, Blur
from mqsref.inputs.ranges import LARGEST_COUNT
from mqsref.inputs.setup import Setup, in_paper_model, m_of
from mqsref.notes import ValueName

_REPEATS = 3


class Sample(NamedTuple):
    group: str
    query: Query

    @property
    def name(self) -> str:
        query = self.query
        blur = f", resolution {query.blur.resolution}" if query.blur.half_width else ""
        return f"{query.name}({','.join(map(str, query.indices))}{blur})"


def samples(setup: Setup, result: Evaluation, blurs: Sequence[Blur], seed: int) -> list[Sample]:
    """Each once."""
    draw = random.Random(seed)
    chosen: dict[Query, Sample] = {}
    for sample in [*_formulas(in_paper_model(setup), draw), *_cells(setup, result, blurs, draw)]:
        chosen.setdefault(sample.query, sample)
    return list(chosen.values())


def _formulas(setup: Setup, draw: random.Random) -> Iterator[Sample]:
    m, tap = float(m_of(setup)), float(setup.tap or 0)

    def index() -> int:
        """From the first few to far down the tail."""
        return min(int((30 * (m + 1)) ** draw.random() - 1), LARGEST_COUNT // 2 - 1)

    for _ in range(_REPEATS):
        yield Sample("terms", Query(setup, "gamma_squared", (index(), index())))
        for name in ("G", "Gbar"):
            yield Sample("series", Query(setup, name, (index(),)))
        for term, series in (("f_i", "A"), ("f_j", "B")) if setup.tap else ():
            at = index()
            reflected = round(2 * at * tap + draw.gauss(0, math.sqrt(2 * at * tap * (1 - tap))))
            yield Sample("terms", Query(setup, term, (max(reflected, 0), at)))
            yield Sample("series", Query(setup, series, (round(2 * index() * tap),)))


def _detected_per_seen(setup: Setup) -> float:
    """About how many photons are detected for each one that the filter sees."""
    survival, m = 1 - float(setup.loss), float(m_of(setup))
    if setup.tap is None:
        return survival
    root, arrives = math.sqrt(m / (1 + m)), float(1 - setup.loss_before)
    seen = arrives * float(setup.tap * setup.tap_efficiency)
    return survival * root * arrives * (1 - float(setup.tap)) / (1 - root + root * seen)


def _cells(
    setup: Setup, result: Evaluation, blurs: Sequence[Blur], draw: random.Random
) -> Iterator[Sample]:
    mean_k, mean_l, variance = (
        result.estimates[ValueName(x)].value or 0.0 for x in ("mean_k", "mean_l", "variance")
    )
    spread = math.sqrt(variance) + 1

    def cell(group: str, k: float, l: float, blur: Blur = IDEAL) -> Iterator[Sample]:
        """The one nearby that holds probability even with no loss, and its neighbour."""
        odd, even = max(int(k), 0) | 1, max(int(l), 0) & ~1
        for counts in [(odd, even)] + [(odd - 1, even + draw.randrange(2))] * (blur == IDEAL):
            yield Sample(group, Query(setup, "p", counts, blur))

    def typical() -> tuple[float, float]:
        k, l = mean_k + spread * draw.uniform(-0.5, 0.5), mean_l * draw.uniform(0, 2)
        return k, l

    def on_edge() -> tuple[float, float]:
        edge = setup.threshold * _detected_per_seen(setup)
        l = draw.uniform(0, edge if setup.preselect == "sum" else mean_l)
        k = edge - l if setup.preselect == "sum" else l + edge
        return abs(k + draw.gauss(0, math.sqrt(k * float(setup.loss)) + 1)), l

    for _ in range(_REPEATS):
        yield from cell("cells in the bulk", *typical())
        if setup.threshold:
            yield from cell("cells on the filter's edge", *on_edge())
    # The adaptive method's tables give way to series among these counts.
    for share in (0.3, 0.6, 0.9) if result.method == "adaptive" else ():
        k, l = typical()
        yield from cell(
            "cells near an axis", k, min(3e4, mean_l + 1) ** share * draw.uniform(0.5, 1)
        )
    far = spread * draw.uniform(6, 9)
    yield from cell("cells in the tails", mean_k + far, mean_l * draw.random())
    yield from cell("cells in the tails", mean_k * draw.random(), mean_l + far)
    if setup.threshold:  # among the rejected events, where only a rare loss leads
        k, l = on_edge()
        yield from cell("cells in the tails", k - min(k / 4, 6 * math.sqrt(k + 1)), l)
    if setup.noise:
        k, l = int(mean_k), -1 - int(float(setup.noise) * draw.uniform(0, 3))
        yield Sample("cells at negative counts", Query(setup, "p", (k, l)))
    for blur in blurs:
        yield from cell("blurred cells", *(on_edge() if setup.threshold else typical()), blur)
