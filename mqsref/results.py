"""What the public functions return. Users' pickles name these classes, so they stay here."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from mqsref.inputs.numbers import decimal_text, json_number
from mqsref.inputs.options import Detector
from mqsref.inputs.setup import Setup, format_version_of
from mqsref.notes import ValueName
from mqsref.quantities import DETECTOR_LISTS, GIVEN_BY, USUAL, given_by
from mqsref.version import __version__

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Real = TypeVar("Real", float, Decimal)


def json_value(value: object) -> object:
    return decimal_text(value) if isinstance(value, Decimal) else value


@dataclass(frozen=True, kw_only=True)
class Blurred(Generic[Real]):
    """The indicators that a detector of this resolution (3 sigma) gives."""

    resolution: Decimal
    visibility: Real | None
    distinguishability: Real | None
    chsh: Real | None = None


@dataclass(frozen=True, kw_only=True)
class Margin(Generic[Real]):
    """The share of events with |k - l| >= margin, and the visibility among them."""

    margin: int
    conclusive: Real | None
    visibility: Real | None
    chsh: Real | None = None


@dataclass(frozen=True, kw_only=True)
class Click(Generic[Real]):
    """The share of events in which just one count reaches `click`, and their visibility."""

    click: int
    conclusive: Real | None
    visibility: Real | None
    chsh: Real | None = None


_ENTRIES: dict[str, Any] = {"resolution": Blurred, "margin": Margin, "click": Click}


def arranged(
    numbers: Mapping[ValueName, Any], detectors: Sequence[Detector], quantities: tuple[str, ...]
) -> dict[str, Any]:
    """The fields of Indicators, from a number for each value that was asked for."""
    fields = {name: numbers.get(ValueName(name)) for name in GIVEN_BY["ideal"]}
    for kind, listed in DETECTOR_LISTS.items():
        entries = []
        for at, detector in enumerate(x for x in detectors if x.kind == kind):
            own = {name: numbers.get(ValueName(name, f"{listed}[{at}]")) for name in GIVEN_BY[kind]}
            entries.append(_ENTRIES[kind](**{kind: detector.setting}, **own))
        fields[listed] = tuple(entries)
    return fields | {"quantities": quantities}


def entries_of(indicators: Indicators[Any]) -> Iterator[tuple[str, str, Any]]:
    """For each detector, the ideal one first: its kind, its name, and what holds its values."""
    yield "ideal", "", indicators
    for kind, listed in DETECTOR_LISTS.items():
        for at, entry in enumerate(getattr(indicators, listed)):
            yield kind, f"{listed}[{at}]", entry


@dataclass(frozen=True, kw_only=True)
class Indicators(Generic[Real]):
    """One number for each quantity: its value, or its error estimate. It is None if there is none,
    or if it is not among the `quantities` that were asked for."""

    success_probability: Real | None
    log10_success_probability: Real | None
    visibility: Real | None
    distinguishability: Real | None
    mean: Real | None
    mean_k: Real | None
    mean_l: Real | None
    variance: Real | None
    variance_k: Real | None
    variance_l: Real | None
    max_probability: Real | None
    # A pickle of 0.1.0 lacks those that have defaults, and so finds them here.
    fringe_visibility: Real | None = None
    correlation: Real | None = None
    g2_k: Real | None = None
    g2_l: Real | None = None
    g2_kl: Real | None = None
    noise_reduction_factor: Real | None = None
    chsh: Real | None = None
    fidelity: Real | None = None
    bures_distance: Real | None = None
    blurred: tuple[Blurred[Real], ...]
    margins: tuple[Margin[Real], ...]
    clicks: tuple[Click[Real], ...]
    quantities: tuple[str, ...] = field(default=USUAL, repr=False)

    def items(self) -> Iterator[tuple[str, Real | None]]:
        """Each number with its name, such as "mean" or "blurred[0].visibility"."""
        for kind, detector, entry in entries_of(self):
            for name in given_by(kind, self.quantities):
                yield str(ValueName(name, detector)), getattr(entry, name)

    def to_dict(self) -> dict[str, Any]:
        def values(kind: str, entry: object) -> dict[str, Any]:
            names = given_by(kind, self.quantities)
            return {name: json_value(getattr(entry, name)) for name in names}

        document = values("ideal", self)
        for kind, listed in DETECTOR_LISTS.items():
            entries = getattr(self, listed)
            document[listed] = [
                {kind: json_number(getattr(x, kind))} | values(kind, x) for x in entries
            ]
        return document


@dataclass(frozen=True, kw_only=True)
class Result(Indicators[Real]):
    """The indicators of a setup. `error_estimates` bounds the error of each."""

    setup: Setup
    blur: str
    error_estimates: Indicators[float]
    notes: tuple[str, ...]
    method: str
    version: str = __version__

    @property
    def max_error_estimate(self) -> float:
        errors = (error for _, error in self.error_estimates.items() if error is not None)
        return max(errors, default=0.0)

    def to_dict(self) -> dict[str, Any]:
        """What `mqsref run --json` prints."""
        return {
            "format_version": format_version_of([self.setup]),
            "setup": self.setup.to_dict(),
            "blur": self.blur,
            **super().to_dict(),
            "error_estimates": self.error_estimates.to_dict(),
            "max_error_estimate": self.max_error_estimate,
            "notes": list(self.notes),
            "method": self.method,
            "version": self.version,
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Distribution:
    """Probabilities of detected counts.

    `p[i, j]` sums `bin_k` counts from `k[i]` on and `bin_l` counts from `l[j]` on. A marginal has
    one axis, and None for the other. Every cell above `floor` is right to `relative_error`.
    The marginals "sum" and "difference" have the axis `counts`, with `bin_counts`, and no other.
    If `sampled`, a framed axis has gaps, and a cell is the mean over its counts along that axis.
    """

    p: NDArray[Any]
    k: NDArray[np.int64] | None
    l: NDArray[np.int64] | None
    counts: NDArray[np.int64] | None
    bin_k: int | None
    bin_l: int | None
    bin_counts: int | None
    sampled: bool
    relative_error: float
    floor: float
    setup: Setup
    state: str
    marginal: str | None
    resolution: Decimal
    blur: str
    notes: tuple[str, ...]
    method: str
    version: str = __version__


@dataclass(frozen=True, kw_only=True, eq=False)
class SeriesSum:
    """A series with how it was summed. Each field has the shape of n.

    `cutoff` is the last index taken and `terms` their number; those too small to matter are left
    out before the largest term too. `relative_error` bounds the error against the sum asked for.
    """

    value: Any
    cutoff: Any
    terms: Any
    relative_error: Any
