"""Whole audits of large states, and the true errors that they show by decade of m."""

import math
import random
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping

import mqsref
from mqsref import MqsrefError, MqsrefWarning
from mqsref.api.choice import method_for
from mqsref.inputs.options import How
from mqsref.inputs.setup import m_of
from mqsref.method import ForSums
from validation.report import Report
from validation.stress.cases import Case, drawn_count, drawn_setup, in_laboratory, log_uniform
from validation.stress.trials import Verdict

MOST_SECONDS = 3600

_OF_PAPER = 100  # the audits after these have the laboratory's options
_BLURRED_EVERY = 17  # six of a hundred
_NOISY_EVERY = 5
_LEAST_LOG10_SUCCESS = -100  # the reference's limit

# The columns of the table, with the names that begin each one's values.
_COLUMNS = {
    "success, moments": ("success", "log10", "mean", "variance"),
    "indicators": ("visibility", "distinguishability", "blurred", "margins", "clicks"),
    "cells": ("max_probability", "p("),
}


def audit_case_at(index: int, seed: int) -> Case:
    draw = random.Random(f"audit {seed} {index}")
    m = log_uniform(draw, 20, 1e13)
    while True:
        try:
            setup = drawn_setup(draw, m)
            if index >= _OF_PAPER:
                setup = in_laboratory(draw, setup, m)
            sums = method_for(setup, ForSums(), How()).sums()
        except MqsrefError:  # an impossible setup, or one past the kernel's reach
            continue
        is_noisy = index >= _OF_PAPER and index % _NOISY_EVERY == 0
        if sums["log10_success_probability"].value > _LEAST_LOG10_SUCCESS and is_noisy == bool(
            setup.noise
        ):
            break
    options: dict[str, list[float]] = {}
    if index % _BLURRED_EVERY == _BLURRED_EVERY - 3 and not setup.noise:
        options["resolutions"] = [draw.choice([1.5, 15, 150])]
    elif draw.random() < 0.15:
        typical = sums["mean"].value / 4
        count = min(drawn_count(draw, typical, 1), 1 + int(20 * typical))
        options[draw.choice(["margins", "clicks"])] = [count]
    return Case("audit", setup, options, index)


def audit_verdict(case: Case) -> Verdict:
    verdict = Verdict()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MqsrefWarning)  # the estimates say the same
        # Any `digits` has every value checked, to no fewer digits than the estimates need.
        digits = 1 if "resolutions" in case.options or case.setup.noise else None
        audit = mqsref.audit(case.setup, **case.options, digits=digits, threads=1, seed=case.seed)
    verdict.faults += [f"{name} was not checked" for name in audit.unchecked]
    for entry in audit.quantities:
        verdict.hold(entry.name, entry.error, entry.estimate)
        for column, starts in _COLUMNS.items():
            if entry.name.startswith(starts):
                verdict.errors[column] = max(verdict.errors.get(column, 0.0), entry.error)
    return verdict


def summarise_audits(
    report: Report, verdicts: Mapping[int, Verdict], case_at: Callable[[int], Case]
) -> None:
    by_decade: dict[int, list[Verdict]] = defaultdict(list)
    for index, verdict in verdicts.items():
        by_decade[min(int(math.log10(m_of(case_at(index).setup))), 12)].append(verdict)
    rows = [
        (
            *(f"1e{decade}", len(own), sum(x.comparisons for x in own)),
            *(f"{max(x.errors.get(column, 0) for x in own):.1e}" for column in _COLUMNS),
            f"{max(x.closest for x in own):.2f}",
            report.outcome(not any(x.faults for x in own)),
        )
        for decade, own in sorted(by_decade.items())
    ]
    report.table(rows, ["m from", "setups", "values", *_COLUMNS, "closest call", "outcome"])
    for index, verdict in sorted(verdicts.items()):
        if verdict.faults:
            print(
                f"- Audit {index}, FAULT: {'; '.join(verdict.faults)}\n  `{case_at(index).command}`"
            )
    print(f"\nThey took {sum(x.seconds for x in verdicts.values()) / 60:.0f} minutes of one core.")
