"""Success and moments: what needs only sums over the counts that the filter sees."""

import math
from dataclasses import replace
from decimal import Decimal
from typing import Any

from mqsref.inputs.numbers import wide_context
from mqsref.inputs.options import How
from mqsref.inputs.setup import Setup
from mqsref.kernel.binding import ROUNDOFF, c_setup, call, ffi, lib, to_decimal, to_float
from mqsref.kernel.methods import ADAPTIVE, TILES, highest_counts, require_filter_reach
from mqsref.results import MOMENTS, Estimate, missing

# Tables to this count take about as long as panels, which is 10 to 20 ms.
_SHORT_TABLE = 4000

_FORMS = {"best": lib.MQS_BEST_SUM, "finite": lib.MQS_FINITE_SUM, "infinite": lib.MQS_INFINITE_SUM}


def _by_panels(setup: Setup, how: How) -> bool:
    """Tables give more digits and proven bounds, at a cost that grows with the counts."""
    longest = {ADAPTIVE.name: _SHORT_TABLE, TILES.name: math.inf}.get(
        how.method, TILES.highest_count
    )
    return highest_counts(setup)[0] > longest


def _sum(function: Any, setup: Setup, *arguments: Any, result: str, how: How) -> Any:
    of_panels = function in (lib.mqs_adaptive_success, lib.mqs_adaptive_moments)
    method = ADAPTIVE if of_panels else TILES
    require_filter_reach(setup, method)
    out = ffi.new(f"{result} *")
    # These end within seconds, and a bar that began with them would have to start over.
    quiet = replace(how, progress=None)
    call(function, c_setup(setup), *arguments, out, how=quiet, beyond_reach=method.beyond_reach)
    return out[0]


def success_of(setup: Setup, how: How, form: str = "best") -> Any:
    """The success probability as the kernel holds it, for the functions that need it."""
    if _by_panels(setup, how):
        return _sum(lib.mqs_adaptive_success, setup, result="mqs_bounded", how=how)
    return _sum(lib.mqs_success, setup, _FORMS[form], result="mqs_bounded", how=how)


def log_of(success: Any) -> float:
    return float(math.log(success.value.high) + success.value.exponent * math.log(2))


def normalisation_of(success: Any) -> Decimal:
    """|N|^2, to the 18 digits that the sums are good for."""
    wide = success.value
    return wide_context(18).divide(1, to_decimal(wide.high, wide.low, wide.exponent))


def _rounded(bounded: Any) -> Estimate:
    value = to_float(bounded.value)
    if not bounded.error < 0.5:
        return missing("it is lost to cancellation in doubles")
    if value is None:
        return missing("it is too small for a double")
    exact = value == 0 or bounded.error == 0
    # One rounding to the double, and one to the decimal that it prints as.
    return Estimate(value, 0.0 if exact else bounded.error + 2 * ROUNDOFF)


def success_estimates(success: Any) -> dict[str, Estimate]:
    probability = _rounded(success)
    wide = success.value
    if probability.value is None:
        probability = missing("it is too small for a double; log10_success_probability carries it")
        log10 = wide.exponent * math.log10(2) + math.log10(wide.high)
    else:
        log10 = min(0.0, math.log10(probability.value) + wide.low / wide.high / math.log(10))
    exact = success.error == 0
    log10_error = 0.0 if exact else success.error / max(1, abs(log10)) + 4 * ROUNDOFF
    return {
        "success_probability": probability,
        "log10_success_probability": Estimate(log10, log10_error),
    }


def moment_estimates(setup: Setup, how: How) -> dict[str, Estimate]:
    function = lib.mqs_adaptive_moments if _by_panels(setup, how) else lib.mqs_means_and_variances
    moments = _sum(function, setup, result="mqs_moments", how=how)
    return {name: _rounded(getattr(moments, name)) for name in MOMENTS}


def power_mean(setup: Setup, p: int, q: int, how: How) -> Estimate:
    return _rounded(_sum(lib.mqs_power_mean, setup, p, q, result="mqs_bounded", how=how))
