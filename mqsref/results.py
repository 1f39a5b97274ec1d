"""What `run`, `distribution` and the series return. Pickles name these classes by their module."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from mqsref.display import Display, Displayed
from mqsref.inputs.numbers import decimal_text, json_number
from mqsref.inputs.options import Detector
from mqsref.inputs.ranges import has_gaps
from mqsref.inputs.setup import Setup, format_version_of
from mqsref.notes import ValueName
from mqsref.quantities import DETECTOR_LISTS, GIVEN_BY, USUAL, given_by
from mqsref.version import __version__
from mqsref.wording import bound_text, detector_text, rounded_text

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
    return fields | {"_quantities": quantities}


def _by_detector(indicators: Indicators[Any]) -> Iterator[tuple[str, str, Any]]:
    """For each detector, the ideal one first: its kind, its name, and what holds its values."""
    yield "ideal", "", indicators
    for kind, listed in DETECTOR_LISTS.items():
        for at, entry in enumerate(getattr(indicators, listed)):
            yield kind, f"{listed}[{at}]", entry


@dataclass(frozen=True, kw_only=True, repr=False)
class Indicators(Displayed, Generic[Real]):
    """One number for each quantity: its value, or its error estimate. It is None if there is none,
    or if it was not asked for."""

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
    _quantities: tuple[str, ...] = USUAL  # that were asked for

    def items(self) -> Iterator[tuple[str, Real | None]]:
        """Each number with its name, such as "mean" or "blurred[0].visibility"."""
        for kind, detector, entry in _by_detector(self):
            for name in given_by(kind, self._quantities):
                yield str(ValueName(name, detector)), getattr(entry, name)

    def _display(self) -> Display:
        return Display("Error estimates", [(name, bound_text(x)) for name, x in self.items()])

    def to_dict(self) -> dict[str, Any]:
        def values(kind: str, entry: object) -> dict[str, Any]:
            names = given_by(kind, self._quantities)
            return {name: json_value(getattr(entry, name)) for name in names}

        document = values("ideal", self)
        for kind, listed in DETECTOR_LISTS.items():
            entries = getattr(self, listed)
            document[listed] = [
                {kind: json_number(getattr(x, kind))} | values(kind, x) for x in entries
            ]
        return document


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Indicators[Real]):
    """What `run` returns. Each quantity is an attribute, which is None if it has no value.

    >>> result = mqsref.run(mqsref.Setup(m=5, loss=0.5), quantities="mean", margins=6)
    >>> round(result.mean, 9), round(result.margins[0].conclusive, 6), result.visibility
    (10.5, 0.480236, None)

    Attributes:
        blurred: For each resolution, its `visibility`, `distinguishability` and `chsh`.
        margins: For each margin, its `conclusive`, `visibility` and `chsh`.
        clicks: The same for each click.
        error_estimates: The same attributes, with how large the error of each can be. That is
            absolute for a visibility and its like, and relative for a probability or a mean.
        notes: The warnings, and the reason for each value that could not be given.
        setup: The apparatus.
        method: "tiles", "adaptive" or "reference".
    """

    setup: Setup
    blur: str
    error_estimates: Indicators[float]
    notes: tuple[str, ...]
    method: str
    version: str = __version__

    @property
    def max_error_estimate(self) -> float:
        """The largest of the `error_estimates`."""
        errors = (error for _, error in self.error_estimates.items() if error is not None)
        return max(errors, default=0.0)

    def _display(self) -> Display:
        texts = rounded_values(self)
        rows = [(label, texts[str(name)]) for name, label in labels_of(self).items()]
        return Display(f"Result of {self.setup}", rows, notes=self.notes)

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


def labels_of(result: Result[Any]) -> dict[ValueName, str]:
    """Of each value, with the setting of its detector: "visibility, margin 8"."""
    labels: dict[ValueName, str] = {}
    for kind, detector, entry in _by_detector(result):
        setting = "" if kind == "ideal" else f", {detector_text(kind, getattr(entry, kind))}"
        labels |= {ValueName(x, detector): x + setting for x in given_by(kind, result._quantities)}
    return labels


def rounded_values(result: Result[Any]) -> dict[str, str]:
    """Each as text with its error, under the names of `items`."""
    values, errors = dict(result.items()), dict(result.error_estimates.items())
    return {
        str(name): rounded_text(name.quantity, values[str(name)], errors[str(name)])
        for name in labels_of(result)
    }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Distribution(Displayed):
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

    def _display(self) -> Display:
        rows = [*distribution_rows(self), ("error estimate", cell_error_text(self))]
        return Display(f"Distribution of {self.setup}", rows, notes=self.notes)


def distribution_rows(found: Distribution) -> list[tuple[str, str]]:
    """What it is a distribution of, its axes and its sum."""
    blur = f"{found.blur}, {detector_text('resolution', found.resolution)}"
    rows = [("blur", blur)] if found.resolution else []
    rows.append(("state", found.state))
    axes = [("k", found.k, found.bin_k), ("l", found.l, found.bin_l)]
    if found.counts is not None:
        axes = [(str(found.marginal), found.counts, found.bin_counts)]
    for name, starts, width in axes:
        if starts is None or width is None:
            rows.append((name, "summed over"))
        else:
            cells = "count(s)" if width == 1 else f"bin(s) of {width} counts"
            if found.sampled and has_gaps(starts, width):
                cells = f"samples, one every {starts[1] - starts[0]} counts"
            rows.append((name, f"{starts[0]} to {starts[-1] + width - 1}, {len(starts)} {cells}"))
    return [*rows, ("sum of cells", f"{float(found.p.sum()):.10g}")]


def cell_error_text(found: Distribution) -> str:
    return f"{bound_text(found.relative_error)}, relative, in cells above {found.floor:g}"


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
