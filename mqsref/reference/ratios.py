"""The quantities that are quotients of moments."""

from collections.abc import Mapping

import gmpy2
from gmpy2 import mpfr

from mqsref.estimates import are_arms_uncorrelated
from mqsref.inputs.setup import is_own_transpose
from mqsref.reference.digits import Bounded, combined, positive, product, quotient
from mqsref.reference.model import Model, Orders

_ZERO = Bounded(mpfr(0), mpfr(0))


def _difference(one: Bounded, other: Bounded) -> Bounded:
    return Bounded(one.value - other.value, one.error + other.error)


def _root(square: Bounded) -> Bounded:
    root = gmpy2.sqrt(max(square.value, 0))
    return positive(root, square.error / root if root else gmpy2.sqrt(square.error))


def _over(top: Bounded, bottom: Bounded) -> Bounded | None:
    if bottom == _ZERO:
        return None
    if top == _ZERO:
        return _ZERO
    return quotient(top, bottom) if bottom.value > 0 else Bounded(mpfr(1), gmpy2.inf())


def ratios(
    model: Model, moments: Mapping[str, Bounded], factorial: Mapping[Orders, Bounded]
) -> dict[str, Bounded | None]:
    """None stands for a quotient by an exact 0."""
    mean, mean_k, mean_l = (moments[f"mean{arm}"] for arm in ("", "_k", "_l"))
    variance, variance_k, variance_l = (moments[f"variance{arm}"] for arm in ("", "_k", "_l"))
    contrast = _ZERO if is_own_transpose(model.setup) else _difference(mean_k, mean_l)
    covariance = _difference(factorial[1, 1], product(mean_k, mean_l))
    of_difference = _difference(combined([(2, variance_k), (2, variance_l)]), variance)
    return {
        "fringe_visibility": _over(contrast, mean),
        "correlation": _over(
            _ZERO if are_arms_uncorrelated(model.setup) else covariance,
            product(_root(variance_k), _root(variance_l)),
        ),
        "g2_k": _over(factorial[2, 0], product(mean_k, mean_k)),
        "g2_l": _over(factorial[0, 2], product(mean_l, mean_l)),
        "g2_kl": _over(factorial[1, 1], product(mean_k, mean_l)),
        "noise_reduction_factor": _over(of_difference, mean),
    }
