"""Writes stored/. It is run under release 0.1.0, and the tests repeat its requests."""

import os
import pickle
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import mqsref
from mqsref import Setup

STORED = Path(__file__).with_name("stored")

SETUP = Setup(m=0.5, preselect="difference", threshold=2, loss=0.1)
FLAGS = "-m 0.5 --preselect difference --threshold 2 --loss 0.1"
DETECTORS = "--resolution 1.5 --margin 2 --click 3"

TABLES = {
    "claims.csv": "m,Dth,loss,quantity,value\n0.5,2,0.1,visibility,0.860\n0.5,2,0.1,mean,9\n",
    "setups.csv": (
        "sample,injection,g,loss,margin\n=A,0.4,0.5,0.9,4\ngr\xfcn,0.5,1,0.98,\nC,,1,0,\nD,,2,0,\n"
    ),
}

PRINTED = {
    "run.json": f"mqsref run {FLAGS} {DETECTORS} --json",
    "run_digits.json": "mqsref run -g 0.3 --tap 0.25 --preselect sum --threshold 2 --digits 25 "
    "--json",
    "run_null.json": "mqsref run -m 5 --preselect sum --threshold 1e4 --json",
    "audit.json": f"mqsref audit {FLAGS} --margin 2 --json",
    "check.json": "mqsref check claims.csv --json",
    "cutoffs.json": "mqsref cutoffs --json",
    "M5_Dth2_r0-0,0.txt": "mqsvis_tile 5 2 0 1.12949157460911285 20 0 0 1 /dev/null /dev/null",
}

DISTRIBUTIONS = {
    "grid": (SETUP, {"k": "0:7", "l": "0:5", "bin": 2, "resolution": 1.5, "state": "perp"}),
    "marginal": (SETUP, {"marginal": "k", "k": "0:6", "digits": 25}),
    "histogram": (Setup(g=1, loss=0.5), {"marginal": "difference", "counts": "-4:4"}),
    "sampled": (Setup(m=1e9, loss=0.5), {"l": [0, 1]}),
}

SWEEPS = {
    "ranges": {
        "m": "0,0.5:2:x2",
        "preselect": "sum,difference",
        "threshold": "1:3:x2",
        "loss": "0.1:0.3:0.2",
        "resolutions": [1.5],
        "margins": "2,1e15",
        "clicks": [3],
    },
    "options": {"g": [0.5, 1, 1.5], "tap": "0.25", "tol": 1e-8, "method": "adaptive"},
    "digits": {"m": "0.1:0.4:0.1", "digits": 25},
    "table": {"table": "setups.csv", "clicks": [2]},
}

PICKLED = {
    "setup": lambda: Setup(g="1.50000000000000000001", preselect="sum", threshold=4, tap=0.5),
    "result": lambda: mqsref.run(SETUP, resolutions=[1.5], margins=[2], clicks=[3]),
    "result_digits": lambda: mqsref.run(SETUP, margins=[2], digits=25),
    "distribution": lambda: mqsref.distribution(SETUP, k="0:7", l="0:5"),
    "series": lambda: mqsref.A(Setup(m=3, tap=0.1), [0, 5], details=True),
    "audit": lambda: mqsref.audit(Setup(m=0.1)),
    "check": lambda: mqsref.check("claims.csv"),
    "cutoffs": mqsref.cutoffs,
    "errors": lambda: [mqsref.InputError("bad"), mqsref.RefusedError("far")],
    "functions": lambda: [getattr(mqsref, name) for name in ("run", "sweep", "moment", "A")],
}


def stop_halfway(fraction):
    if fraction >= 0.5:
        raise KeyboardInterrupt


def store():
    shutil.rmtree(STORED, ignore_errors=True)
    STORED.mkdir()
    os.chdir(STORED)
    for name, text in TABLES.items():
        Path(name).write_text(text, encoding="utf-8")
    for name, line in PRINTED.items():
        program, *arguments = line.split()
        with open(name, "w") as file:
            subprocess.run([Path(sys.executable).with_name(program), *arguments], stdout=file)
    for name, (setup, options) in DISTRIBUTIONS.items():
        for suffix in (".npz", ".csv"):
            mqsref.save_distribution(mqsref.distribution(setup, **options), name + suffix)
    for name, options in SWEEPS.items():
        mqsref.sweep(**options, path=f"finished_{name}.csv")
        with suppress(KeyboardInterrupt):
            mqsref.sweep(**options, path=f"unfinished_{name}.csv", progress=stop_halfway)
    for name, make in PICKLED.items():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(make()))
    with open("program.json", "w") as file:
        subprocess.run([sys.executable, STORED.with_name("program.py")], stdout=file, check=True)


if __name__ == "__main__":
    assert mqsref.__version__ == "0.1.0"
    store()
