"""What must hold at any size of state, from closed forms and from inequalities."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import mpmath

from mqsref import Setup
from mqsref.api.indicators import Evaluation
from mqsref.inputs.setup import m_of


def _total_count(setup: Setup) -> dict[str, Any]:
    """Behind a sum filter or none, the law of k + l has a closed generating function.

    That of all the photons is (1 - z)^2 x / (1 - z x^2)^2, and so a difference of two terms
    1 / (c - b s)^2, where s marks the photons that the filter sees.
    """
    m, tap, loss = (
        mpmath.mpf(x.numerator) / x.denominator
        for x in (m_of(setup, 300), Fraction(setup.tap or 0), Fraction(setup.loss))
    )
    root, least = mpmath.sqrt(m / (1 + m)), setup.threshold

    def log_kept(exponent: Any) -> Any:
        marked = loss + (1 - loss) * mpmath.exp(exponent)
        seen, unseen = (tap, (1 - tap) * marked) if tap else (marked, 0)
        tails = []
        for pole in (root, -root):
            c = 1 - pole * unseen
            ratio = pole * seen / c
            tails.append(ratio**least * (1 + least * (1 - ratio)) / (c * (1 - ratio)) ** 2)
        return mpmath.log((tails[0] - tails[1]) / (4 * root * (1 + m) ** 2))

    log_success, mean, variance = mpmath.diffs(log_kept, 0, 2)
    log10 = log_success / mpmath.log(10)
    return {"log10_success_probability": log10, "mean": mean, "variance": variance}


def closed_forms(setup: Setup) -> dict[str, Fraction]:
    """The values of `run` that have one. It needs m > 0."""
    known = {}
    if setup.loss < 1 and (setup.preselect != "difference" or setup.threshold == 0):
        with mpmath.workdps(150):
            known = {
                name: Fraction(mpmath.nstr(mpmath.chop(x, 1e-120), 40))
                for name, x in _total_count(setup).items()
            }
    if setup.threshold == 0:
        m, detected = m_of(setup), (1 - Fraction(setup.tap or 0)) * (1 - Fraction(setup.loss))
        known["log10_success_probability"] = Fraction(0)
        for arm, mean, share in (("k", 3 * m + 1, 6), ("l", m, 2)):
            known[f"mean_{arm}"] = detected * mean
            known[f"variance_{arm}"] = (
                detected**2 * share * m * (m + 1) + detected * (1 - detected) * mean
            )
    if setup.tap is None and setup.loss == 0:
        known["distinguishability"] = Fraction(1)  # parity tells the states apart
    return known


def relations(
    result: Evaluation, margin_of_1: str, conserving: bool
) -> Iterator[tuple[str, float, float]]:
    """Each with how far it is broken, and how much of that the estimates allow."""
    value: Any = {str(name): x.value for name, x in result.estimates.items()}
    error: Any = {str(name): x.error for name, x in result.estimates.items()}
    if value["mean"]:
        gap = abs(Fraction(value["mean_k"]) + Fraction(value["mean_l"]) - Fraction(value["mean"]))
        allowed = error["mean"] + max(error["mean_k"], error["mean_l"])
        yield "mean = mean_k + mean_l", float(gap) / value["mean"], allowed

    share, contrast = f"{margin_of_1}.conclusive", f"{margin_of_1}.visibility"
    if value[contrast] is not None:
        gap = abs(value[share] * value[contrast] - value["visibility"])
        yield "the margin of 1", gap, error["visibility"] + error[share] + error[contrast]

    overlap = max(1 - value["distinguishability"] - error["distinguishability"], 0)
    excess = abs(value["visibility"]) - math.sqrt(1 - overlap**2)
    yield "visibility is under the trace distance", max(excess, 0), error["visibility"]

    if conserving and (blurred := "blurred[0].distinguishability") in value:
        added = value[blurred] - value["distinguishability"]
        allowed = error["distinguishability"] + error[blurred]
        yield "a blur adds no distinguishability", max(added, 0), allowed
