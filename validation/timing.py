"""Times whole commands on two threads, in units of a 3000 x 3000 NumPy matrix product with AVX2.

The unit is measured again around every run, so a machine whose speed drifts gives the same ratios.
"""

import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from validation.earlier_commit import CHECKOUT, environment_of

_TWO_THREADS = {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2", "MKL_NUM_THREADS": "2"}

# A processor with wider vectors would shorten the unit far more than the jobs.
_AVX2 = {"OPENBLAS_CORETYPE": "Haswell"}

_LAUNCHER = (sys.executable, "-I", "-S", str(Path(__file__).with_name("launcher.py")))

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
    return float(subprocess.check_output(command, env=os.environ | _TWO_THREADS | _AVX2))


class Timing(NamedTuple):
    seconds: float
    units: float
    megabytes: float
    output: str
    said_last_words: bool = False
    timed_out: bool = False


def _watch_memory(pid: int) -> list[float]:
    """The megabytes of all that a process has started. The list grows until it has ended."""
    process, megabytes = psutil.Process(pid), [0.0]

    def watch() -> None:
        while process.is_running():
            time.sleep(0.25)
            with suppress(psutil.NoSuchProcess):
                family = process.children(recursive=True)
                megabytes.append(sum(x.memory_info().rss for x in family) / 1e6)

    threading.Thread(target=watch, daemon=True).start()
    return megabytes


def run_once(
    command: str,
    status: int | None = 0,
    prepare: Callable[[Path], None] | None = None,
    tree: Path = CHECKOUT,
    most_seconds: float = 1e6,
    last_words: Sequence[str] = (),
) -> Timing:
    """By the build in `tree`, in a new folder, and with no units. It is stopped after
    `most_seconds`, or at a message with any of the `last_words`. Else it must exit with `status`,
    for which None means any of its own."""
    program, *arguments = shlex.split(command)
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+") as output:
        if prepare is not None:
            prepare(Path(scratch))
        report, started = Path(scratch) / "launcher.txt", time.perf_counter()
        with subprocess.Popen(
            [*_LAUNCHER, report, Path(sys.executable).with_name(program), *arguments],
            stdout=output,
            stderr=subprocess.PIPE,
            text=True,
            env=environment_of(tree) | _TWO_THREADS,
            cwd=scratch,
        ) as process:
            peak_of_all = _watch_memory(process.pid)
            alarm = threading.Timer(most_seconds, process.terminate)
            alarm.daemon = True
            alarm.start()
            messages = ""
            for line in process.stderr or ():
                messages += line
                if any(words in line for words in last_words):
                    process.terminate()
            alarm.cancel()
        ending, seconds, megabytes = map(float, report.read_text().split())
        has_said = any(words in messages for words in last_words)
        timed_out = time.perf_counter() - started >= most_seconds
        is_sound = ending in ((0, 1, 2) if status is None else [status])
        if "Traceback" in messages or not (is_sound or has_said or timed_out):
            raise SystemExit(f"this failed: {command}\n{messages}")
        output.seek(0)
        return Timing(
            seconds, 0.0, max(megabytes, *peak_of_all), output.read(), has_said, timed_out
        )


def measure(
    command: str, repeats: int, status: int = 0, prepare: Callable[[Path], None] | None = None
) -> Timing:
    """The median of the seconds and of the units, and the peak megabytes."""
    runs = []
    before = unit_seconds()
    for _ in range(repeats):
        run = run_once(command, status, prepare)
        after = unit_seconds()
        runs.append(run._replace(units=2 * run.seconds / (before + after)))
        before = after
    seconds, units, megabytes, outputs, *_ = zip(*runs, strict=True)
    return Timing(statistics.median(seconds), statistics.median(units), max(megabytes), outputs[0])
