"""Audits a seeded spread of setups, and makes the accuracy table of docs/accuracy.md."""

import math
import random
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from typing import Any

from tqdm import tqdm

import mqsref
from mqsref import Setup
from mqsref.api.grids import CELL_TOLERANCE
from mqsref.inputs.options import DEFAULT_TOLERANCE
from mqsref.quantities import names_in
from mqsref.workflows.auditing import Comparison
from validation.report import Report

# How many setups, from which m to which. `make stress` audits the larger states.
SPREADS = {
    "full": ((120, 1e-3, 4.0), (30, 100.0, 1000.0)),
    "quick": ((9, 1e-3, 1.0),),
}

# The same, of those that are then taken into the laboratory.
LAB_SPREADS = {"full": ((60, 0.01, 2.0), (12, 100.0, 1000.0)), "quick": ((3, 0.01, 0.5),)}

Case = tuple[Setup, dict[str, Any]]  # with the options of its audit


def _chance(draw: random.Random) -> str:
    """Mostly ordinary, and sometimes next to 0 or 1."""
    places = draw.randint(2, 12)
    return draw.choice(
        [f"{draw.uniform(0.05, 0.95):.2f}"] * 4 + [f"1e-{places}", "0." + "9" * places]
    )


def setups(count: int, lowest_m: float, highest_m: float) -> Iterator[Case]:
    draw = random.Random(f"{lowest_m} to {highest_m}")
    for index in range(count):
        m = lowest_m * (highest_m / lowest_m) ** draw.random()
        preselect = ("difference", "sum", "none")[index % 3]
        tap = _chance(draw) if draw.random() < 0.5 else None
        seen = (4 * m + 1) * float(tap or 1)
        threshold = 0 if preselect == "none" else 2 + int(seen * 10 ** draw.uniform(-1.5, 1))
        loss = "0" if draw.random() < 0.15 else _chance(draw)
        setup = Setup(m=f"{m:.3g}", preselect=preselect, threshold=threshold, tap=tap, loss=loss)
        yield setup, {"resolutions": [draw.choice(["1", "1.5", "15", "40"])]}


def lab_setups(count: int, lowest_m: float, highest_m: float) -> Iterator[Case]:
    """With every quantity and both read-outs. Those with no filter keep the options that the
    fidelity needs, and only small states have noise, which is slow in the reference."""
    draw = random.Random(f"laboratory {lowest_m} to {highest_m}")
    for setup, _ in setups(count, lowest_m, highest_m):
        options: dict[str, Any] = {"loss_before": f"{draw.uniform(0, 0.5):.2f}"}
        if setup.threshold:
            options |= {"injection": _chance(draw), "angle": f"{draw.uniform(-180, 180):.1f}"}
        if setup.tap:
            options["tap_efficiency"] = f"{draw.uniform(0.5, 1):.2f}"
        if highest_m < 10 and draw.random() < 0.5:
            options["noise"] = f"{10 ** draw.uniform(-1, 0.5):.2g}"
        setup = replace(setup, **options)
        typical = mqsref.run(setup, quantities="mean").mean or 0
        margin, click = (1 + int(typical * draw.random()) for _ in range(2))
        yield setup, {"quantities": "all", "margins": margin, "clicks": click}


def _kind(name: str) -> str:
    if name.startswith("p("):
        return "blurred p(k,l)" if "resolution" in name else "p(k,l)"
    name = re.sub(r"\(.*", "", name).replace("[0].", " ")
    name = re.sub(r"^(margins|clicks)", "read-outs'", name)
    return re.sub(r"^(mean|variance).*", r"\1s", re.sub(r"^g2.*", "g2", name))


def report_on(report: Report, quick: bool) -> None:
    size = "quick" if quick else "full"
    of_paper = [case for part in SPREADS[size] for case in setups(*part)]
    of_lab = [case for part in LAB_SPREADS[size] for case in lab_setups(*part)]
    for method in ("tiles", "adaptive"):
        report.heading(f"The {method} method against the reference")
        _report_on_methods(report, [(method, *case) for case in of_paper])
    report.heading("The laboratory and every quantity, by the two methods in turns")
    methods = cycle(("tiles", "adaptive"))
    _report_on_methods(report, [(next(methods), *case) for case in of_lab])


def _report_on_methods(report: Report, spread: list[tuple[str, Setup, dict[str, Any]]]) -> None:
    found: dict[str, list[tuple[float, Comparison]]] = defaultdict(list)
    for seed, (method, setup, options) in enumerate(tqdm(spread, disable=None, leave=False)):
        audit = mqsref.audit(setup, **options, method=method, seed=seed)
        for comparison in audit.quantities:
            kind = _kind(comparison.name)
            if method == "tiles" or kind not in names_in("term", "series"):  # those know no method
                found[kind].append((float(setup.m or 0), comparison))
            if not _is_sound(comparison):
                print(f"{setup}, {options}, seed {seed}: {comparison}")
    rows = []
    for kind, samples in found.items():
        sizes, errors = [m for m, _ in samples], [x.error for _, x in samples]
        rms = math.sqrt(math.fsum(error**2 for error in errors) / len(errors))
        figures = (f"{x:.1e}" for x in (max(errors), rms, max(x.estimate for _, x in samples)))
        outcome = report.outcome(all(_is_sound(x) for _, x in samples), "all")
        rows.append((kind, f"{min(sizes):g} to {max(sizes):g}", len(samples), *figures, outcome))
    print(f"{len(spread)} setups.\n")
    report.table(
        rows, ["quantity", "m", "samples", "peak error", "RMS error", "largest estimate", "held"]
    )


def _is_sound(comparison: Comparison) -> bool:
    aim = CELL_TOLERANCE if comparison.name.startswith("p(") else DEFAULT_TOLERANCE
    return comparison.held and comparison.estimate <= aim
