"""Setups and numbers as the commands print them."""

from decimal import Decimal
from fractions import Fraction

from mqsref.inputs.numbers import decimal_text, rounded_up
from mqsref.inputs.setup import Setup, g_of, lab_options, m_of
from mqsref.quantities import QUANTITIES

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


def source_text(setup: Setup) -> str:
    m = f"{float(m_of(setup)):.7g}" if setup.m is None else decimal_text(setup.m)
    g = f"{g_of(setup):.7g}" if setup.g is None else decimal_text(setup.g)
    photons = 2 * m_of(setup) + Fraction(setup.injection) * (2 * m_of(setup) + 1)
    formula = "4m+1 = " * (setup.injection == 1)
    return f"g = {g}, m = {m}, mean photon number {formula}{float(photons):.7g}"


def setup_rows(setup: Setup) -> list[tuple[str, str]]:
    rule = "none" if setup.preselect == "none" else f"{setup.preselect} >= {setup.threshold}"
    if setup.tap is not None:
        rule += f", on a tap of {decimal_text(setup.tap)}"
    elif setup.preselect != "none":
        rule += ", on the beam itself"
    texts = {"source": source_text(setup), "filter": rule, "loss": decimal_text(setup.loss)}
    texts |= {x: decimal_text(getattr(setup, x)) + _UNITS.get(x, "") for x in lab_options(setup)}
    return [(name.replace("_", " "), texts[name]) for name in _ALONG_THE_BEAM if name in texts]


def resolution_text(resolution: Decimal) -> str:
    return f"resolution {decimal_text(resolution)} (sigma = {float(resolution) / 3:.6g})"


def value_text(value: float | Decimal | None) -> str:
    if value is None:
        return "-"
    return decimal_text(value) if isinstance(value, Decimal) else repr(value)


def measure_text(quantity: str, value: float | Decimal | None) -> str:
    measure = QUANTITIES[quantity].measure
    if value is None:
        return ""
    return ("relative" if abs(float(value)) > 1 else "absolute") if measure == "mixed" else measure


def bound_text(bound: float | None) -> str:
    if not bound:
        return "-" if bound is None else "0"
    return f"{float(rounded_up(Decimal(repr(bound)))):.1e}"


def error_title(method: str) -> str:
    from mqsref.api.choice import has_proven_bounds

    return "error at most" if has_proven_bounds(method) else "error estimate"
