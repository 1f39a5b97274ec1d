"""Seeded calls for the timings of `auto` and for the search for stalls, and a stopwatch."""

import math
import random
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from mqsref import MqsrefError, MqsrefWarning, Setup
from mqsref.kernel.routines import highest_counts
from validation.stress.cases import Case, drawn_options, drawn_setup, in_laboratory, log_uniform


def _everyday_setup(draw: random.Random, m: float) -> Setup:
    tap = draw.choice([None, log_uniform(draw, 0.01, 0.7)])
    loss = draw.choices(
        [0, round(draw.uniform(0.01, 0.99), 2), log_uniform(draw, 1e-3, 0.3)], [1, 4, 2]
    )[0]
    preselect = draw.choices(["difference", "sum", "none"], [5, 3, 1])[0]
    threshold = math.ceil(m * (tap or 1) * log_uniform(draw, 0.05, 12))
    lab: dict[str, Any] = {
        "injection": round(draw.uniform(0.1, 0.9), 2),
        "angle": draw.randint(1, 89),
        "loss_before": round(draw.uniform(0.01, 0.6), 2),
        "noise": log_uniform(draw, 0.5, m + 100),
    }
    return Setup(
        m=m,
        preselect=preselect,
        threshold=None if preselect == "none" else threshold,
        tap=tap,
        loss=loss,
        **{name: x for name, x in lab.items() if draw.random() < 0.15},
    )


def _everyday_options(draw: random.Random, setup: Setup, m: float) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if draw.random() < 0.6 and not setup.noise:
        widths = [1, 1.5, 15, 150, log_uniform(draw, 1, min(3 * m + 300, 1e13))]
        options["resolutions"] = draw.sample(widths, draw.choices([1, 2, 4], [8, 1, 1])[0])
    typical = highest_counts(setup)[1] / 20 + 1
    for kind in ("margins", "clicks"):
        if draw.random() < 0.12:
            counts = range(draw.choice([1, 1, 5]))
            options[kind] = [math.ceil(typical * log_uniform(draw, 0.05, 5)) for _ in counts]
    options |= {"quantities": "visibility"} if draw.random() < 0.1 else {}
    return options | ({"tol": draw.choice([1e-4, 1e-8])} if draw.random() < 0.15 else {})


def timed_case_at(index: int, seed: int, largest_m: float) -> Case:
    """Three of four are such as an experiment has, and the rest are weighted to the corners."""
    draw = random.Random(f"timed {seed} {index}")
    while True:
        m = log_uniform(draw, 1, largest_m)
        with suppress(MqsrefError):  # an impossible setup
            if index % 4:
                setup = _everyday_setup(draw, m)
                return Case("everyday", setup, _everyday_options(draw, setup, m), index)
            setup = drawn_setup(draw, m)
            setup = in_laboratory(draw, setup, m) if draw.random() < 0.4 else setup
            return Case("corner", setup, drawn_options(draw, setup, m), index)


class _OverdueError(Exception):
    pass


def seconds_of(call: Callable[..., object], most_seconds: float) -> float:
    """Of a function that takes `progress`. It is infinite if the call had to be stopped."""
    started = time.perf_counter()

    def watch(_: float) -> None:
        if time.perf_counter() - started > most_seconds:
            raise _OverdueError

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MqsrefWarning)
        try:
            call(progress=watch)
        except _OverdueError:
            return math.inf
    return time.perf_counter() - started
