"""A search for the slowest default call of each command: seeded ones, then changes of the slowest.

A call that takes over a minute must say so first. The times are reported, and are no verdict.
"""

import argparse
import math
import random
import shlex
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mqsref import MqsrefError
from mqsref.cli.console import flag_of
from mqsref.inputs.setup import m_of
from mqsref.kernel.routines import highest_counts
from validation.calls import timed_case_at
from validation.report import Report
from validation.stress.cases import Case, log_uniform
from validation.timing import run_once, unit_seconds

MINUTE = 60

_CELLS_IN_TABLE = 100


def _flags(case: Case, *kept: str, without: str = "") -> str:
    """The setup, and these of its options. A command that takes one resolution gets the first."""
    options = {name: x for name, x in case.options.items() if name in kept}
    if "resolution" in kept and "resolutions" in case.options:
        options["resolutions"] = case.options["resolutions"][:1]
    words = shlex.split(case._replace(options=options).command)[2:]
    pairs = zip(words[::2], words[1::2], strict=True)
    return " ".join(f"{flag} {value}" for flag, value in pairs if flag != without)


def _table_of_cells(case: Case, folder: Path) -> None:
    """Along the filter's edge. The values are wrong, which costs nothing."""
    setup = {name: x for name, x in case.setup.to_dict().items() if x is not None}
    seen, detected = highest_counts(case.setup)
    edge = case.setup.threshold * detected // max(seen, 1)
    lines = [",".join([*setup, "quantity", "k", "l", "value", "tolerance"])]
    for at in range(_CELLS_IN_TABLE):
        l = at * (edge // 2 if case.setup.preselect == "sum" else detected // 10) // _CELLS_IN_TABLE
        k = edge - l if case.setup.preselect == "sum" else edge + l
        lines.append(",".join(map(str, [*setup.values(), "p", k, l, 2, "1e-6"])))
    (folder / "cells.csv").write_text("\n".join(lines))


def _distribution(marginal: str) -> Callable[[Case], str]:
    return lambda case: f"distribution {_flags(case, 'resolution', 'blur')} {marginal} -o d.npz"


_OF_RUN = ("resolutions", "blur", "margins", "clicks")

COMMANDS: dict[str, Callable[[Case], str]] = {
    "run": lambda case: f"run {_flags(case, *_OF_RUN)}",
    "picture": _distribution(""),
    "marginal": _distribution("--marginal k"),
    "sum": _distribution("--marginal sum"),
    "difference": _distribution("--marginal difference"),
    "sweep": lambda case: (
        f"sweep {_flags(case, *_OF_RUN, without=flag_of('loss'))} --loss 0:0.9:0.3 -o s.csv"
    ),
    "solve": lambda case: (
        f"solve {_flags(case, 'resolution', without=flag_of('loss'))} --for loss "
        "--target visibility=0.5"
    ),
    "sample": lambda case: f"sample {_flags(case, 'resolution')} --shots 1e5 --seed 0 -o s.npz",
    "check": lambda _: "check cells.csv",
    "audit": lambda case: f"audit {_flags(case, *_OF_RUN)}",
    "cutoffs": lambda case: (
        f"cutoffs -m {float(m_of(case.setup)):.4g} --tap {case.setup.tap or 0.1}"
    ),
}


class Call(NamedTuple):
    seconds: float
    megabytes: float
    was_announced: bool
    case: Case


def _timed(name: str, case: Case) -> Call:
    """It is stopped soon after a minute, or once it has said that it will take longer."""
    timing = run_once(
        f"mqsref {COMMANDS[name](case)}",
        status=None,
        prepare=lambda folder: _table_of_cells(case, folder),
        most_seconds=MINUTE + 1,
        last_words=("is expected to take", " left"),
    )
    return Call(timing.seconds, timing.megabytes, timing.said_last_words, case)


def _changed(draw: random.Random, case: Case) -> Case:
    """One of its numbers is up to ten times larger or smaller."""
    while True:
        name = draw.choice(["m", "threshold", "tap", "loss", "noise", "resolutions"])
        factor = log_uniform(draw, 0.1, 10)
        if name in case.options:
            widths = [f"{min(max(float(x) * factor, 1), 1e13):.4g}" for x in case.options[name]]
            return case._replace(options=case.options | {name: widths})
        if old := getattr(case.setup, name, None):
            new = float(old) * factor
            with suppress(MqsrefError):  # past the option's range
                value: Any = math.ceil(new) if name == "threshold" else f"{new:.4g}"
                return case._replace(setup=replace(case.setup, **{name: value}))
        elif draw.random() < 0.01:  # it may have none of them
            return case


def search(name: str, count: int, seed: int) -> list[Call]:
    """Two thirds of the calls are drawn, and each of the rest changes the slowest so far."""
    draw, calls = random.Random(f"stalls {name} {seed}"), list[Call]()
    for index in range(count):
        if unannounced := [x for x in calls if not x.was_announced and 3 * index >= 2 * count]:
            case = _changed(draw, max(unannounced, key=lambda x: x.seconds).case)
        else:
            case = timed_case_at(draw.randrange(10**9), seed, draw.choice([1e6, 1e13]))
        calls.append(_timed(name, case))
    return calls


def report_on(report: Report, names: list[str], count: int, seed: int) -> None:
    report.heading(f"The slowest of {count} calls of each command, with the seed {seed}")
    rows, slowest_calls = [], []
    for name in names:
        unit = unit_seconds()
        calls = search(name, max(count // 10, 1) if name == "audit" else count, seed)
        quiet = sorted((x for x in calls if not x.was_announced), key=lambda x: x.seconds) or calls
        units = [f"{x.seconds / unit:.2g}" for x in (quiet[len(quiet) // 2], quiet[-1])]
        over_ten = sum(x.seconds > 10 * unit for x in quiet)
        announced = sum(x.was_announced for x in calls)
        megabytes = round(max(x.megabytes for x in calls))
        outcome = report.outcome(quiet[-1].seconds <= MINUTE)
        rows.append((name, len(calls), *units, over_ten, announced, megabytes, outcome))
        slowest_calls.append(f"- {name}: `mqsref {COMMANDS[name](quiet[-1].case)}`")
    headers = ["command", "calls", "median units", "slowest", "over 10", "announced", "MB"]
    report.table(rows, [*headers, "outcome"])
    print("\n".join(slowest_calls))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.stress.stalls", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="COMMAND", help=", ".join(COMMANDS))
    parser.add_argument("--count", type=int, default=60, help="of calls; a tenth as many audits")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.names) - set(COMMANDS):
        parser.error(f"no command {', '.join(sorted(unknown))}")
    report_on(report := Report(), options.names or list(COMMANDS), options.count, options.seed)
    return report.exit_status()


if __name__ == "__main__":
    sys.exit(main())
