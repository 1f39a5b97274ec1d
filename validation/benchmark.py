"""The speed targets, the ratios between runs, and the comparison with other programs.

python -m validation.benchmark [JOB ... | ratios | sweep | auto | rivals] [--picture FILE]
"""

import argparse
import platform
import statistics
import sys
from pathlib import Path

from tabulate import tabulate

from validation import choice_of_method, rivals
from validation.earlier_commit import FIRST_RELEASE, built
from validation.jobs import EARLIER_JOBS, JOBS, RATIOS, Job
from validation.timing import measure, run_once

# The first release is stopped after this long, and its ratio is then a lower bound.
MOST_EARLIER_SECONDS = 60

# A short run is mostly start-up, so the rest of it shows only in many rounds.
LEAST_SECONDS_OF_RATIO = 8

MOST_OVERHEAD_MS = 5


def _gain(job: Job, first_release: Path) -> tuple[float, bool]:
    """How many times as long the first release takes, and whether it had to be stopped."""
    ratios, was_stopped = [], False
    for _ in range(job.repeats):  # in turns, so that both meet the same load on the machine
        ours = run_once(job.command, job.status, job.prepare)
        earlier = run_once(
            job.first_command, job.status, job.prepare, first_release, MOST_EARLIER_SECONDS
        )
        ratios.append(earlier.seconds / ours.seconds)
        was_stopped |= earlier.timed_out
    return statistics.median(ratios), was_stopped


def meets_targets(names: list[str]) -> bool:
    first_release = None if EARLIER_JOBS.keys().isdisjoint(names) else built(FIRST_RELEASE)
    rows = []
    for name in names:
        job, gain_text = JOBS[name], None
        print(f"{name}: {job.command}", flush=True)
        seconds, units, megabytes, *_ = measure(job.command, job.repeats, job.status, job.prepare)
        print(f"    {units:.3g} units, {megabytes:.0f} MB", flush=True)
        met = units <= job.most_units and megabytes <= job.most_megabytes
        if first_release and name in EARLIER_JOBS:
            gain, was_stopped = _gain(job, first_release)
            gain_text = f"over {gain:.0f}" if was_stopped else f"{gain:.3g}"
            print(f"    {gain_text} times as fast as {FIRST_RELEASE}", flush=True)
            met &= gain >= (job.least_gain or 0)
        figures = (job.most_units, gain_text, job.least_gain, round(megabytes), job.most_megabytes)
        rows.append((name, seconds, units, *figures, "met" if met else "MISSED"))
    headers = ["job", "seconds", "units", "at most", f"times as fast as {FIRST_RELEASE}"]
    headers += ["at least", "MB", "at most", "target"]
    print(f"\n{tabulate(rows, headers, floatfmt='.3g')}\n")
    return all(row[-1] == "met" for row in rows)


def meets_ratios() -> bool:
    rows = []
    for name, (command, one, other, least, most) in RATIOS.items():
        commands = ["mqsref run -m 0", f"{command} {one}", f"{command} {other}"]
        rounds: list[list[float]] = []
        while len(rounds) < 5 or sum(map(sum, rounds)) < LEAST_SECONDS_OF_RATIO:
            rounds.append([run_once(line).seconds for line in commands])
        start, x, y = map(statistics.median, zip(*rounds, strict=True))
        ratio = (x - start) / (y - start)
        met = (least or 0) <= ratio <= (most or ratio)
        rows.append((name, ratio, least, most, "met" if met else "MISSED"))
    print(
        f"{tabulate(rows, ['times', 'ratio', 'at least', 'at most', 'target'], floatfmt='.3g')}\n"
    )
    return all(row[-1] == "met" for row in rows)


def sweeps_lightly() -> bool:
    """The points are all but free, so their whole time bounds the sweep's own."""
    rows = []
    for points in (1000, 10_000):
        timing = run_once(f"mqsref sweep -m 0 --loss {1 / points}:1:{1 / points} -o a.csv")
        rows.append((points, 1000 * timing.seconds / points, timing.megabytes))
    headers = ["points of a sweep", f"ms for each (under {MOST_OVERHEAD_MS})", "MB"]
    print(f"{tabulate(rows, headers, floatfmt='.3g')}\n")
    return max(row[1] for row in rows) < MOST_OVERHEAD_MS and rows[1][2] < 1.2 * rows[0][2]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.benchmark", description=__doc__)
    everything = [*JOBS, "ratios", "sweep", "auto", "rivals"]
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(everything))
    parser.add_argument("--picture", metavar="FILE", help="draw the rivals' times against m")
    options = parser.parse_args()
    parts = options.parts or everything
    if unknown := set(parts) - set(everything):
        parser.error(f"no part {', '.join(sorted(unknown))}")
    print(f"{platform.platform()}, Python {platform.python_version()}\n")
    jobs = [name for name in parts if name in JOBS]
    outcomes = [
        not jobs or meets_targets(jobs),
        "ratios" not in parts or meets_ratios(),
        "sweep" not in parts or sweeps_lightly(),
        "auto" not in parts or choice_of_method.chooses_well(),
        "rivals" not in parts or rivals.compare(options.picture),
    ]
    return int(not all(outcomes))


if __name__ == "__main__":
    sys.exit(main())
