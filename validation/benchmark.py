"""Times whole commands on two threads, in units of a 3000 x 3000 NumPy matrix product.

    python -m validation.benchmark [JOB ...]

The unit is measured again around every run, so a machine whose speed drifts gives the same ratios.
"""

import os
import platform
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from tabulate import tabulate


class Job(NamedTuple):
    command: str
    most_units: float
    most_megabytes: float | None
    repeats: int = 5


_MAIN = "--preselect difference --loss 0.1 --resolution 150 --method tiles"
_REFERENCE = "--preselect difference --loss 0.1 --digits 30"
_N2 = "1.06756091110146159"  # from mqsvis_norm 1000 200

JOBS = {
    "main": Job(f"mqsref run -m 1000 --threshold 200 {_MAIN}", 5, 200),
    "large": Job(f"mqsref run -m 1e4 --threshold 2000 {_MAIN}", 150, 400, repeats=1),
    "reference": Job(
        f"mqsref run -m 5 --threshold 2 {_REFERENCE} --resolution 1.5", 150, 1000, repeats=1
    ),
    "reference-sums": Job(
        f"mqsref run -m 1e4 --threshold 2000 --tap 0.9 {_REFERENCE}", 150, 1000, repeats=1
    ),
    "reference-lossless": Job(
        "mqsref run -m 1e4 --preselect difference --threshold 2000 --digits 30",
        150,
        1000,
        repeats=1,
    ),
    "audit": Job(f"mqsref audit -m 1000 --threshold 200 {_MAIN}", 60, None, repeats=1),
    "tile": Job(f"mqsvis_tile 1000 200 0.1 {_N2} 1000 3 2 11 plot1.txt plot2.txt", 1, 100),
    "far-tile": Job(f"mqsvis_tile 1000 200 0.1 {_N2} 1000 21 20 11 plot1.txt plot2.txt", 1, 100),
}

_TWO_THREADS = {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2", "MKL_NUM_THREADS": "2"}

# In a process of its own, so that neither its memory nor its threads count towards a job.
_UNIT = """
import time, numpy
matrix = numpy.random.default_rng(0).random((3000, 3000))
product = matrix @ matrix
started = time.perf_counter()
numpy.matmul(matrix, matrix, out=product)
print(time.perf_counter() - started)
"""


def unit_seconds() -> float:
    command = [sys.executable, "-c", _UNIT]
    return float(subprocess.check_output(command, env=os.environ | _TWO_THREADS))


def seconds_and_megabytes(command: str) -> tuple[float, float]:
    program, *arguments = shlex.split(command)
    with tempfile.TemporaryDirectory() as scratch:
        started = time.perf_counter()
        with subprocess.Popen(
            [Path(sys.executable).with_name(program), *arguments],
            stdout=subprocess.DEVNULL,
            env=os.environ | _TWO_THREADS,
            cwd=scratch,
        ) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
    if status != 0:
        raise SystemExit(f"this failed: {command}")
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def measure(job: Job) -> tuple[float, float, float]:
    """The median of the seconds and of the units, and the peak megabytes."""
    runs = []
    before = unit_seconds()
    for _ in range(job.repeats):
        seconds, megabytes = seconds_and_megabytes(job.command)
        after = unit_seconds()
        runs.append((seconds, 2 * seconds / (before + after), megabytes))
        before = after
    times, units, memories = zip(*runs, strict=True)
    return statistics.median(times), statistics.median(units), max(memories)


def main(names: list[str]) -> int:
    if unknown := set(names) - JOBS.keys():
        raise SystemExit(f"no job {', '.join(sorted(unknown))}: there are {', '.join(JOBS)}")
    rows = []
    for name in names or JOBS:
        job = JOBS[name]
        print(f"{name}: {job.command}", flush=True)
        seconds, units, megabytes = measure(job)
        met = units <= job.most_units and megabytes <= (job.most_megabytes or megabytes)
        limits = (job.most_units, round(megabytes), job.most_megabytes)
        rows.append((name, seconds, units, *limits, "met" if met else "MISSED"))
    print(f"\n{platform.platform()}, Python {platform.python_version()}\n")
    headers = ["job", "seconds", "units", "at most", "MB", "at most", "target"]
    print(tabulate(rows, headers, floatfmt=".3g"))
    return int(any(row[-1] != "met" for row in rows))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
