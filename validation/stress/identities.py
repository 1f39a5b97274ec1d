"""What must hold at any size of state, from closed forms and from inequalities."""

import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import mpmath

from mqsref import Setup
from mqsref.api.indicators import Evaluation
from mqsref.inputs.setup import lab_options, m_of


def _real(number: Fraction | Decimal | None) -> Any:
    return mpmath.fraction(*(number or 0).as_integer_ratio()) + 0


def _noise_variance(setup: Setup) -> Any:
    """Past a sigma of 3, it is sigma^2 to 70 digits."""
    sigma = _real(setup.noise)
    if not 0 < sigma < 3:
        return sigma**2
    weights = {d: mpmath.exp(-(d**2) / (2 * sigma**2)) for d in range(-60, 61)}
    return sum(d**2 * x for d, x in weights.items()) / sum(weights.values())


def _total_count(setup: Setup) -> dict[str, Any]:
    """Behind a sum filter or none, the law of k + l has a closed generating function.

    That of all the photons is (1 - z)^2 x / (1 - z x^2)^2 with an injected one, and so a difference
    of two terms 1 / (c - b s)^2, where s marks the photons that the filter sees. With none it is
    (1 - z) / (1 - z x^2), a sum of two terms 1 / (c - b s).
    """
    m, tap, loss = _real(m_of(setup, 300)), _real(setup.tap), _real(setup.loss)
    before, injection = _real(setup.loss_before), _real(setup.injection)
    root, least = mpmath.sqrt(m / (1 + m)), setup.threshold

    def log_kept(exponent: Any) -> Any:
        marked = loss + (1 - loss) * mpmath.exp(exponent)
        counted = tap * _real(setup.tap_efficiency)
        seen, unseen = (counted, tap - counted + (1 - tap) * marked) if tap else (marked, 0)
        injected = vacuum = 0
        for pole in (root, -root):
            c = 1 - pole * (before + (1 - before) * unseen)
            ratio = pole * (1 - before) * seen / c
            vacuum += ratio**least / (c * (1 - ratio))
            injected += ratio**least * (1 + least * (1 - ratio)) / (c * (1 - ratio)) ** 2 / pole
        return mpmath.log(
            injection * injected / (4 * (1 + m) ** 2) + (1 - injection) * vacuum / (2 * (1 + m))
        )

    log_success, mean, variance = mpmath.diffs(log_kept, 0, 2)
    return {
        "log10_success_probability": log_success / mpmath.log(10),
        "mean": mean,
        "variance": variance + 2 * _noise_variance(setup),
    }


def _unfiltered_arms(setup: Setup) -> dict[str, Any]:
    """An arm has the law a with the chance that the photon is in it, and else the law b."""
    m, angle = _real(m_of(setup, 300)), _real(setup.angle) / 180
    detected = (1 - _real(setup.loss_before)) * (1 - _real(setup.tap)) * (1 - _real(setup.loss))
    known: dict[str, Any] = {"log10_success_probability": mpmath.mpf(0)}
    for arm, amplitude in (("k", mpmath.cospi(angle)), ("l", mpmath.sinpi(angle))):
        share = _real(setup.injection) * amplitude**2
        mean = m + share * (2 * m + 1)
        variance = (2 + 4 * share) * m * (m + 1) + share * (1 - share) * (2 * m + 1) ** 2
        known[f"mean_{arm}"] = detected * mean
        if detected:
            known[f"g2_{arm}"] = 1 + (variance - mean) / mean**2
        known[f"variance_{arm}"] = (
            detected**2 * variance + detected * (1 - detected) * mean + _noise_variance(setup)
        )
    return known


def closed_forms(setup: Setup) -> dict[str, Fraction]:
    """The values of `run` that have one. It needs m > 0."""
    known = {}
    with mpmath.workdps(150):
        if setup.loss < 1 and (setup.preselect != "difference" or setup.threshold == 0):
            known = {name: mpmath.chop(x, 1e-120) for name, x in _total_count(setup).items()}
        if setup.threshold == 0:
            known |= _unfiltered_arms(setup)
        exact = {
            name: Fraction(mpmath.nstr(x, 40))
            for name, x in known.items()
            if x == 0 or abs(x) > 1e-300
        }
    if setup.tap is None and setup.loss == 0 and not lab_options(setup):
        exact["distinguishability"] = Fraction(1)  # parity tells the states apart
    return exact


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

    if value["fidelity"] is not None:
        excess = value["distinguishability"] - (1 - value["fidelity"])
        allowed = error["distinguishability"] + error["fidelity"]
        yield "no measurement beats 1 - fidelity", max(excess, 0), allowed

    if conserving and (blurred := "blurred[0].distinguishability") in value:
        added = value[blurred] - value["distinguishability"]
        allowed = error["distinguishability"] + error[blurred]
        yield "a blur adds no distinguishability", max(added, 0), allowed
