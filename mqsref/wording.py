"""Setups and numbers as the commands and the results show them."""

import math
from decimal import MIN_EMIN, Decimal, localcontext
from itertools import count

from mqsref.inputs.numbers import LONGEST_TEXT, decimal_text, rounded_up, wide_context
from mqsref.inputs.setup import Setup, lab_options
from mqsref.quantities import QUANTITIES, error_scale

_ALONG_THE_BEAM = (
    "source",
    "injection",
    "angle",
    "loss_before",
    "filter",
    "tap_efficiency",
    "loss",
    "noise",
)
_UNITS = {"angle": " degrees", "noise": " photons (sigma)"}

# From here on, whole counts have the Gaussian's standard deviation to 1.2%.
_NARROW_NOISE = Decimal("0.6")


def source_text(setup: Setup) -> str:
    m = f"{setup.m_float:.7g}" if setup.m is None else decimal_text(setup.m)
    g = f"{setup.g_float:.7g}" if setup.g is None else decimal_text(setup.g)
    formula = "4m+1 = " * (setup.injection == 1)
    return f"g = {g}, m = {m}, mean photon number {formula}{setup.mean_photon_number:.7g}"


def setup_rows(setup: Setup) -> list[tuple[str, str]]:
    rule = "none" if setup.preselect == "none" else f"{setup.preselect} >= {setup.threshold}"
    if setup.tap is not None:
        rule += f", on a tap of {decimal_text(setup.tap)}"
    elif setup.preselect != "none":
        rule += ", on the beam itself"
    texts = {"source": source_text(setup), "filter": rule, "loss": decimal_text(setup.loss)}
    texts |= {x: decimal_text(getattr(setup, x)) + _UNITS.get(x, "") for x in lab_options(setup)}
    if 0 < setup.noise < _NARROW_NOISE:
        texts["noise"] += f", on whole counts a standard deviation of {_spread(setup.noise):.2g}"
    return [(x.replace("_", " "), texts[x]) for x in sorted(texts, key=_ALONG_THE_BEAM.index)]


def _spread(narrow_noise: Decimal) -> float:
    weights = {d: math.exp(-(d**2) / (2 * narrow_noise**2)) for d in range(-5, 6)}
    return math.sqrt(sum(d**2 * x for d, x in weights.items()) / sum(weights.values()))


def detector_text(kind: str, setting: Decimal | int) -> str:
    sigma = f" (sigma = {float(setting) / 3:.6g})" if kind == "resolution" else ""
    return f"{kind} {decimal_text(setting)}{sigma}"


def value_text(value: float | Decimal | None) -> str:
    if value is None:
        return "-"
    return decimal_text(value) if isinstance(value, Decimal) else repr(value)


def measure_text(quantity: str, value: float | Decimal | None) -> str:
    measure = QUANTITIES[quantity].measure
    if value is None:
        return ""
    return ("relative" if abs(float(value)) > 1 else "absolute") if measure == "mixed" else measure


def bound_text(bound: float | Decimal | None) -> str:
    if not bound:
        return "-" if bound is None else "0"
    return f"{float(rounded_up(Decimal(str(bound)))):.1e}"


def _short_text(number: Decimal) -> str:
    return (
        f"{number:e}".replace("+", "")
        if number and number.adjusted() < -4
        else decimal_text(number)
    )


def rounded_text(quantity: str, value: float | Decimal | None, estimate: float | None) -> str:
    """The value to the one digit of its absolute error, which grows to cover that rounding."""
    if value is None or not estimate:
        return value_text(value)
    with localcontext(wide_context(LONGEST_TEXT)):
        exact = Decimal(value)
        error = Decimal(repr(estimate)) * error_scale(QUANTITIES[quantity].measure, abs(exact))
        if not error:
            return value_text(value)
        # The reference's digits may end before its error begins.
        last_given = int(value.as_tuple().exponent) if isinstance(value, Decimal) else MIN_EMIN
        for place in count(max(error.adjusted(), last_given)):
            rounded = exact.quantize(Decimal(1).scaleb(place))
            bound = rounded_up(error + abs(rounded - exact), digits=1)
            if bound.adjusted() <= place:
                break
    return f"{_short_text(rounded)} \u00b1 {_short_text(bound)}"
