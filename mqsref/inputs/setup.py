"""The apparatus up to the read-out: source, losses, filter and noise."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from mqsref.display import html_table
from mqsref.errors import InputError
from mqsref.inputs.fields import FIELDS, OF_LAB, OF_PAPER, format_version_for
from mqsref.inputs.numbers import (
    Number,
    decimal_text,
    exact_context,
    json_number,
    literal,
    rejection,
    to_decimal,
    wide_context,
)


@dataclass(frozen=True, init=False, repr=False)
class Setup:
    """The apparatus up to the detectors: a source, a filter, the losses and the noise.

    >>> setup = mqsref.Setup(g=4.4, preselect="difference", threshold=200, tap=0.1, efficiency=0.02)
    >>> setup
    Setup(g=4.4, preselect='difference', threshold=200, tap=0.1, loss=0.98)
    >>> round(setup.m_float), round(setup.mean_photon_number)
    (1658, 6633)

    The source:
        m: The size of the state, sinh(g)**2, from 0 to 1e13.
        g: The gain, in place of `m`. The one that you do not give stays None.
        injection: The chance that the photon enters the cloner.
        angle: Between the photon's polarisation and the analyser, in degrees.

    The filter:
        preselect: "sum" or "difference" keeps an event if that of its two counts reaches the
            threshold. Left out, it is "none".
        threshold: A whole number of photons.
        tap: The reflectivity of a beam splitter whose reflected photons the filter counts. Left
            out, the filter sees the beam itself.
        tap_efficiency: That of the detectors behind the tap.

    Losses and noise:
        loss: The chance that a photon is lost after the filter.
        efficiency: 1 - `loss`, in its place. It is stored as the `loss`.
        loss_before: The chance that a photon is lost between the cloner and the filter.
        noise: The standard deviation of the electronic noise in each count, in photons. Since
            counts are whole, a value under 0.6 spreads them by less.

    A setup is frozen, and holds its numbers as exact Decimals. Text is taken as it is written,
    and a float as it prints.
    """

    m: Decimal | None
    g: Decimal | None
    preselect: str
    threshold: int
    tap: Decimal | None
    loss: Decimal
    # A pickle of 0.1.0 lacks these, and so finds them here.
    injection: Decimal = Decimal(1)
    angle: Decimal = Decimal(0)
    loss_before: Decimal = Decimal(0)
    tap_efficiency: Decimal = Decimal(1)
    noise: Decimal = Decimal(0)

    def __init__(
        self,
        *,
        m: Number | None = None,
        g: Number | None = None,
        preselect: str | None = None,
        threshold: Number | None = None,
        tap: Number | None = None,
        loss: Number | None = None,
        injection: Number = 1,
        angle: Number = 0,
        loss_before: Number = 0,
        tap_efficiency: Number = 1,
        efficiency: Number | None = None,
        noise: Number = 0,
    ) -> None:
        given = dict(locals())
        if (m is None) == (g is None):
            raise InputError(
                "give exactly one of `m` (0 to 1e13) and `g` (0 to 15.65995)", subject="m"
            )
        values = {name: field.read(given[name]) for name, field in FIELDS.items()}
        values["loss"] = _loss_of(values["loss"], values.pop("efficiency"))
        for name, value in values.items():
            object.__setattr__(self, name, value)
        _require_filter_with_threshold(self, given)
        _require_possible_threshold(self)
        if self.tap is None and self.tap_efficiency != 1:
            raise InputError(
                "`tap_efficiency` needs a `tap`: for a filter on the beam itself, "
                "give `loss_before`",
                subject="tap_efficiency",
            )

    @property
    def efficiency(self) -> Decimal:
        """Exactly 1 - `loss`."""
        return complement_of(self.loss)

    @property
    def m_float(self) -> float:
        """The size m = sinh(g)**2, whether `m` or `g` was given."""
        return float(m_of(self))

    @property
    def g_float(self) -> float:
        """The gain g, whether `m` or `g` was given."""
        if self.m is None:
            return float(self.g or 0)
        return math.asinh(self.m.sqrt(wide_context(30)))  # m itself may underflow a float

    @property
    def mean_photon_number(self) -> float:
        """That of the source, before any loss or filter. It is 4m + 1 at full injection."""
        m = m_of(self)
        return float(2 * m + Fraction(self.injection) * (2 * m + 1))

    def __repr__(self) -> str:
        given = (f"{name}={text}" for name, text in self._given().items())
        return f"Setup({', '.join(given)})"

    def _repr_html_(self) -> str:
        rows = {"m": f"{self.m_float:.7g}", "g": f"{self.g_float:.7g}"}
        rows["mean photon number"] = f"{self.mean_photon_number:.7g}"
        rows |= {name: text.strip("'") for name, text in self._given().items()}
        return html_table(rows.items(), ["Setup", ""])

    def _given(self) -> dict[str, str]:
        """As one would type them."""
        values = {name: getattr(self, name) for name in given_options(self)}
        return {name: repr(x) if isinstance(x, str) else literal(x) for name, x in values.items()}

    def to_dict(self) -> dict[str, Any]:
        """The options as JSON values; `Setup(**setup.to_dict())` is the same setup. Those of the
        laboratory are left out at their defaults."""
        options = {name: getattr(self, name) for name in (*OF_PAPER, *lab_options(self))}
        return {
            name: json_number(value) if isinstance(value, Decimal) else value
            for name, value in options.items()
        }


def complement_of(chance: Decimal) -> Decimal:
    """1 - chance, exactly."""
    found = to_decimal(exact_context().subtract(1, chance))
    assert found is not None
    return found


def _loss_of(loss: Decimal | None, efficiency: Decimal | None) -> Decimal:
    if efficiency is None:
        return loss or Decimal(0)
    if loss is not None and loss != complement_of(efficiency):
        raise InputError(
            f"`efficiency` {decimal_text(efficiency):.30} and `loss` {decimal_text(loss):.30} "
            "do not add up to 1: they are two ways to give one number, so leave one out",
            subject="efficiency",
        )
    accepts = "a number from 0 to 1, and not within 1e-1000 of 1"
    try:
        found: Decimal = FIELDS["loss"].read(complement_of(efficiency))
    except InputError:
        raise rejection("efficiency", accepts, efficiency) from None
    return found


def _require_possible_threshold(setup: Setup) -> None:
    if not is_unamplified(setup):
        return
    if setup.threshold > 1:
        raise InputError(
            "`threshold` must be 0 or 1 when m is 0: the state is one photon, "
            f"so no event reaches {setup.threshold}",
            subject="threshold",
        )
    if setup.threshold and not setup.injection:
        raise InputError(
            "`threshold` must be 0 when m and `injection` are 0: the state is the vacuum",
            subject="threshold",
        )


def _require_filter_with_threshold(setup: Setup, given: dict[str, Any]) -> None:
    has_threshold = given["threshold"] is not None
    if setup.preselect == "none" and (
        setup.threshold or (has_threshold and not given["preselect"])
    ):
        raise InputError(
            "`threshold` needs `preselect` sum (the filter of the paper's text) "
            "or `preselect` difference (that of the MQSVIS programs)",
            subject="threshold",
        )
    if setup.preselect != "none" and not has_threshold:
        raise InputError(
            f"`preselect` {setup.preselect} needs `threshold`, a whole number from 0 to 1e15",
            subject="preselect",
        )


def checked_setup(setup: object) -> Setup:
    if not isinstance(setup, Setup):
        raise rejection("setup", "a mqsref.Setup", setup)
    return setup


def lab_options(setup: Setup) -> list[str]:
    """Those that are not at their defaults."""
    stored = (name for name in OF_LAB if name != "efficiency")
    return [name for name in stored if getattr(setup, name) != Decimal(FIELDS[name].default)]


def given_options(setup: Setup) -> list[str]:
    """The source, and all others that are not at their defaults."""
    names = ["g" if setup.m is None else "m"]
    names += ["preselect", "threshold"] * (setup.preselect != "none")
    return names + [name for name in ("tap", "loss") if getattr(setup, name)] + lab_options(setup)


def format_version_of(setups: Iterable[Setup]) -> int:
    return format_version_for(name for setup in setups for name in lab_options(setup))


def require_paper_model(setup: Setup, what: str) -> None:
    if options := lab_options(setup):
        raise InputError(
            f"{what} belongs to the paper's model, which has no `{options[0]}`: leave that out",
            subject=options[0],
        )


def in_paper_model(setup: Setup) -> Setup:
    """The same source and tap, which is all that the paper's terms and series depend on."""
    return Setup(m=setup.m, g=setup.g, tap=setup.tap)


