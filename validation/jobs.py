"""The commands that `make bench` times, and their targets."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import mqsref


class Job(NamedTuple):
    command: str
    most_units: float
    most_megabytes: float
    repeats: int = 5
    least_gain: float | None = None  # how many times faster than the first release
    status: int = 0  # with which it must exit
    prepare: Callable[[Path], None] | None = None  # writes its input into a folder

    @property
    def first_command(self) -> str:
        """The first release computed every quantity."""
        return self.command.removesuffix(" --quantity visibility")


def _write_cells_on_edge(folder: Path) -> None:
    setup = mqsref.Setup(m=1000, preselect="difference", threshold=200, loss=0.1)
    lines = ["m,preselect,threshold,loss,quantity,k,l,value,tolerance"]
    for l in range(0, 6000, 60):
        counts = range(l + 155, l + 205, 5)
        cells = mqsref.distribution(setup, k=counts, l=[l], method="adaptive").p
        lines += [
            f"1000,difference,200,0.1,p,{k},{l},{p:.12e},1e-9"
            for k, p in zip(counts, cells.flat, strict=True)
        ]
    (folder / "cells.csv").write_text("\n".join(lines))


def _write_map(folder: Path) -> None:
    grid: dict[str, Any] = {"m": "1:1e13:x1.35", "loss": "0:0.99:0.01"}
    mqsref.sweep(**grid, quantities="mean", jobs=2, path=folder / "a.csv")


_MAIN = "--preselect difference --loss 0.1 --resolution 150 --method tiles"
_REFERENCE = "--preselect difference --loss 0.1 --digits 30"
_N2 = "1.06756091110146159"  # from mqsvis_norm 1000 200

_PAPER = "mqsref run -m 1000 --preselect difference --threshold 200 --loss 0.1"
_AUDIT = _PAPER.replace("run", "audit")
_HARD = "mqsref run -m 5e12 --preselect sum --threshold 4e13 --tap 0.97 --loss 7e-13"
_HUGE = "-m 1e13 --preselect difference --threshold 1.4e13 --loss 0.2"
_HISTOGRAM = "mqsref distribution --marginal difference -o d.npz"
_FOR_THRESHOLD = "mqsref solve --tap 0.1 --preselect difference --for threshold"
_SAMPLE = (
    "mqsref sample --preselect difference --tap 0.5 --loss 0.3 --injection 0.4 --noise 5 -o s.npz"
)

# The first release can do these too, so each is timed beside it.
EARLIER_JOBS = {
    "paper": Job(_PAPER, 1, 200, least_gain=3),
    "four-blurs": Job(
        _PAPER + "".join(f" --resolution {x}" for x in (1, 1.5, 15, 150)), 3, 200, least_gain=3
    ),
    "tap": Job(
        "mqsref run -m 1000 --preselect sum --threshold 500 --tap 0.1 --loss 0.1 --resolution 150",
        3,
        200,
    ),
    "1e4": Job("mqsref run -m 1e4 --preselect difference --threshold 2000 --loss 0.1", 2, 200),
    "1e13": Job(f"mqsref run {_HUGE}", 3, 200, least_gain=1.5),
    "picture": Job(f"mqsref distribution {_HUGE} -o p.npz", 30, 200, repeats=1),
    # The slowest kinds that seeded searches found: parity that lasts behind a tap, and wide blurs.
    "hard": Job(_HARD, 10, 200, repeats=3),
    "hard-blur": Job(f"{_HARD} --resolution 150", 30, 200, repeats=1),
    "wide-blur": Job(f"mqsref run {_HUGE} --resolution 1e12", 30, 200, repeats=3, least_gain=4),
    "hard-wide-blur": Job(
        "mqsref run -m 3e10 --preselect difference --threshold 4e9 --tap 0.6 --loss 3e-9 "
        "--resolution 2e11",
        30,
        200,
        repeats=3,
        least_gain=4,
    ),
    "map": Job(
        "mqsref sweep -m 1e6 --preselect difference --threshold 1e5:3e6:1e5 --loss 0.03:0.9:0.03 "
        "--tol 1e-6 -o a.csv --quantity visibility",
        60,
        200,
        repeats=1,
        least_gain=10,
    ),
    "margins": Job("mqsref sweep -g 4.4 --loss 0.98 --margin 1:100 -o a.csv", 10, 200),
    "tiles": Job(f"mqsref run -m 1000 --threshold 200 {_MAIN}", 5, 200, least_gain=1.5),
    "tiles-1e4": Job(f"mqsref run -m 1e4 --threshold 2000 {_MAIN}", 150, 400, repeats=1),
    "reference": Job(
        f"mqsref run -m 5 --threshold 2 {_REFERENCE} --resolution 1.5", 150, 1000, repeats=1
    ),
    "tile": Job(
        f"mqsvis_tile 1000 200 0.1 {_N2} 1000 3 2 11 plot1.txt plot2.txt", 1, 100, least_gain=1.5
    ),
    "far-tile": Job(
        f"mqsvis_tile 1000 200 0.1 {_N2} 1000 21 20 11 plot1.txt plot2.txt", 1, 100, least_gain=1.5
    ),
    # Ordinary commands that must not stall.
    "tap-blur": Job(
        "mqsref run -g 4.4 --preselect difference --threshold 200 --tap 0.1 --loss 0.1 "
        "--resolution 150",
        10,
        200,
        repeats=1,
    ),
    "blurred-histogram": Job(f"{_HISTOGRAM} -g 6 --loss 0.97 --resolution 15", 10, 200, repeats=1),
    "huge-histogram": Job(
        f"{_HISTOGRAM} -m 1e12 --preselect sum --threshold 3e12", 10, 200, repeats=1
    ),
    "null-margins": Job(
        "mqsref sweep -m 1 --loss 0.9 --margin 1:10000 -o s.csv", 10, 200, repeats=1
    ),
    "refusal": Job(
        "mqsref run -m 3000 --preselect difference --threshold 600 --loss 0.1 --resolution 15 "
        "--tol 1e-14",
        10,
        200,
        repeats=1,
        status=2,
    ),
    "cells": Job("mqsref check cells.csv", 10, 200, repeats=1, prepare=_write_cells_on_edge),
}

JOBS = EARLIER_JOBS | {
    "huge-blurred-histogram": Job(f"{_HISTOGRAM} {_HUGE} --resolution 1e12", 10, 200, repeats=1),
    "laboratory": Job(
        "mqsref run -g 4.4 --injection 0.4 --angle 10 --loss-before 0.05 --tap 0.1 "
        "--tap-efficiency 0.6 --preselect difference --threshold 600 --efficiency 0.02 --noise 20 "
        "--margin 100 --click 100 --quantity all",
        10,
        200,
    ),
    "plot-map": Job(
        "mqsref plot a.csv --z mean --level 1e3,1e6,1e9 -o a.png",
        10,
        200,
        repeats=1,
        prepare=_write_map,
    ),
    "digits-18": Job(f"{_PAPER} --digits 18", 60, 500, repeats=1),
    "digits-18-1e13": Job(f"mqsref run {_HUGE} --digits 18", 60, 500, repeats=1),
    # The slowest kinds that were found: a tap with no loss, one that sees a few photons, and both.
    "digits-18-tap": Job(
        "mqsref run -m 1000 --preselect difference --threshold 100 --tap 0.1 --digits 18",
        60,
        500,
        repeats=1,
    ),
    "digits-18-faint-tap": Job(
        "mqsref run -m 1e13 --preselect difference --threshold 3 --tap 1e-13 --loss 0.3 "
        "--digits 18",
        60,
        500,
        repeats=1,
    ),
    "digits-18-parity": Job(
        "mqsref run -m 1e13 --preselect difference --threshold 40 --tap 3e-12 --digits 18",
        60,
        500,
        repeats=1,
    ),
    "digits-30": Job(f"{_PAPER} --digits 30", 200, 500, repeats=1),
    "digits-30-1e13": Job(f"mqsref run {_HUGE} --digits 30", 200, 500, repeats=1),
    "audit": Job(f"{_AUDIT} --strict", 60, 500, repeats=1),
    "audit-blur": Job(f"{_AUDIT} --resolution 150 --digits 20 --strict", 600, 500, repeats=1),
    "fidelity": Job("mqsref run -m 1e8 --loss 0.5 --quantity fidelity", 3, 200),
    "solve-success": Job(f"{_FOR_THRESHOLD} -g 4.4 --target success_probability=0.01", 2, 200),
    "solve-success-1e13": Job(
        f"{_FOR_THRESHOLD} -m 1e13 --injection 0.4 --target success_probability=0.01", 2, 200
    ),
    "solve-bell": Job(
        "mqsref solve -m 1e6 --efficiency 0.02 --margin 20000 --for injection --target chsh=2",
        15,
        200,
    ),
    "solve-bell-1e13": Job(
        f"mqsref solve {_HUGE} --for injection --target chsh=2", 15, 200, repeats=1
    ),
    "solve-visibility-1e13": Job(
        f"{_FOR_THRESHOLD} -m 1e13 --loss 0.2 --injection 0.4 --target visibility=0.7",
        15,
        200,
        repeats=1,
    ),
    "shots": Job(f"{_SAMPLE} -m 1000 --threshold 2150 --shots 1e6", 3, 200),
    "shots-1e13": Job(f"{_SAMPLE} -m 1e13 --threshold 2.15e13 --shots 1e6", 3, 200),
    "rare-shots": Job(f"{_SAMPLE} -m 1e13 --threshold 7e14 --shots 1e5", 30, 200, repeats=1),
}

_SMALL_SWEEP = "mqsref sweep -m 1:5:0.004 --preselect difference --threshold 2 --loss 0.1 -o a.csv"

# The time of one command over that of another, start-up aside, and its least and largest value.
RATIOS: dict[str, tuple[str, str, str, float | None, float | None]] = {
    "one thread / two, m = 1000": (
        f"{_PAPER} --resolution 15",
        "--threads 1",
        "--threads 2",
        1.7,
        None,
    ),
    "one thread / two, m = 1e13": (f"mqsref run {_HUGE}", "--threads 1", "--threads 2", 1.7, None),
    "one job / two, 1001 small setups": (_SMALL_SWEEP, "--jobs 1", "--jobs 2", 1.7, None),
    "with a margin / without, m = 1000": (_PAPER, "--margin 300", "", None, 2),
    "with a click / without, m = 1e13": (f"mqsref run {_HUGE}", "--click 2e13", "", None, 2),
    "all quantities / the usual, m = 1000": (_PAPER, "--quantity all", "", None, 1.5),
    "all quantities / the usual, m = 1e13": (
        f"mqsref run {_HUGE} --angle 20",
        "--quantity all",
        "",
        None,
        1.5,
    ),
}

# A run, and a noise for it with the resolution that is 3 times as wide.
_LABORATORIES = {
    "m = 1000": (_PAPER, 50),
    "m = 1000, tiles": (f"{_PAPER} --method tiles", 50),
    "m = 1e13": (f"mqsref run {_HUGE}", 10**11),
}
for _size, (_run, _sigma) in _LABORATORIES.items():
    RATIOS |= {
        f"{option} / without, {_size}": (_run, option, "", None, 2)
        for option in ("--injection 0.4", "--angle 20", "--loss-before 0.1")
    }
    RATIOS[f"--noise / --resolution, {_size}"] = (
        _run,
        f"--noise {_sigma}",
        f"--resolution {3 * _sigma}",
        None,
        2,
    )

# These two do the same work on both sides. The limit allows for the timing's scatter.
RATIOS["both efficiencies / the equivalent setup"] = (
    "mqsref run -m 1e13 --preselect difference --threshold 1e12",
    "--tap 0.2 --tap-efficiency 0.5 --efficiency 0.45",
    "--tap 0.1 --loss 0.6",
    None,
    1.2,
)
RATIOS["the laboratory's defaults / without"] = (
    f"mqsref run {_HUGE}",
    "--injection 1 --angle 0 --loss-before 0 --noise 0",
    "",
    None,
    1.2,
)
