"""The quantities that are quotients of moments, from sums that the kernel holds to 31 digits."""

import sys
from collections.abc import Callable
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

from mqsref.estimates import Estimate, Estimates, are_arms_uncorrelated, missing, quotient_by_zero
from mqsref.inputs.numbers import wide_context
from mqsref.inputs.setup import Setup, is_own_transpose
from mqsref.kernel.binding import ROUNDOFF, to_decimal
from mqsref.kernel.sums import CANCELLED
from mqsref.notes import Kind
from mqsref.quantities import QUANTITIES, error_scale

_CONVERSION_ERROR = Decimal("1e-29")


class _Bounded(NamedTuple):
    value: Decimal
    error: Decimal  # absolute

    def plus(self, other: "_Bounded", times: int = 1) -> "_Bounded":
        return _Bounded(self.value + times * other.value, self.error + abs(times) * other.error)

    def times(self, other: "_Bounded") -> "_Bounded":
        error = self.error * (abs(other.value) + other.error) + other.error * abs(self.value)
        return _Bounded(self.value * other.value, error)

    def root(self) -> "_Bounded":
        root = max(self.value, Decimal(0)).sqrt()
        return _Bounded(root, self.error / root if root else self.error.sqrt())


_ZERO = _Bounded(Decimal(0), Decimal(0))


def _bounded(found: Any) -> _Bounded:
    value = to_decimal(found.value.high, found.value.low, found.value.exponent)
    relative = Decimal(found.error if found.error < 1e100 else 1e100)  # and so is no NaN
    return _Bounded(value, abs(value) * (relative + _CONVERSION_ERROR))


def _quotient(name: str, top: _Bounded, bottom: _Bounded) -> Estimate:
    if bottom == _ZERO:
        return quotient_by_zero(name)
    if top == _ZERO:
        return Estimate(0.0, 0.0)
    if bottom.value <= 2 * bottom.error:
        return CANCELLED
    value = top.value / bottom.value
    error = (top.error + abs(value) * bottom.error) / (bottom.value - bottom.error)
    if 2 * error >= (scale := error_scale(QUANTITIES[name].measure, abs(value))):
        return CANCELLED
    if not sys.float_info.min < scale < sys.float_info.max:
        return missing(Kind.UNDERFLOW, "it is beyond the range of a double")
    # One rounding to the double, and one to the decimal that it prints as.
    return Estimate(float(value), float(error / scale) + 2 * ROUNDOFF)


def ratio_estimates(
    setup: Setup, names: list[str], moments: Any, pairs: Callable[[], Any]
) -> Estimates:
    """From an mqs_moments, and an mqs_pairs that is computed only if it is needed."""
    with localcontext(wide_context(40)):
        mean, mean_k, mean_l = map(_bounded, (moments.mean, moments.mean_k, moments.mean_l))
        variance_k, variance_l = map(_bounded, (moments.variance_k, moments.variance_l))
        variances = variance_k.plus(variance_l)
        twice_covariance = _bounded(moments.variance).plus(variances, -1)

        def covariance() -> _Bounded:
            """The variances give it best if the means are far out, and the mean of k l if one
            variance is far under the other."""
            if are_arms_uncorrelated(setup):
                return _ZERO
            by_pairs = _bounded(pairs().across).plus(mean_k.times(mean_l), -1)
            by_variances = _Bounded(twice_covariance.value / 2, twice_covariance.error / 2)
            return min(by_pairs, by_variances, key=lambda x: x.error)

        contrast = _ZERO if is_own_transpose(setup) else mean_k.plus(mean_l, -1)
        quotients: dict[str, Callable[[], tuple[_Bounded, _Bounded]]] = {
            "fringe_visibility": lambda: (contrast, mean),
            "correlation": lambda: (covariance(), variance_k.times(variance_l).root()),
            "g2_k": lambda: (_bounded(pairs().in_k), mean_k.times(mean_k)),
            "g2_l": lambda: (_bounded(pairs().in_l), mean_l.times(mean_l)),
            "g2_kl": lambda: (_bounded(pairs().across), mean_k.times(mean_l)),
            "noise_reduction_factor": lambda: (variances.plus(twice_covariance, -1), mean),
        }
        return {name: _quotient(name, *quotients[name]()) for name in names}
