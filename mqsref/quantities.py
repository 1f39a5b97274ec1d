"""The one table of quantities. Results, JSON, columns and `check` follow from it."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any, Literal, NamedTuple

from mqsref.errors import InputError
from mqsref.inputs.numbers import rejection, shown
from mqsref.inputs.options import IDEAL, Blur, Detector
from mqsref.notes import ValueName

# "mixed" is the error over max(1, |value|).
Measure = Literal["absolute", "relative", "mixed"]

# What is computed together. The first six give the values of `run`.
Family = Literal[
    "success",
    "moments",
    "plane",
    "ratios",
    "bell",
    "fidelity",
    "normalisation",
    "series",
    "cell",
    "window",
    "term",
]


class Quantity(NamedTuple):
    family: Family
    measure: Measure
    detectors: tuple[str, ...] = ()  # that give it; "window" is the raw sums of MQSVIS


_UNBLURRED = ("ideal", "window")
_BLURRED = (*_UNBLURRED, "resolution")
_READ_OUTS = ("margin", "click")

QUANTITIES = {
    "success_probability": Quantity("success", "relative", ("ideal",)),
    "log10_success_probability": Quantity("success", "mixed", ("ideal",)),
    "visibility": Quantity("plane", "absolute", (*_BLURRED, *_READ_OUTS)),
    "distinguishability": Quantity("plane", "absolute", _BLURRED),
    "mean": Quantity("moments", "relative", _UNBLURRED),
    "mean_k": Quantity("moments", "relative", _UNBLURRED),
    "mean_l": Quantity("moments", "relative", _UNBLURRED),
    "variance": Quantity("moments", "relative", _UNBLURRED),
    "variance_k": Quantity("moments", "relative", _UNBLURRED),
    "variance_l": Quantity("moments", "relative", _UNBLURRED),
    "max_probability": Quantity("plane", "relative", _UNBLURRED),
    "conclusive": Quantity("plane", "relative", _READ_OUTS),
    "fringe_visibility": Quantity("ratios", "absolute", ("ideal",)),
    "correlation": Quantity("ratios", "absolute", ("ideal",)),
    "g2_k": Quantity("ratios", "relative", ("ideal",)),
    "g2_l": Quantity("ratios", "relative", ("ideal",)),
    "g2_kl": Quantity("ratios", "relative", ("ideal",)),
    "noise_reduction_factor": Quantity("ratios", "relative", ("ideal",)),
    "chsh": Quantity("bell", "absolute", ("ideal", "resolution", *_READ_OUTS)),
    "fidelity": Quantity("fidelity", "absolute", ("ideal",)),
    "bures_distance": Quantity("fidelity", "absolute", ("ideal",)),
    "N2": Quantity("normalisation", "relative"),
    **dict.fromkeys(["G", "Gbar", "A", "B"], Quantity("series", "relative")),
    "p": Quantity("cell", "relative", ("ideal", "resolution")),
    "total": Quantity("window", "relative", ("window",)),
    "visibility_prim": Quantity("window", "absolute", ("window",)),
    **dict.fromkeys(["gamma_squared", "f_i", "f_j"], Quantity("term", "relative")),
}

# The list in a result that holds the values of each kind of detector.
DETECTOR_LISTS = {"resolution": "blurred", "margin": "margins", "click": "clicks"}


def names_in(*families: Family) -> tuple[str, ...]:
    return tuple(name for name, quantity in QUANTITIES.items() if quantity.family in families)


OF_RUN = names_in("success", "moments", "plane", "ratios", "bell", "fidelity")

# Those that `run` gives if none is asked for.
USUAL = names_in("success", "moments", "plane")


def quantities_from(given: str | Iterable[str] | None) -> tuple[str, ...]:
    """In the order of the table. A read-out always gives `conclusive`."""
    if given is None:
        return USUAL
    entries = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not entries or not all(isinstance(entry, str) for entry in entries):
        raise rejection("quantities", "one or more names, such as ['visibility', 'chsh']", given)
    names = {quantity_named(x, "all") for entry in entries for x in entry.split(",")}
    return tuple(x for x in OF_RUN if x == "conclusive" or x in names or "all" in names)


def quantity_named(text: str, *other_words: str) -> str:
    name = text.strip().lower().replace("-", "_")
    if name not in (known := (*OF_RUN, *other_words)):
        raise InputError(f"the quantity {shown(text)} is none of {', '.join(known)}")
    return name


def _given_by(kind: str) -> tuple[str, ...]:
    """A detector's own quantities come before those that it shares with the ideal one."""
    names = [name for name in OF_RUN if kind in QUANTITIES[name].detectors]
    return tuple(sorted(names, key=lambda name: "ideal" in QUANTITIES[name].detectors))


# The values of `run`, by the kind of detector.
GIVEN_BY = {kind: _given_by(kind) for kind in ("ideal", *DETECTOR_LISTS)}


def given_by(kind: str, quantities: Collection[str]) -> list[str]:
    return [name for name in GIVEN_BY[kind] if name in quantities]


def indicators_of(detector: Detector) -> tuple[str, ...]:
    """The values that need a sum over the plane."""
    names = GIVEN_BY["ideal" if detector == IDEAL else detector.kind]
    return tuple(name for name in names if QUANTITIES[name].family == "plane")


def value_names(
    detectors: Iterable[Detector], quantities: Collection[str]
) -> dict[ValueName, Detector]:
    """Each value of a result with these detectors, and the detector that is computed for it."""
    names: dict[ValueName, Detector] = {
        ValueName(name): IDEAL for name in given_by("ideal", quantities)
    }
    listed = Counter[str]()
    for detector in detectors:
        entry = f"{DETECTOR_LISTS[detector.kind]}[{listed[detector.kind]}]"
        listed[detector.kind] += 1
        computed = detector.effective if isinstance(detector, Blur) else detector
        names |= {ValueName(name, entry): computed for name in given_by(detector.kind, quantities)}
    return names


def error_scale(measure: Measure, size: Any) -> Any:
    """What an absolute error is divided by, for a value of this size in any arithmetic."""
    return {"absolute": 1, "relative": size, "mixed": max(1, size)}[measure]
