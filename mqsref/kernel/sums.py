"""Success and moments: what needs only sums over the counts that the filter sees."""

import math
from dataclasses import replace
from decimal import Decimal
from typing import Any

from mqsref.estimates import Estimate, Estimates, missing
from mqsref.inputs.numbers import wide_context
from mqsref.inputs.options import How
from mqsref.inputs.setup import Setup
from mqsref.kernel.binding import ROUNDOFF, c_setup, call, ffi, lib, to_decimal, to_float
from mqsref.kernel.routines import ADAPTIVE, TILES, Routines, highest_counts, require_filter_reach
from mqsref.notes import Kind
from mqsref.quantities import names_in

CANCELLED = missing(Kind.CANCELLATION, "it is lost to cancellation in doubles")

# Only the tests ask for one form, to hold each against the other.
_FORMS = {"best": lib.MQS_BEST_SUM, "finite": lib.MQS_FINITE_SUM, "infinite": lib.MQS_INFINITE_SUM}


def _sum(by: Routines, function: Any, setup: Setup, *arguments: Any, result: str, how: How) -> Any:
    require_filter_reach(by, setup)
    out = ffi.new(f"{result} *")
    # These end within seconds, and a bar that began with them would have to start over.
    quiet = replace(how, progress=None)
    call(function, c_setup(setup), *arguments, out, how=quiet, beyond_reach=by.beyond_reach)
    return out[0]


def _is_past_tables(routines: Routines, setup: Setup) -> bool:
    return highest_counts(setup)[0] > routines.longest_table


def success_of(routines: Routines, setup: Setup, how: How, form: str = "best") -> Any:
    """The success probability as the kernel holds it, for the functions that need it."""
    if _is_past_tables(routines, setup):
        return _sum(ADAPTIVE, lib.mqs_adaptive_success, setup, result="mqs_bounded", how=how)
    return _sum(TILES, lib.mqs_success, setup, _FORMS[form], result="mqs_bounded", how=how)


def log_of(success: Any) -> float:
    return float(math.log(success.value.high) + success.value.exponent * math.log(2))


def normalisation_of(success: Any) -> Decimal:
    """|N|^2, to the 18 digits that the sums from tables are good for."""
    number = success.value
    return wide_context(18).divide(1, to_decimal(number.high, number.low, number.exponent))


def _rounded(bounded: Any) -> Estimate:
    value = to_float(bounded.value)
    if not bounded.error < 0.5:
        return CANCELLED
    if value is None:
        return missing(Kind.UNDERFLOW, "it is too small for a double")
    exact = value == 0 or bounded.error == 0
    # One rounding to the double, and one to the decimal that it prints as.
    return Estimate(value, 0.0 if exact else bounded.error + 2 * ROUNDOFF)


def success_estimates(success: Any) -> Estimates:
    probability = _rounded(success)
    number = success.value
    if probability.value is None:
        reason = "it is too small for a double; log10_success_probability carries it"
        probability = missing(Kind.UNDERFLOW, reason)
        log10 = number.exponent * math.log10(2) + math.log10(number.high)
    else:
        log10 = min(0.0, math.log10(probability.value) + number.low / number.high / math.log(10))
    exact = success.error == 0
    # The logarithm, its correction, their sum, and the decimal that it prints as.
    log10_error = 0.0 if exact else success.error / max(1, abs(log10)) + 4 * ROUNDOFF
    return {
        "success_probability": probability,
        "log10_success_probability": Estimate(log10, log10_error),
    }


def moments_of(routines: Routines, setup: Setup, how: How) -> Any:
    if _is_past_tables(routines, setup):
        return _sum(ADAPTIVE, lib.mqs_adaptive_moments, setup, result="mqs_moments", how=how)
    return _sum(TILES, lib.mqs_means_and_variances, setup, result="mqs_moments", how=how)


def pairs_of(routines: Routines, setup: Setup, how: How) -> Any:
    if _is_past_tables(routines, setup):
        return _sum(ADAPTIVE, lib.mqs_adaptive_pair_means, setup, result="mqs_pairs", how=how)
    return _sum(TILES, lib.mqs_pair_means, setup, result="mqs_pairs", how=how)


def moment_estimates(moments: Any) -> Estimates:
    return {name: _rounded(getattr(moments, name)) for name in names_in("moments")}


def power_mean(setup: Setup, p: int, q: int, how: How) -> Estimate:
    return _rounded(_sum(TILES, lib.mqs_power_mean, setup, p, q, result="mqs_bounded", how=how))
