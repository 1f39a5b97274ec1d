"""The interface of a method. `tiles`, `adaptive` and the reference each implement it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from mqsref.estimates import Estimate, Estimates
from mqsref.inputs.options import IDEAL, Blur, Detector, How, ReadOut
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup
from mqsref.quantities import QUANTITIES, USUAL, Family


class ForFormulas:
    """A request for terms, series, a polynomial mean or the sums over a window."""


class ForSums:
    """A request for the success, the means and the variances."""


class ForValues(NamedTuple):
    """A request for the values of `run`."""

    blurs: Sequence[Blur]  # the different ones whose plane is needed, the narrowest first
    read_outs: Sequence[ReadOut] = ()
    quantities: Sequence[str] = USUAL

    def of(self, *families: Family) -> list[str]:
        return [name for name in self.quantities if QUANTITIES[name].family in families]

    @property
    def needs_only_wedges(self) -> bool:
        """The visibility of the ideal detector is a sum over a wedge, as a read-out is."""
        of_cells = {"distinguishability", "max_probability"}
        return of_cells.isdisjoint(self.quantities) and all(x == IDEAL for x in self.blurs)


class ForCells(NamedTuple):
    axes: Mapping[str, Axis]  # those that are known, under the user's names
    blur: Blur
    framed: bool = False  # whether another axis is still to be found


class ForHistogram(NamedTuple):
    marginal: str  # "sum" or "difference"
    axis: Axis | None
    blur: Blur


Request = ForFormulas | ForSums | ForValues | ForCells | ForHistogram


class Cost(NamedTuple):
    seconds: float  # on one core, from the request alone; 0 for what takes no time to speak of
    finest_tolerance: float = 0.0  # that it can be expected to meet


class Probabilities(NamedTuple):
    """An array in which every cell above `floor` is right to `relative_error`."""

    p: Any
    relative_error: float
    floor: float


class Terms(ABC):
    """Some terms or series. Each attribute is a flat array."""

    values: Any
    # Only doubles have these: see SeriesSum.
    logs: Any
    errors: Any
    cutoffs: Any
    lengths: Any
    underflows = False

    @abstractmethod
    def estimate(self, index: int) -> Estimate:
        """As a Decimal, whatever its exponent."""


@dataclass(frozen=True)
class Method(ABC):
    """A method, for one setup. Whatever it cannot compute raises RefusedError."""

    name: ClassVar[str]
    has_proven_bounds: ClassVar[bool] = True

    setup: Setup
    how: How

    @abstractmethod
    def supports(self, request: Request) -> bool:
        """Whether to choose it for the request. It may still refuse one that no method reaches."""

    @abstractmethod
    def cost(self, request: Request) -> Cost:
        """Of as much of the request as it would compute."""

    @abstractmethod
    def refuse_at_once(self, request: Request) -> None:
        """Raises if work on the request would be in vain."""

    def nulls_foreseen(self, request: ForValues) -> dict[Detector, Estimates]:
        """The part of `values` that is known to be missing before any work."""
        return {}

    @abstractmethod
    def values(self, request: ForValues) -> dict[Detector, Estimates]:
        """At least the quantities that are asked for; those of no detector are with IDEAL. A `chsh`
        comes from the visibility, and is left out if the angle makes that too small."""

    @abstractmethod
    def sums(self) -> Estimates:
        """The success, the means and the variances."""

    @abstractmethod
    def cells(self, axes: Mapping[str, Axis], blur: Blur) -> Probabilities:
        """`axes` has the arms "k" and "l" for a grid, or one of them for a marginal."""

    @abstractmethod
    def histogram(self, marginal: str, axis: Axis, blur: Blur) -> Probabilities:
        """Of the "sum" or the "difference" of the counts."""

    def survey(self, arm: str, blur: Blur, tail: float) -> tuple[range, int]:
        """The counts that hold all but `tail` of an arm's law at each end, and a count that next to
        no event reaches. Only the kernel is asked for it."""
        raise NotImplementedError

    @abstractmethod
    def normalisation(self) -> Estimate:
        """|N|^2, as a Decimal."""

    @abstractmethod
    def power_mean(self, p: int, q: int) -> Estimate:
        """The mean of k^p l^q."""

    @abstractmethod
    def terms(self, name: str, first: Any, second: Any) -> Terms:
        """At two arrays of indices."""

    @abstractmethod
    def series(self, name: str, n: Any, cutoff: int | None, precision: float) -> Terms:
        """At an array of arguments. The precision is for a dynamic cutoff in doubles."""

    @abstractmethod
    def window(self, side: int, blur: Blur) -> Estimates:
        """The raw sums of MQSVIS over k, l < side. Their errors are absolute."""
