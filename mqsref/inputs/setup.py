"""The apparatus up to the detector: source, filter and loss."""

import math
from dataclasses import dataclass, fields
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from mqsref.errors import InputError
from mqsref.inputs.numbers import Number, exact, json_number, one_of, rejection, whole

FILTERS = ("none", "sum", "difference")
LARGEST_M = 10**13
LARGEST_G = "15.6599503"  # m = 1e13 is g = 15.65995029
LARGEST_THRESHOLD = 10**15


@dataclass(frozen=True, init=False)
class Setup:
    """A source, a filter and a loss.

    Give the source as `m` = sinh(g)**2 or as the gain `g`; the other stays None. `preselect` is
    "sum" or "difference" with a `threshold`, or "none". With a `tap`, the filter sees only that
    reflected share of the photons. `loss` acts after the filter.

    Numbers are held as exact decimals. Text is taken as written, and a float as it prints.
    """

    m: Decimal | None
    g: Decimal | None
    preselect: str
    threshold: int
    tap: Decimal | None
    loss: Decimal

    def __init__(
        self,
        *,
        m: Number | None = None,
        g: Number | None = None,
        preselect: str | None = None,
        threshold: Number | None = None,
        tap: Number | None = None,
        loss: Number = 0,
    ) -> None:
        values = (
            *_source(m, g),
            *_filter(preselect, threshold),
            _tap(tap),
            exact("loss", loss, "a number from 0 to 1", 0, 1),
        )
        for field, value in zip(fields(self), values, strict=True):
            object.__setattr__(self, field.name, value)
        if is_single_photon(self) and self.threshold > 1:
            raise InputError(
                "`threshold` must be 0 or 1 when m is 0: the state is one photon, "
                f"so no event reaches {self.threshold}"
            )

    def to_dict(self) -> dict[str, Any]:
        """The options as JSON values; `Setup(**setup.to_dict())` is the same setup."""
        options = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: json_number(value) if isinstance(value, Decimal) else value
            for name, value in options.items()
        }


def _source(m: Number | None, g: Number | None) -> tuple[Decimal | None, Decimal | None]:
    if (m is None) == (g is None):
        raise InputError("give exactly one of `m` (0 to 1e13) and `g` (0 to 15.65995)")
    if g is None:
        return exact("m", m, "a number from 0 to 1e13", 0, LARGEST_M), None
    return None, exact("g", g, "a number from 0 to 15.65995", 0, LARGEST_G)


def _filter(preselect: str | None, threshold: Number | None) -> tuple[str, int]:
    count = 0 if threshold is None else whole("threshold", threshold, 0, LARGEST_THRESHOLD)
    name = "none" if preselect is None else one_of("preselect", preselect, FILTERS)
    if name == "none" and (count > 0 or (preselect is None and threshold is not None)):
        raise InputError(
            "`threshold` needs `preselect` sum (the filter of the paper's text) "
            "or `preselect` difference (that of the MQSVIS programs)"
        )
    if name != "none" and threshold is None:
        raise InputError(f"`preselect` {name} needs `threshold`, a whole number from 0 to 1e15")
    return name, count


def _tap(tap: Number | None) -> Decimal | None:
    if tap is None:
        return None
    accepts = "a number above 0 and below 1"
    share = exact("tap", tap, accepts, 0, 1)
    if share == 0:
        raise InputError(
            f"`tap` must be {accepts}: leave it out for a filter on the beam itself, "
            "which is not the limit of a small tap"
        )
    if share == 1:
        raise rejection("tap", accepts, tap)
    return share


def checked_setup(setup: object) -> Setup:
    if not isinstance(setup, Setup):
        raise rejection("setup", "a mqsref.Setup", setup)
    return setup


def is_single_photon(setup: Setup) -> bool:
    return not (setup.m or setup.g)


def detects_nothing(setup: Setup) -> bool:
    """Whether every kept event has k = l = 0."""
    spent_on_filter = is_single_photon(setup) and setup.tap is not None and setup.threshold == 1
    return setup.loss == 1 or spent_on_filter


def m_of(setup: Setup, digits: int = 50) -> Fraction:
    """m exactly, or to so many digits if the gain was given."""
    if setup.m is not None:
        return Fraction(setup.m)
    assert setup.g is not None
    context = Context(prec=digits + 5 + max(0, -setup.g.adjusted()), traps=[])
    growth = Fraction(context.exp(setup.g))
    return ((growth - 1 / growth) / 2) ** 2


def g_of(setup: Setup) -> float:
    return float(setup.g) if setup.g is not None else math.asinh(math.sqrt(m_of(setup)))
