"""Writes stored/, with what is new in release 0.2.0. The tests repeat its requests."""

import json
import os
import pickle
import shutil
from contextlib import suppress
from pathlib import Path

import mqsref
from mqsref import Setup
from mqsref.cli.main import _NAMES, commands
from mqsref.notes import Kind
from tests.releases.v0_1_0.program import signatures
from tests.releases.v0_1_0.store import stop_halfway

STORED = Path(__file__).with_name("stored")

OPTIONS = {
    "m": 0.5,
    "injection": 0.4,
    "angle": 10,
    "loss_before": 0.1,
    "preselect": "sum",
    "threshold": 1,
    "tap": 0.25,
    "tap_efficiency": 0.6,
    "efficiency": 0.8,
    "noise": 1,
}
SETUP = Setup(**OPTIONS)

SWEEP = OPTIONS | {"injection": "0.2:0.8:0.2", "margins": 2, "quantities": "g2_k,visibility"}
CELLS = {"k": "-2:5", "l": "-2:3"}

RESULTS = {
    "result": lambda: mqsref.run(SETUP, margins=2, quantities="all"),
    "solution": lambda: mqsref.solve("threshold", {"mean": 5}, m=0.5, preselect="sum", angle=10),
}


def interface():
    """The arguments of each function, the attributes of each new result, and the flags."""
    objects = [SETUP, mqsref.sample(SETUP, 1), *(make() for make in RESULTS.values())]
    return {
        "signatures": {name: x for name, x in signatures() if name != "Result"},
        "attributes": {
            type(x).__name__: {name: True for name in dir(x) if not name.startswith("_")}
            for x in objects
        },
        "flags": {
            name: {flag: True for x in commands.get_command(None, name).params for flag in x.opts}
            for name in _NAMES
        },
    }


def store():
    shutil.rmtree(STORED, ignore_errors=True)
    STORED.mkdir()
    os.chdir(STORED)
    Path("interface.json").write_text(json.dumps(interface()))
    for name, make in RESULTS.items():
        Path(f"{name}.json").write_text(json.dumps(make().to_dict()))
        Path(f"{name}.pickle").write_bytes(pickle.dumps(make()))
    refusal = mqsref.RefusedError("tight", kind=Kind.TOLERANCE)
    Path("refusal.pickle").write_bytes(pickle.dumps(refusal))
    Path("shots.pickle").write_bytes(pickle.dumps(mqsref.sample(SETUP, 50, seed=1)))
    mqsref.sample(SETUP, 50, seed=1, path="shots.npz")
    for suffix in (".npz", ".csv"):
        mqsref.save_distribution(mqsref.distribution(SETUP, **CELLS), "grid" + suffix)
    mqsref.sweep(**SWEEP, path="finished.csv")
    with suppress(KeyboardInterrupt):
        mqsref.sweep(**SWEEP, path="unfinished.csv", progress=stop_halfway)


if __name__ == "__main__":
    assert mqsref.__version__ == "0.2.0"
    store()
