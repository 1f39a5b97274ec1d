"""Times `auto` against the other method, on setups that its rule was not fitted to."""

import logging
import math
from functools import partial
from itertools import count, islice
from typing import Any

from tabulate import tabulate

import mqsref
from mqsref.kernel.routines import TILES, highest_counts
from validation.calls import seconds_of, timed_case_at
from validation.stress.cases import Case

SETUPS = 300
SEED = 4

# `auto` may take this many times as long as the faster method, and so much more.
MOST_RATIO = 1.5
SPARE_SECONDS = 0.1


def _seconds(case: Case, method: str, most_seconds: float = math.inf) -> float:
    call = partial(mqsref.run, case.setup, **case.options, method=method, threads=2)
    try:
        return seconds_of(call, most_seconds)
    except mqsref.RefusedError:
        return math.inf


def _both_times(case: Case) -> tuple[str, float, float]:
    """The other method is stopped once it can no longer show the choice to be bad."""
    chosen: list[str] = []

    def by_auto(**more: Any) -> None:
        chosen.append(mqsref.run(case.setup, **case.options | more, threads=2).method)

    seconds = seconds_of(by_auto, math.inf)
    other = "adaptive" if chosen == ["tiles"] else "tiles"
    if seconds <= SPARE_SECONDS:
        return chosen[0], seconds, math.inf
    return chosen[0], seconds, _seconds(case, other, (seconds - SPARE_SECONDS) / MOST_RATIO)


def _is_bad(seconds: float, of_other: float) -> bool:
    return seconds > MOST_RATIO * of_other + SPARE_SECONDS


def chooses_well() -> bool:
    logging.getLogger("mqsref").disabled = True  # the long runs that it announces are stopped
    drawn = (timed_case_at(index, SEED, 2e4) for index in count())
    within_reach = (x for x in drawn if max(highest_counts(x.setup)) <= TILES.highest_count)
    rows, by_tiles, total = [], 0, 0.0
    for case in islice(within_reach, SETUPS):
        method, seconds, of_other = _both_times(case)
        if _is_bad(seconds, of_other):  # or a busy machine could be the cause
            _, *again = _both_times(case)
            seconds, of_other = min(seconds, again[0]), min(of_other, again[1])
        if _is_bad(seconds, of_other):
            rows.append((method, seconds, of_other, case.command))
        by_tiles, total = by_tiles + (method == "tiles"), total + seconds
    print(
        f"auto took tiles for {by_tiles} of {SETUPS} setups, and {total:.0f} s for all. For "
        f"{len(rows)} it took over {MOST_RATIO} times the faster method plus {SPARE_SECONDS} s.\n"
    )
    if rows:
        print(f"{tabulate(rows, ['method', 'seconds', 'the other', 'command'], floatfmt='.2f')}\n")
    return not rows
