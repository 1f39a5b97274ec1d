"""Margins and clicks, by either method. `conclusive` keeps its relative accuracy when tiny."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mqsref.errors import RefusedError
from mqsref.inputs.options import DEFAULT_TOLERANCE, How, ReadOut
from mqsref.inputs.setup import Setup
from mqsref.kernel.binding import ROUNDOFF, c_setup, call, ffi
from mqsref.kernel.methods import TILES, decay_of, highest_counts, method_of, stand_in
from mqsref.kernel.sums import log_of, success_of
from mqsref.results import (
    FLOOR,
    READ_OUT_QUANTITIES,
    Estimate,
    is_never_conclusive,
    missing,
    never_conclusive,
)

# Tiles share one pass among many, and hold each one's sums for each tile.
_MOST_IN_A_PASS = 256

# A tail exceeds its geometric factor by less than e to this power, for any m and count.
_LOG_POLYNOMIAL = 130

_UNDERFLOW = dict.fromkeys(
    READ_OUT_QUANTITIES, missing(f"conclusive underflows: it is under {FLOOR:g}")
)
_LOST = dict.fromkeys(READ_OUT_QUANTITIES, missing("conclusive is lost among the cutoffs"))


def _log_guesses(setup: Setup, read_outs: Sequence[ReadOut], success: Any) -> dict[ReadOut, float]:
    """A conclusive event has a count that reaches the read-out's, whose law is about geometric."""
    decay = decay_of(setup)
    return {entry: -decay * (entry.count - 1) - log_of(success) for entry in read_outs}


def farthest_count(setup: Setup, read_outs: Sequence[ReadOut]) -> int:
    """About how far out the read-outs look, but for those so far out that they must underflow."""
    beyond = highest_counts(setup)[1] + (_LOG_POLYNOMIAL - math.log(FLOOR)) / decay_of(setup)
    return max((entry.count for entry in read_outs if entry.count < 2 * beyond), default=0)


def read_out_estimates(
    setup: Setup, read_outs: Sequence[ReadOut], how: How, success: Any = None
) -> dict[ReadOut, dict[str, Estimate]]:
    found = {
        entry: never_conclusive(0.0) for entry in read_outs if is_never_conclusive(setup, entry)
    }
    if not (rest := [entry for entry in read_outs if entry not in found]):
        return found
    method = method_of(how)
    summed = stand_in(setup, method)
    if success is None or summed is not setup:
        success = success_of(summed, how)
    _, detected = highest_counts(summed)
    guesses = {}
    for entry, log_guess in _log_guesses(summed, rest, success).items():
        try:
            if log_guess + _LOG_POLYNOMIAL < math.log(FLOOR):
                found[entry] = _UNDERFLOW
            else:
                method.require_reach(
                    entry.count + detected / 2, f"the counts of this `{entry.kind}`"
                )
                guesses[entry] = math.exp(min(log_guess, 0.0)) / 4
        except RefusedError as error:
            found[entry] = dict.fromkeys(READ_OUT_QUANTITIES, missing(str(error)))
    # The first try may find that the guess was too high, and the second that it needs the tails.
    for attempt in range(3):
        # A tail takes its error from the bulk beside it, so a loose aim can be missed by far.
        aim = max(how.tolerance / 100**attempt, min(how.tolerance, DEFAULT_TOLERANCE))
        sides = dict(_sides(summed, success, guesses, attempt == 2, replace(how, tolerance=aim)))
        found |= {entry: _estimates_of(*sums) for entry, sums in sides.items()}
        guesses = {
            entry: max(ahead + behind - error, 0.0) / 2
            for entry, (ahead, behind, error) in sides.items()
            if 2 * error > how.tolerance * (ahead + behind) and ahead + behind + error > FLOOR
        }
    return found


def _sides(
    setup: Setup, success: Any, guesses: Mapping[ReadOut, float], thorough: bool, how: How
) -> Iterator[tuple[ReadOut, tuple[float, float, float]]]:
    """P+, P- and the error of their sum."""
    method, entries = method_of(how), sorted(guesses, key=guesses.__getitem__)
    size = _MOST_IN_A_PASS if method is TILES else 1
    for start in range(0, len(entries), size):
        part = entries[start : start + size]
        wedges = ffi.new("mqs_wedge[]", [entry.wedge for entry in part])
        sides = ffi.new("mqs_wedge_mass[]", len(part))
        aim = min(how.tolerance, 1e-4), max(guesses[part[0]], FLOOR), thorough
        call(
            method.read_outs,
            *(c_setup(setup), success, len(part), wedges, aim, sides),
            how=how.within(start / len(entries), (start + len(part)) / len(entries)),
            beyond_reach=method.beyond_reach,
        )
        yield from (
            (entry, (x.ahead, x.behind, x.error)) for entry, x in zip(part, sides, strict=True)
        )


def _estimates_of(ahead: float, behind: float, error: float) -> dict[str, Estimate]:
    total = ahead + behind
    if total < FLOOR or error > total / 2:
        return _UNDERFLOW if total + error < 2 * FLOOR else _LOST
    relative = error / (total - error) + 2 * ROUNDOFF
    return {
        "conclusive": Estimate(min(total, 1.0), relative),
        "visibility": Estimate((ahead - behind) / total, 2 * relative),
    }
