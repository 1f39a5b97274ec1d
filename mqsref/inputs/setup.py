"""The apparatus up to the detector: source, filter and loss."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from mqsref.errors import InputError
from mqsref.inputs.numbers import Number, exact, json_number, one_of, rejection, whole

FILTERS = ("none", "sum", "difference")
LARGEST_M = 10**13
LARGEST_G = "15.6599503"  # m = 1e13 is g = 15.65995029
LARGEST_THRESHOLD = 10**15


class Field(NamedTuple):
    """One field of a setup, and the option and the column of the same name."""

    read: Callable[[Any], Any]  # checks what was given, which is None if it was left out
    kind: Literal["real", "whole", "word"]
    metavar: str
    help: str
    label: str = ""  # of a plot's axis, if that is not its name
    default: str = ""  # what a sweep's CSV shows if it is left out


def _tap(tap: Number | None) -> Decimal | None:
    if tap is None:
        return None
    accepts = "a number above 0 and below 1"
    share = exact("tap", tap, accepts, 0, 1)
    if share == 0:
        raise InputError(
            f"`tap` must be {accepts}: leave it out for a filter on the beam itself, "
            "which is not the limit of a small tap",
            subject="tap",
        )
    if share == 1:
        raise rejection("tap", accepts, tap)
    return share


# The one table of the setup. The options, the JSON, the columns and the plot labels follow from it.
FIELDS = {
    "m": Field(
        lambda x: None if x is None else exact("m", x, "a number from 0 to 1e13", 0, LARGEST_M),
        "real",
        "M",
        "Size of the state, m = sinh^2 g, from 0 to 1e13. It holds 4m+1 photons on average.",
        label="size of the state, $m$",
    ),
    "g": Field(
        lambda x: None if x is None else exact("g", x, "a number from 0 to 15.65995", 0, LARGEST_G),
        "real",
        "G",
        "The cloner's gain, in place of -m: -g 4 is m = 744.7.",
        label="gain, $g$",
    ),
    "preselect": Field(
        lambda x: "none" if x is None else one_of("preselect", x, FILTERS),
        "word",
        "|".join(FILTERS),
        "Keep an event only if the sum of the two polarisations' counts (the paper's text), "
        "or their difference (the MQSVIS programs), reaches --threshold. Default: none.",
        default="none",
    ),
    "threshold": Field(
        lambda x: 0 if x is None else whole("threshold", x, 0, LARGEST_THRESHOLD),
        "whole",
        "N",
        "The photons that the filter asks for, such as 200 or 1e3.",
    ),
    "tap": Field(
        _tap,
        "real",
        "R",
        "Reflectivity of a beam splitter, such as 0.1: the filter counts the reflected "
        "photons, and the others go on. Left out, the filter sees the beam itself.",
    ),
    "loss": Field(
        lambda x: exact("loss", x, "a number from 0 to 1", 0, 1),
        "real",
        "L",
        "The chance that a photon is lost after the filter, from 0 (the default) to 1: "
        "0.1 is a detection efficiency of 90%.",
        default="0",
    ),
}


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
        given = dict(locals())
        if (m is None) == (g is None):
            raise InputError(
                "give exactly one of `m` (0 to 1e13) and `g` (0 to 15.65995)", subject="m"
            )
        for name, field in FIELDS.items():
            object.__setattr__(self, name, field.read(given[name]))
        _require_filter_with_threshold(self, given)
        if is_single_photon(self) and self.threshold > 1:
            raise InputError(
                "`threshold` must be 0 or 1 when m is 0: the state is one photon, "
                f"so no event reaches {self.threshold}",
                subject="threshold",
            )

    def to_dict(self) -> dict[str, Any]:
        """The options as JSON values; `Setup(**setup.to_dict())` is the same setup."""
        options = {name: getattr(self, name) for name in FIELDS}
        return {
            name: json_number(value) if isinstance(value, Decimal) else value
            for name, value in options.items()
        }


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