def is_unamplified(setup: Setup) -> bool:
    """Whether m is 0, so that there is one photon at most."""
    return not (setup.m or setup.g)


def is_filtered(setup: Setup) -> bool:
    """A filter that sees all of an odd total keeps everything at a threshold of 1."""
    sees_odd_total = setup.injection == 1 and not (setup.tap or setup.loss_before)
    return setup.threshold > sees_odd_total


def detects_nothing(setup: Setup) -> bool:
    """Whether every kept event has k = l = 0, before any noise."""
    spent_on_filter = setup.tap is not None and setup.threshold == 1
    return setup.loss == 1 or (is_unamplified(setup) and (spent_on_filter or not setup.injection))


def acute_angle(setup: Setup) -> Fraction:
    """The angle from 0 to 90 degrees that has the same effect."""
    return 90 - abs(Fraction(setup.angle) % 180 - 90)


def is_own_transpose(setup: Setup) -> bool:
    """Whether the state and the orthogonal one have the same counts."""
    return not setup.injection or acute_angle(setup) == 45


def m_of(setup: Setup, digits: int = 50) -> Fraction:
    """m exactly, or to so many digits if the gain was given."""
    if setup.m is not None:
        return Fraction(setup.m)
    assert setup.g is not None
    context = Context(prec=digits + 5 + max(0, -setup.g.adjusted()), traps=[])
    growth = Fraction(context.exp(setup.g))
    return ((growth - 1 / growth) / 2) ** 2
