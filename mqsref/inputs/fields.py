"""The one table of the setup. The options, the JSON and the columns follow from it."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from mqsref.errors import InputError
from mqsref.inputs.numbers import Number, exact, one_of, rejection, whole

FILTERS = ("none", "sum", "difference")
LARGEST_M = 10**13
LARGEST_G = "15.6599503"  # m = 1e13 is g = 15.65995029
LARGEST_THRESHOLD = 10**15  # also of a margin or a click
WIDEST_SMEARING = 10**13  # as a noise or as a resolution

_CHANCE = "a number from 0 to 1"


class Field(NamedTuple):
    """One argument of a setup, and the option and the column of the same name."""

    read: Callable[[Any], Any]  # checks what was given, which may be None if it was left out
    kind: Literal["real", "whole", "word"]
    metavar: str
    help: str
    default: str = ""  # what a sweep's CSV shows if it is left out


def _chance(name: str, given: Number, accepts: str, excluded: int) -> Decimal:
    chance = exact(name, given, accepts, 0, 1)
    if chance == excluded:
        raise rejection(name, accepts, given)
    return chance


def _tap(tap: Number | None) -> Decimal | None:
    if tap is None:
        return None
    accepts = "a number above 0 and below 1"
    share = _chance("tap", tap, accepts, excluded=1)
    if share == 0:
        raise InputError(
            f"`tap` must be {accepts}: leave it out for a filter on the beam itself, "
            "which is not the limit of a small tap",
            subject="tap",
        )
    return share


OF_PAPER = {
    "m": Field(
        lambda x: None if x is None else exact("m", x, "a number from 0 to 1e13", 0, LARGEST_M),
        "real",
        "M",
        "Size of the state, m = sinh^2 g, from 0 to 1e13. With the photon injected, it holds "
        "4m+1 photons on average.",
    ),
    "g": Field(
        lambda x: None if x is None else exact("g", x, "a number from 0 to 15.65995", 0, LARGEST_G),
        "real",
        "G",
        "The cloner's gain, in place of -m: -g 4 is m = 744.7.",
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
        lambda x: None if x is None else exact("loss", x, _CHANCE, 0, 1),
        "real",
        "L",
        "The chance that a photon is lost after the filter, from 0 (the default) to 1: "
        "0.1 is a detection efficiency of 90%.",
        default="0",
    ),
}

# What a laboratory adds. A file has these only if they are used.
OF_LAB = {
    "injection": Field(
        lambda x: exact("injection", x, _CHANCE, 0, 1),
        "real",
        "P",
        "The chance that the photon enters the cloner; otherwise the vacuum is amplified. "
        "Default: 1. At 0 the state is bright squeezed vacuum.",
        default="1",
    ),
    "angle": Field(
        lambda x: exact("angle", x, "a number of degrees from -360 to 360", -360, 360),
        "real",
        "DEGREES",
        "Between the photon's polarisation and the analyser, from -360 to 360. Default: 0. "
        "At 90 the state is the orthogonal one.",
        default="0",
    ),
    "loss_before": Field(
        lambda x: _chance("loss_before", x, "a number from 0 to below 1", excluded=1),
        "real",
        "R",
        "The chance that a photon is lost between the cloner and the filter or its tap. "
        "Default: 0.",
        default="0",
    ),
    "tap_efficiency": Field(
        lambda x: _chance("tap_efficiency", x, "a number above 0, up to 1", excluded=0),
        "real",
        "E",
        "Efficiency of the detectors that count the tap's photons. Default: 1.",
        default="1",
    ),
    "efficiency": Field(
        lambda x: None if x is None else exact("efficiency", x, _CHANCE, 0, 1),
        "real",
        "E",
        "Detection efficiency, in place of --loss, which is 1 - E.",
    ),
    "noise": Field(
        lambda x: exact("noise", x, "a number from 0 to 1e13", 0, WIDEST_SMEARING),
        "real",
        "SIGMA",
        "Standard deviation of the electronic noise that is added to each detected count, in "
        "photons. Default: 0. Counts may then be negative. They are whole, so a value under 0.6 "
        "spreads them by less.",
        default="0",
    ),
}

FIELDS = OF_PAPER | OF_LAB

# Of the files that this release reads. Those with an option of the laboratory have the last.
FORMAT_VERSIONS = (1, 2)


def format_version_for(options: Iterable[str]) -> int:
    """Of a file with these options. An older reader would ignore those of the laboratory."""
    return FORMAT_VERSIONS[not OF_LAB.keys().isdisjoint(options)]
