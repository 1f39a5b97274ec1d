"""Audits a seeded spread of setups, and makes the accuracy table of docs/accuracy.md."""

import math
import random
import re
from collections import defaultdict
from collections.abc import Iterator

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


def _chance(draw: random.Random) -> str:
    """Mostly ordinary, and sometimes next to 0 or 1."""
    places = draw.randint(2, 12)
    return draw.choice(
        [f"{draw.uniform(0.05, 0.95):.2f}"] * 4 + [f"1e-{places}", "0." + "9" * places]
    )


def setups(count: int, lowest_m: float, highest_m: float) -> Iterator[tuple[Setup, list[str]]]:
    """Each with its resolutions."""
    draw = random.Random(f"{lowest_m} to {highest_m}")
    for index in range(count):
        m = lowest_m * (highest_m / lowest_m) ** draw.random()
        preselect = ("difference", "sum", "none")[index % 3]
        tap = _chance(draw) if draw.random() < 0.5 else None
        seen = (4 * m + 1) * float(tap or 1)
        threshold = 0 if preselect == "none" else 2 + int(seen * 10 ** draw.uniform(-1.5, 1))
        loss = "0" if draw.random() < 0.15 else _chance(draw)
        setup = Setup(m=f"{m:.3g}", preselect=preselect, threshold=threshold, tap=tap, loss=loss)
        yield setup, [draw.choice(["1", "1.5", "15", "40"])]


def _kind(name: str) -> str:
    if name.startswith("p("):
        return "blurred p(k,l)" if "resolution" in name else "p(k,l)"
    name = re.sub(r"\(.*", "", name).replace("[0].", " ")
    return re.sub(r"^(mean|variance).*", r"\1s", name)


def report_on(report: Report, quick: bool) -> None:
    spread = [case for part in SPREADS["quick" if quick else "full"] for case in setups(*part)]
    for method in ("tiles", "adaptive"):
        report.heading(f"The {method} method against the reference")
        _report_on_method(report, method, spread)


def _report_on_method(report: Report, method: str, spread: list[tuple[Setup, list[str]]]) -> None:
    found: dict[str, list[tuple[float, Comparison]]] = defaultdict(list)
    for seed, (setup, resolutions) in enumerate(tqdm(spread, disable=None, leave=False)):
        audit = mqsref.audit(setup, resolutions=resolutions, method=method, seed=seed)
        for comparison in audit.quantities:
            kind = _kind(comparison.name)
            if method == "tiles" or kind not in names_in("term", "series"):  # those know no method
                found[kind].append((float(setup.m or 0), comparison))
            if not _is_sound(comparison):
                print(f"{setup}, resolutions {resolutions}, seed {seed}: {comparison}")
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
