"""Uses the whole public interface of release 0.1.0, and prints what it found as JSON.

It reports only what a program may rely on: names, types, values and exit codes, but no wording, and
of an error estimate only that it meets the tolerance.
"""

import csv
import dataclasses
import inspect
import json
import os
import re
import subprocess
import sys
import tempfile
import warnings
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import mqsref
from mqsref import Setup

SETUP = Setup(m=0.5, preselect="difference", threshold=2, loss=0.1)
TAPPED = Setup(g="0.6", preselect="sum", threshold=2, tap=Fraction(1, 4), loss=Decimal("0.2"))
FLAGS = "-m 0.5 --preselect difference --threshold 2 --loss 0.1"
TAP_FLAGS = "-g 0.6 --preselect sum --threshold 2 --tap 0.25 --loss 0.2"
DETECTOR_FLAGS = "--resolution 1.5 --blur printed --margin 2 --click 3"
HOW_FLAGS = "--tol 1e-11 --method tiles --threads 1"
DETECTORS = {"resolutions": [1.5], "blur": "printed", "margins": [2], "clicks": [3]}
HOW = {"tol": 1e-11, "method": "adaptive", "threads": 1, "progress": lambda fraction: None}

# These may change from one release to the next, so only their presence counts.
FREE = {"version", "notes", "reason", "coverage", "quantities", "max_error_estimate", "error"}
FREE |= {"error_estimates", "relative_error", "method", "terms", "cutoff", "last_index"}


def plain(found):
    """As JSON, with the type of all that JSON has no type for."""
    if isinstance(found, dict):
        return {name: name in FREE or plain(x) for name, x in found.items()}
    if isinstance(found, list | tuple):
        return [plain(x) for x in found]
    if isinstance(found, np.ndarray):
        return {"array": found.dtype.kind, "entries": plain(found.tolist())}
    if isinstance(found, Decimal):
        return {"Decimal": str(found)}
    if dataclasses.is_dataclass(found):
        return plain({x.name: getattr(found, x.name) for x in dataclasses.fields(found)})
    return found


def signatures():
    for name in mqsref.__all__:
        if name == "__version__" or name.endswith(("Error", "Warning")):
            continue
        parameters = inspect.signature(getattr(mqsref, name)).parameters.values()
        yield (
            name,
            {
                x.name: {
                    "position": None if x.kind == x.KEYWORD_ONLY else at,
                    "required": x.default is x.empty,
                }
                for at, x in enumerate(parameters)
            },
        )


def setups_and_results():
    yield "setup", [TAPPED, TAPPED.to_dict(), dataclasses.replace(SETUP, loss=0)]
    yield "equal", [Setup(**TAPPED.to_dict()) == TAPPED, len({SETUP, SETUP, TAPPED})]
    result = mqsref.run(SETUP, **DETECTORS, **HOW)
    errors = result.error_estimates
    yield "run", [result, result.to_dict(), dict(result.items()), result.method]
    yield "estimates", {name: 0 <= x <= result.max_error_estimate for name, x in errors.items()}
    yield "tolerance", [errors.blurred[0].visibility < 1e-11, errors.margins[0].conclusive < 1e-11]
    yield "notes", [isinstance(result, mqsref.Result), [type(x).__name__ for x in result.notes]]
    yield "digits", mqsref.run(TAPPED, digits=20)


def distributions():
    grid = mqsref.distribution(
        SETUP, k=range(6), l="0:3", bin=2, state="perp", resolution=2, blur="normalised", **HOW
    )
    yield "grid", [grid, isinstance(grid, mqsref.Distribution), grid.relative_error < 1e-11]
    yield "marginal", mqsref.distribution(TAPPED, marginal="l", l=[0, 1, 4], digits=20)
    yield "histogram", mqsref.distribution(SETUP, marginal="difference", counts="-3:3")
    mqsref.save_distribution(grid, "saved.npz", progress=HOW["progress"])
    mqsref.save_distribution(distribution=grid, path=Path("saved.csv"))
    with np.load("saved.npz") as entries:
        yield "npz", dict(entries)
    yield "csv", np.loadtxt("saved.csv", delimiter=",", skiprows=1)


def formulas():
    for function in (mqsref.gamma_squared, mqsref.f_i, mqsref.f_j):
        forms = ({}, {"log": True}, {"digits": 20})
        yield function.__name__, [function(TAPPED, 2, x, **y) for x in (3, [3, 4]) for y in forms]
    for series in (mqsref.G, mqsref.Gbar, mqsref.A, mqsref.B):
        forms = ({"log": True}, {"digits": 20}, {"cutoff": 3}, {"precision": 1e-20})
        detailed = series(TAPPED, n=np.arange(2), details=True)
        is_a_sum = isinstance(detailed, mqsref.SeriesSum)
        yield series.__name__, [detailed, is_a_sum, *(series(TAPPED, 2, **x) for x in forms)]
    for digits in (None, 20):
        yield f"normalisation {digits}", mqsref.normalisation(SETUP, digits=digits)
        yield f"moment {digits}", mqsref.moment(TAPPED, p=2, q=1, digits=digits)


