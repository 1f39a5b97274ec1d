"""`solve` and `sample` over the whole domain, each held against `run`."""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from scipy.stats import binomtest

import mqsref
from mqsref import MqsrefError, RefusedError, Setup
from mqsref.quantities import QUANTITIES, error_scale
from validation.report import Report
from validation.stress.cases import Case, drawn_setup, in_laboratory, log_uniform
from validation.stress.summary import remarks_on
from validation.stress.trials import Verdict, other_nodes

_SHOTS = 20_000

# Right shots fail a comparison once in 10 to this power.
_MOST_SURPRISE = 7

# A bracket's ends lie within four estimates of the target, and each of two runs errs by one.
_ESTIMATES_ALLOWED = 6

_TARGETS = ("visibility", "distinguishability", "success_probability", "mean", "g2_k", "chsh")


def workflow_case_at(index: int, seed: int) -> Case:
    """The setup is within the kernel's reach, and within that of `sample`."""
    draw, group = random.Random(f"workflow {seed} {index}"), ("solve", "sample")[index % 2]
    while True:
        m = log_uniform(draw, 0.01, 1e13)
        try:
            setup = in_laboratory(draw, drawn_setup(draw, m), m)
            rarity = mqsref.run(setup, quantities="log10_success_probability,mean", threads=1)
            if (rarity.log10_success_probability or 0) < -100 or (rarity.mean or 0) > 1e15:
                continue
            if options := {"shots": _SHOTS} if group == "sample" else _question(draw, setup):
                return Case(group, setup, options, index)
        except MqsrefError:
            continue


def _value_at(setup: Setup, option: str, x: Any, quantity: str) -> tuple[float, float]:
    """With its absolute error."""
    result = mqsref.run(replace(setup, **{option: x}), quantities=quantity, threads=1)
    value, estimate = getattr(result, quantity), getattr(result.error_estimates, quantity)
    if value is None:
        raise RefusedError(result.notes[0])
    return value, estimate * error_scale(QUANTITIES[quantity].measure, abs(value))


def _question(draw: random.Random, setup: Setup) -> dict[str, Any]:
    """A target between the values at both ends of a range, so that there is a crossing. Nothing if
    the quantity hardly changes there."""
    given = [name for name, x in setup.to_dict().items() if x and name != "preselect"]
    option, quantity = draw.choice(given), draw.choice(_TARGETS)
    own = getattr(setup, option)
    ends = sorted([own, own // 3 if option == "threshold" else Decimal(f"{own / 3:.6g}")])
    low, high = (_value_at(setup, option, x, quantity)[0] for x in ends)
    if abs(high - low) < 1e-4 * max(abs(low), abs(high), quantity != "success_probability"):
        return {}
    target = f"{quantity}={low + draw.uniform(0.1, 0.9) * (high - low):.8g}"
    return {"for": option, "target": target, "between": f"{ends[0]}:{ends[1]}"}


def _solved(case: Case, verdict: Verdict) -> None:
    """Runs with other nodes must find the target within the bracket, and the bracket narrow."""
    option = case.options["for"]
    others = {name: x for name, x in case.setup.to_dict().items() if name != option}
    found = mqsref.solve(
        option, case.options["target"], case.options["between"], threads=1, **others
    )
    with other_nodes():
        values, errors = zip(
            *(_value_at(case.setup, option, x, found.quantity) for x in found.bracket), strict=True
        )
    target, (low, high) = float(found.target), map(Decimal, map(str, found.bracket))
    outside = max(min(values) - target, target - max(values), 0)
    verdict.hold("the crossing", outside, 2 * max(errors))
    if high - low > (1 if option == "threshold" else abs(high) * Decimal("1e-13")):
        gap = max(abs(x - target) for x in values)
        verdict.hold("the bracket", gap, _ESTIMATES_ALLOWED * max(errors))


def _sampled(case: Case, verdict: Verdict) -> None:
    """The shots on either side of some read-outs, by an exact binomial test. Those are set by other
    shots, so that they part the bulk."""
    k, l = mqsref.sample(case.setup, _SHOTS, case.seed)
    pilot = mqsref.sample(case.setup, 2, case.seed + 10**9)
    margins = [1, max(int(abs(pilot.k[0] - pilot.l[0])), 1)]
    click = max(int(pilot.k[1] + pilot.l[1]) // 2, 1)
    *margins, click = (min(x, 10**15) for x in (*margins, click))
    result = mqsref.run(
        case.setup, margins=margins, clicks=click, quantities="visibility", tol=1e-6, threads=1
    )
    sides = [(f"margin {x}", k - l >= x, l - k >= x) for x in margins]
    sides.append((f"click {click}", (k >= click) & (l < click), (l >= click) & (k < click)))
    read_outs: list[Any] = [*result.margins, *result.clicks]
    for (name, *called), own in zip(sides, read_outs, strict=True):
        for sign, shots in zip((1, -1), called, strict=True):
            chance = (own.conclusive or 0) * (1 + sign * (own.visibility or 0)) / 2
            fit = binomtest(int(shots.sum()), _SHOTS, min(max(chance, 0), 1)).pvalue
            verdict.hold(name, -math.log10(fit) if fit else math.inf, _MOST_SURPRISE)


def workflow_verdict(case: Case) -> Verdict:
    verdict = Verdict()
    try:
        (_solved if case.group == "solve" else _sampled)(case, verdict)
    except RefusedError as error:
        verdict.misses.append(f"refused: {error}")
    return verdict


def summarise_workflows(
    report: Report, verdicts: Mapping[int, Verdict], case_at: Callable[[int], Case]
) -> None:
    rows = []
    for parity, name in enumerate(("solve", "sample")):
        own = [x for index, x in verdicts.items() if index % 2 == parity]
        faults, misses = sum(bool(x.faults) for x in own), sum(bool(x.misses) for x in own)
        closest = f"{max((x.closest for x in own), default=0):.2f}"
        counts = (len(own), sum(x.comparisons for x in own), faults, misses)
        rows.append((name, *counts, closest, report.outcome(not faults)))
    report.table(
        rows, ["command", "setups", "values", "faults", "misses", "closest call", "outcome"]
    )
    remarks_on(report, verdicts, case_at, [])
