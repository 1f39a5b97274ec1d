"""Times mqsref beside what a user would do instead, and checks that the answers agree."""

import json
from importlib.util import find_spec

from tabulate import tabulate

from validation.timing import Timing, measure

LOSS = 0.1

# What the rivals' own cutoffs allow.
AGREEMENT = 1e-10

# Each at the sizes that it reaches within a minute or so.
SIZES = {
    "mqsref": [0.1, 0.5, 10, 100, 1e3, 1e4, 1e6, 1e8, 1e10, 1e13],
    "mqsref, tiles only": [0.1, 0.5, 10, 100, 1e3, 1e4],
    "NumPy and SciPy": [0.1, 0.5, 10, 100, 1e3],
    "QuTiP": [0.1, 0.5],
}


def command_of(program: str, m: float) -> str:
    threshold = max(2, round(m / 5))
    if program.startswith("mqsref"):
        setup = f"-m {m} --preselect difference --threshold {threshold} --loss {LOSS}"
        return f"mqsref run {setup} --json --method {'auto' if program == 'mqsref' else 'tiles'}"
    script = "rival_qutip" if program == "QuTiP" else "rival_banded"
    return f"python -m validation.{script} {m} {threshold} {LOSS}"


def disagreement(one: Timing, other: Timing) -> float:
    ours, theirs = json.loads(one.output), json.loads(other.output)
    names = ("success_probability", "visibility", "distinguishability")
    return max(float(abs(ours[name] - theirs[name])) for name in names)


def compare(picture: str | None) -> bool:
    sizes = dict(SIZES)
    if find_spec("qutip") is None:
        print("QuTiP is left out: install it with .venv/bin/pip install qutip\n")
        del sizes["QuTiP"]
    times = {
        program: {m: measure(command_of(program, m), 3 if program == "mqsref" else 1) for m in ms}
        for program, ms in sizes.items()
    }
    rows = []
    for program, timings in times.items():
        for m, timing in timings.items():
            ours = times["mqsref"][m]
            figures = (timing.units, round(timing.megabytes), timing.units / ours.units)
            rows.append((program, m, *figures, disagreement(ours, timing)))
    headers = ["program", "m", "units", "MB", "times mqsref's", "differs from it by"]
    print(tabulate(rows, headers, floatfmt=".3g"))
    if picture is not None:
        draw(times, picture)
    return all(row[-1] <= AGREEMENT for row in rows)


def draw(times: dict[str, dict[float, Timing]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    styles = zip(("#0072B2", "#56B4E9", "#D55E00", "#000000"), "osD^", strict=True)
    for (program, timings), (colour, marker) in zip(times.items(), styles, strict=False):
        units = [timing.units for timing in timings.values()]
        axes.plot(list(timings), units, color=colour, marker=marker, label=program)
    axes.set(xlabel="m", ylabel="time of the whole process, in units")
    axes.set_title(f"difference ≥ max(2, m/5), loss {LOSS}, two threads", fontsize="medium")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=130)
