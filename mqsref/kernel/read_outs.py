"""Margins and clicks, by either method. `conclusive` keeps its relative accuracy when tiny."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mqsref.errors import RefusedError
from mqsref.estimates import (
    FLOOR,
    Estimate,
    Estimates,
    exact_zeros,
    is_never_conclusive,
    missing,
    never_conclusive,
    refused,
)
from mqsref.inputs.options import DEFAULT_TOLERANCE, IDEAL, How, ReadOut
from mqsref.inputs.setup import Setup
from mqsref.kernel.apparatus import noise_reach
from mqsref.kernel.binding import ROUNDOFF, c_setup, call, ffi
from mqsref.kernel.routines import (
    Routines,
    decay_of,
    highest_counts,
    require_plane_reach,
    smeared_reach,
)
from mqsref.kernel.sums import log_of
from mqsref.notes import Kind
from mqsref.quantities import indicators_of

# A tail exceeds its geometric factor by a power of the count and of m, at most their squares: under
# (1e15 * 1e13)^2, which is e to this power.
_LOG_POLYNOMIAL = 130

_UNDERFLOW = missing(Kind.UNDERFLOW, f"conclusive underflows: it is under {FLOOR:g}")
_LOST = missing(Kind.CANCELLATION, "conclusive is lost among the cutoffs")


def _all_null(entry: ReadOut, null: Estimate) -> Estimates:
    return dict.fromkeys(indicators_of(entry), null)


def _log_guesses(setup: Setup, read_outs: Sequence[ReadOut], success: Any) -> dict[ReadOut, float]:
    """A conclusive event has a count that reaches the read-out's, whose law is about geometric.
    With noise the guess is Chernoff's, over the tilts that this law allows."""
    decay = decay_of(setup)

    def log_tail(entry: ReadOut) -> float:
        variance = float(setup.noise) ** 2 * (2 if entry.kind == "margin" else 1)
        tilt = min(decay, (entry.count - 1) / variance) if variance else decay
        return -tilt * (entry.count - 1) + tilt**2 * variance / 2

    return {entry: log_tail(entry) - log_of(success) for entry in read_outs}


def reached_counts(setup: Setup, read_outs: Sequence[ReadOut]) -> list[int]:
    """Of the read-outs, but for those so far out that they must underflow."""
    depth = _LOG_POLYNOMIAL - math.log(FLOOR)
    beyond = highest_counts(setup)[1] + depth / decay_of(setup) + noise_reach(setup, depth)
    return [entry.count for entry in read_outs if entry.count < 2 * beyond]


def farthest_count(setup: Setup, read_outs: Sequence[ReadOut]) -> int:
    return max(reached_counts(setup, read_outs), default=0)


def read_out_estimates(
    routines: Routines,
    setup: Setup,
    success_of_stand_in: Callable[[], Any],
    read_outs: Sequence[ReadOut],
    how: How,
) -> dict[ReadOut, Estimates]:
    found = {
        entry: never_conclusive(0.0) for entry in read_outs if is_never_conclusive(setup, entry)
    }
    if not (rest := [entry for entry in read_outs if entry not in found]):
        return found
    summed, success = routines.stand_in(setup), success_of_stand_in()
    _, detected = highest_counts(summed)
    guesses = {}
    for entry, log_guess in _log_guesses(summed, rest, success).items():
        try:
            if log_guess + _LOG_POLYNOMIAL < math.log(FLOOR):
                found[entry] = _all_null(entry, _UNDERFLOW)
            else:
                routines.require_reach(
                    entry.count + detected / 2 + smeared_reach(setup, IDEAL),
                    f"the counts of this `{entry.kind}`",
                )
                guesses[entry] = math.exp(min(log_guess, 0.0)) / 4
        except RefusedError as error:
            found[entry] = _all_null(entry, refused(error))
    # The first try may find that the guess was too high, and the second that it needs the tails.
    for attempt in range(3):
        # A tail takes its error from the bulk beside it, so a loose aim can be missed by far.
        aim = max(how.tolerance / 100**attempt, min(how.tolerance, DEFAULT_TOLERANCE))
        aimed = replace(how, tolerance=aim)
        masses = dict(_masses(routines, summed, success, guesses, attempt == 2, aimed))
        found |= {entry: _estimates_of(setup, entry, *sums) for entry, sums in masses.items()}
        guesses = {
            entry: max(ahead + behind - error, 0.0) / 2
            for entry, (ahead, behind, error) in masses.items()
            if 2 * error > how.tolerance * (ahead + behind) and ahead + behind + error > FLOOR
        }
    return found


def visibility_alone(routines: Routines, setup: Setup, success: Any, how: How) -> Estimates:
    """Of the ideal detector: P+ - P- at a margin of 1, which takes far less than the plane."""
    if exact_zeros(setup, IDEAL):
        return {"visibility": Estimate(0.0, 0.0)}
    require_plane_reach(routines, setup, IDEAL)
    for aim in (how.tolerance, how.tolerance / routines.deepening):
        aimed = replace(how, tolerance=aim)
        summed, whole = routines.stand_in(setup), {ReadOut("margin", 1): 1.0}
        ((_, (ahead, behind, error)),) = _masses(routines, summed, success, whole, False, aimed)
        error += 2 * ROUNDOFF  # the difference and its printed decimal
        if error <= how.tolerance:
            break
    return {"visibility": Estimate(min(max(ahead - behind, -1.0), 1.0), error)}


def _masses(
    routines: Routines,
    setup: Setup,
    success: Any,
    guesses: Mapping[ReadOut, float],
    thorough: bool,
    how: How,
) -> Iterator[tuple[ReadOut, tuple[float, float, float]]]:
    """P+, P- and the error of their sum."""
    entries, size = sorted(guesses, key=guesses.__getitem__), routines.read_outs_per_pass
    for start in range(0, len(entries), size):
        part = entries[start : start + size]
        wedges = ffi.new("mqs_wedge[]", [entry.wedge for entry in part])
        masses = ffi.new("mqs_wedge_mass[]", len(part))
        aim = min(how.tolerance, 1e-4), max(guesses[part[0]], FLOOR), thorough
        call(
            routines.read_outs,
            *(c_setup(setup), success, len(part), wedges, aim, masses),
            how=how.within(start / len(entries), (start + len(part)) / len(entries)),
            beyond_reach=routines.beyond_reach,
        )
        yield from (
            (entry, (x.ahead, x.behind, x.error)) for entry, x in zip(part, masses, strict=True)
        )


def _estimates_of(
    setup: Setup, entry: ReadOut, ahead: float, behind: float, error: float
) -> Estimates:
    total = ahead + behind
    if total < FLOOR or error > total / 2:
        return _all_null(entry, _UNDERFLOW if total + error < 2 * FLOOR else _LOST)
    # The sum and its printed decimal round. The quotient has the error of both its parts.
    relative = error / (total - error) + 2 * ROUNDOFF
    found = {
        "conclusive": Estimate(min(total, 1.0), relative),
        "visibility": Estimate((ahead - behind) / total, 2 * relative),
    }
    return found | dict.fromkeys(exact_zeros(setup, entry), Estimate(0.0, 0.0))