def workflows():
    table = mqsref.cutoffs(m=2, tap=0.3, progress=HOW["progress"])
    yield "cutoffs", [table.rows[4], table.to_dict()["rows"][0], mqsref.cutoffs(g=1).setup]
    audit = mqsref.audit(SETUP, **DETECTORS, **HOW, digits=20, seed=3)
    yield "audit", [audit, audit.to_dict(), audit.held, dict.fromkeys(audit.coverage)]
    first = audit.quantities[0]
    yield "comparison", [first.name, first.kernel, first.reference, first.error <= first.estimate]
    Path("claims.csv").write_text("m,Dth,loss,quantity,value\n0.5,2,0.1,visibility,0.860\n")
    checked = mqsref.check("claims.csv", threads=1, progress=HOW["progress"])
    (row,) = checked.rows
    yield "check", [checked.counts, checked.notes, row.setup, row.verdict, float(row.ours)]
    yield "check's names", [dict.fromkeys(x) for x in (checked.to_dict(), vars(row))]
    options = {"preselect": "sum", "threshold": [2], "tap": "0.25", "loss": "0:0.2:0.1"}
    rows = mqsref.sweep(m=0.5, **options, **DETECTORS, **HOW, jobs=2, path="sweep.csv")
    yield "sweep", rows[-4:]
    Path("setups.csv").write_text("name,g\nA,0.5\n")
    yield "sweep of a table", mqsref.sweep(table="setups.csv", digits=20, scheduler=None)
    yield "sweep of g", mqsref.sweep(g=[0.5])


def plots():
    def curve(draw, *arguments, **options):
        ax = Figure().add_subplot()
        is_returned = draw(*arguments, **options, ax=ax) is ax
        return [is_returned, ax.get_xscale(), ax.get_yscale(), ax.lines[0].get_ydata()[:3]]

    options = {"x": "loss", "y": "mean", "by": "m", "log": True, "log_x": False}
    yield "plot_sweep", curve(mqsref.plot_sweep, "sweep.csv", **options)
    yield "plot_distribution", curve(mqsref.plot_distribution, "saved.npz", marginal="k", log=True)
    yield "plot_paper", curve(mqsref.plot_paper, "f_i", TAPPED, n=[0], log=False)


def failures():
    def caught(call):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                call()
            except Exception as error:
                classes = mqsref.MqsrefError, mqsref.InputError, mqsref.RefusedError, ValueError
                return [isinstance(error, x) for x in (*classes, mqsref.MqsrefWarning, UserWarning)]

    yield "bad input", caught(lambda: Setup(m=-1))
    yield "refusal", caught(lambda: mqsref.run(Setup(m=1e9), method="tiles"))
    yield "warning", caught(lambda: mqsref.run(SETUP, resolutions=[0.5]))


def shell(line):
    program, *arguments = line.split()
    command = [Path(sys.executable).with_name(program), *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def commands():
    for name in ("run", "distribution", "cutoffs", "audit", "check", "sweep", "plot"):
        listed = re.findall(r"^  (-\S.*?)(?:  |$)", shell(f"mqsref {name} -h").stdout, re.MULTILINE)
        yield f"flags of {name}", dict.fromkeys(re.findall(r"(?<!\S)--?[a-z-]+", " ".join(listed)))
    for line in (
        f"mqsref run {FLAGS} {DETECTOR_FLAGS} {HOW_FLAGS} --json",
        f"python -m mqsref run {TAP_FLAGS} --digits 20 --json",
        f"mqsref audit {TAP_FLAGS} {DETECTOR_FLAGS} {HOW_FLAGS} --digits 20 --seed 1 --json",
    ):
        yield line, json.loads(shell(line).stdout)
    for line in (
        "mqsref --version",
        "mqsref run -m -1",
        "mqsref cutoffs -m 2 --tap 0.3 --json",
        "mqsref check claims.csv --json",
        f"mqsref distribution {FLAGS} --k 0:5 --l 0:3 --bin 2 --state perp --resolution 2 "
        f"--blur normalised {HOW_FLAGS} -o grid.npz",
        f"mqsref distribution {TAP_FLAGS} --marginal sum --counts 0:3 --output sum.csv",
        f"mqsref sweep {TAP_FLAGS},0.3 {DETECTOR_FLAGS} {HOW_FLAGS} --jobs 2 -o ranges.csv",
        "mqsref sweep --from setups.csv --digits 20 --output table.csv",
        "mqsref plot ranges.csv --x loss -y mean --by g --linear --log-x -o a.png",
        "mqsref plot grid.npz --marginal both --log --output b.svg",
        f"mqsref plot --figure f_i --n 0,1 {TAP_FLAGS} -o c.pdf",
    ):
        yield line, shell(line).returncode
    for name in ("sum.csv", "ranges.csv", "table.csv"):
        yield name, list(csv.DictReader(Path(name).read_text().splitlines()))[:2]
    n2 = shell("mqsvis_norm 5 2").stdout.strip()
    Path("M5_Dth2_r0-0,0.txt").write_text(shell(f"mqsvis_tile 5 2 0 {n2} 20 0 0 1 a b").stdout)
    yield "mqsvis_tile", [n2, np.loadtxt("a")[20:23]]
    for program in ("mqsvis_gather", "mqsvis_gather.py"):
        lines = shell(f"{program} 5 2 0 1").stdout.splitlines()
        yield program, dict(line.rsplit("=", 1) for line in lines)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mqsref.MqsrefWarning)
    parts = (setups_and_results, distributions, formulas, workflows, plots, failures, commands)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        found = {part.__name__: plain(dict(part())) for part in parts}
    print(json.dumps(found | {"signatures": dict(signatures())}))
