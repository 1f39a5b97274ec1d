"""What the public functions return."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import count
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from mqsref.inputs.numbers import decimal_text, json_number
from mqsref.inputs.options import IDEAL, READ_OUTS, Blur, Detector, ReadOut
from mqsref.inputs.setup import Setup, detects_nothing, is_single_photon
from mqsref.version import __version__

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

JSON_FORMAT_VERSION = 1

MOMENTS = ("mean", "mean_k", "mean_l", "variance", "variance_k", "variance_l")
QUANTITIES = (
    "success_probability",
    "log10_success_probability",
    "visibility",
    "distinguishability",
    *MOMENTS,
    "max_probability",
)
BLURRED_QUANTITIES = ("visibility", "distinguishability")
PLANE_QUANTITIES = (*BLURRED_QUANTITIES, "max_probability")
READ_OUT_QUANTITIES = ("conclusive", "visibility")

# Under this, the kernel takes a probability to have underflowed.
FLOOR = 1e-280

Real = TypeVar("Real", float, Decimal)


def error_measure(name: str) -> str:
    """How the error of a quantity is measured. "mixed" is the error over max(1, |value|)."""
    if name.endswith((*BLURRED_QUANTITIES, "visibility_prim")):
        return "absolute"
    return "mixed" if name == "log10_success_probability" else "relative"


def blurred_name(index: int, quantity: str) -> str:
    return f"blurred[{index}].{quantity}"


def read_out_names(read_outs: Sequence[ReadOut]) -> list[str]:
    """Such as "margins[0]": each is numbered among those of its kind."""
    numbers = {kind: count() for kind in READ_OUTS}
    return [f"{entry.kind}s[{next(numbers[entry.kind])}]" for entry in read_outs]


def json_value(value: object) -> object:
    return decimal_text(value) if isinstance(value, Decimal) else value


class Estimate(NamedTuple):
    """A value with a bound on its error, or no value and the reason. For the methods' own use."""

    value: Any
    error: float | None
    reason: str = ""


def missing(reason: str) -> Estimate:
    return Estimate(None, None, reason)


def by_reason(found: Mapping[str, Estimate]) -> dict[str, str]:
    """For each reason why values are missing, their names."""
    names: dict[str, list[str]] = {}
    for name, estimate in found.items():
        if estimate.value is None:
            names.setdefault(estimate.reason, []).append(name)
    return {reason: ", ".join(listed) for reason, listed in names.items()}


def exact_zeros(setup: Setup, blur: Blur) -> tuple[str, ...]:
    """The indicators that are 0 by symmetry, which no sum in finite precision would show."""
    if not detects_nothing(setup):
        return ()
    return ("visibility",) if blur.printed else BLURRED_QUANTITIES


def is_never_conclusive(setup: Setup, read_out: ReadOut) -> bool:
    return detects_nothing(setup) or (is_single_photon(setup) and read_out.count > 1)


def never_conclusive(zero: object) -> dict[str, Estimate]:
    return {"conclusive": Estimate(zero, 0.0), "visibility": missing("no event is conclusive")}


def plane_values(
    found: Mapping[Detector, Mapping[str, Estimate]],
    blurs: Sequence[Blur],
    read_outs: Sequence[ReadOut],
) -> dict[str, Estimate]:
    """The indicators of each detector, under their names in a result."""
    values = dict(found[IDEAL])
    for index, blur in enumerate(blurs):
        values |= {blurred_name(index, x): found[blur.effective][x] for x in BLURRED_QUANTITIES}
    for name, read_out in zip(read_out_names(read_outs), read_outs, strict=True):
        values |= {f"{name}.{x}": found[read_out][x] for x in READ_OUT_QUANTITIES}
    return values


@dataclass(frozen=True, kw_only=True)
class Blurred(Generic[Real]):
    """The indicators that a detector of this resolution (3 sigma) gives."""

    resolution: Decimal
    visibility: Real | None
    distinguishability: Real | None


@dataclass(frozen=True, kw_only=True)
class Margin(Generic[Real]):
    """The share of events with |k - l| >= margin, and the visibility among them."""

    margin: int
    conclusive: Real | None
    visibility: Real | None


@dataclass(frozen=True, kw_only=True)
class Click(Generic[Real]):
    """The share of events in which just one count reaches `click`, and their visibility."""

    click: int
    conclusive: Real | None
    visibility: Real | None


# The lists of a result: each entry's first field, and then its values.
DETECTOR_LISTS = {
    "blurred": ("resolution", BLURRED_QUANTITIES),
    "margins": ("margin", READ_OUT_QUANTITIES),
    "clicks": ("click", READ_OUT_QUANTITIES),
}


@dataclass(frozen=True, kw_only=True)
class Indicators(Generic[Real]):
    """One number for each quantity: its value, or its error estimate. None if there is none."""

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
    blurred: tuple[Blurred[Real], ...]
    margins: tuple[Margin[Real], ...]
    clicks: tuple[Click[Real], ...]

    def items(self) -> Iterator[tuple[str, Real | None]]:
        """Each number with its name, such as "mean" or "blurred[0].visibility"."""
        for name in QUANTITIES:
            yield name, getattr(self, name)
        for field, (_, names) in DETECTOR_LISTS.items():
            for index, entry in enumerate(getattr(self, field)):
                for name in names:
                    yield f"{field}[{index}].{name}", getattr(entry, name)

    def to_dict(self) -> dict[str, Any]:
        return {name: json_value(getattr(self, name)) for name in QUANTITIES} | {
            field: [
                {option: json_number(getattr(entry, option))}
                | {name: json_value(getattr(entry, name)) for name in names}
                for entry in getattr(self, field)
            ]
            for field, (option, names) in DETECTOR_LISTS.items()
        }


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
            "format_version": JSON_FORMAT_VERSION,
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
