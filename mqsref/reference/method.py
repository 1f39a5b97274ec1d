"""The reference as the rest of mqsref uses it: a setup in, decimals out."""

import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import cache

from gmpy2 import mpfr

from mqsref.inputs.options import IDEAL, Blur, Detector, Progress, ReadOut, detectors_of
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup
from mqsref.reference import cells, plane, series, sums, window
from mqsref.reference.digits import (
    MOST_WORKING_DIGITS,
    Bounded,
    as_decimal,
    first_working_digits,
    quotient,
    to_digits,
    working_to,
)
from mqsref.reference.model import EVEN, ODD, Model
from mqsref.reference.reach import MOST_OPERATIONS, BeyondReachError, digits_of_rarity, rate_of
from mqsref.results import (
    BLURRED_QUANTITIES,
    PLANE_QUANTITIES,
    READ_OUT_QUANTITIES,
    Estimate,
    exact_zeros,
    is_never_conclusive,
    missing,
    never_conclusive,
    plane_values,
)

_MODES = {"k": ODD, "l": EVEN}


class Reference:
    """One setup to some digits. `most_operations` limits a plane, some cells or a series."""

    def __init__(
        self,
        setup: Setup,
        digits: int,
        progress: Progress | None = None,
        most_operations: float = MOST_OPERATIONS,
    ) -> None:
        self._setup, self._digits, self._progress = setup, digits, progress
        self._most_operations = most_operations
        self._success = cache(lambda working: sums.success(Model(setup), working, progress))

    def unreached(self, blurs: Sequence[Blur], read_outs: Sequence[ReadOut]) -> dict[str, Estimate]:
        """The values of `run` that are beyond reach, at once; refuses if all of them are."""
        detectors = _each_once(blurs, read_outs)
        beyond = self._detectors_beyond_reach(detectors)
        planes = {x: _absent(x, beyond.get(x, "")) for x in detectors}
        return {name: x for name, x in plane_values(planes, blurs, read_outs).items() if x.reason}

    def estimates(self, blurs: Sequence[Blur], read_outs: Sequence[ReadOut]) -> dict[str, Estimate]:
        """Every value of `run`, by name."""
        detectors = _each_once(blurs, read_outs)
        beyond = self._detectors_beyond_reach(detectors)
        found = self.success_and_moments()
        planes = {x: _absent(x, reason) for x, reason in beyond.items()}
        reached = [x for x in detectors if x not in beyond]
        while reached:
            try:
                planes |= self.planes(reached)
                break
            except BeyondReachError as error:  # so much cancels that it needs more than planned
                last = reached.pop()
                planes[last] = _absent(last, str(error))
        return found | plane_values(planes, blurs, read_outs)

    def success_and_moments(self) -> dict[str, Estimate]:
        return to_digits(
            lambda working: sums.success_and_moments(Model(self._setup), working, self._progress),
            self._digits,
            self._variance_guard(),
        )

    def _variance_guard(self) -> int:
        """A threshold far out makes the squared mean large against the variance."""
        with working_to(0):
            model = Model(self._setup)
            return math.ceil(2 * math.log10(1 + model.threshold * rate_of(model, detected=False)))

    def _guard(self, detectors: Sequence[Detector]) -> int:
        """A blur makes the distinguishability small, and a far read-out its `conclusive`."""
        counts = [x.count for x in detectors if isinstance(x, ReadOut) and not self._is_void(x)]
        with working_to(0):
            rarity = digits_of_rarity(Model(self._setup), max(counts)) if counts else 0
        return max(int(any(isinstance(x, Blur) and x != IDEAL for x in detectors)), rarity - 2)

    def _is_void(self, detector: Detector) -> bool:
        return isinstance(detector, ReadOut) and is_never_conclusive(self._setup, detector)

    def _require_plane_reach(self, detectors: Sequence[Detector], digits: int) -> None:
        if digits > MOST_WORKING_DIGITS:
            raise BeyondReachError("conclusive is too small for the reference's fixed point")
        with working_to(digits):
            plane.require_plane_reach(Model(self._setup), detectors, digits, self._most_operations)

    def _detectors_beyond_reach(self, detectors: Sequence[Detector]) -> dict[Detector, str]:
        working = first_working_digits(self._digits)
        with working_to(digits := working + self._variance_guard()):
            sums.require_sums_reach(Model(self._setup), sums.VARIANCE_ORDERS, digits)
        reached: list[Detector] = []
        beyond = {}
        for detector in detectors:
            try:
                tried = [*reached, detector]
                self._require_plane_reach(tried, working + self._guard(tried))
                reached = tried
            except BeyondReachError as error:
                beyond[detector] = str(error)
        return beyond

    def planes(self, detectors: Sequence[Detector]) -> dict[Detector, dict[str, Estimate]]:
        """The indicators for each of some different detectors. A blur among them does blur."""
        live = [x for x in detectors if not self._is_void(x)]

        def compute(working: int) -> dict[tuple[Detector, str], Bounded]:
            self._require_plane_reach(live, working)
            found = plane.indicators(Model(self._setup), live, working, self._progress)
            for blur in (x for x in live if isinstance(x, Blur)):
                zeros = exact_zeros(self._setup, blur)
                found[blur] |= dict.fromkeys(zeros, Bounded(mpfr(0), mpfr(0)))
            return {(x, name): value for x in live for name, value in found[x].items()}

        planes = {x: {} if x in live else never_conclusive(Decimal(0)) for x in detectors}
        if live:
            self._require_plane_reach(live, first_working_digits(self._digits) + self._guard(live))
            found = to_digits(compute, self._digits, self._guard(live), lambda key: key[1])
            for (detector, name), estimate in found.items():
                planes[detector][name] = estimate
        return planes

    def _each(self, count: int, compute: Callable[[Model, int, int], Bounded]) -> list[Estimate]:
        def all_of_them(working: int) -> dict[int, Bounded]:
            model, found = Model(self._setup), {}
            for index in range(count):
                found[index] = compute(model, index, working)
                if self._progress is not None and count > 1:
                    self._progress(index / count)
            return found

        return list(to_digits(all_of_them, self._digits).values())

    def normalisation(self) -> Estimate:
        one = Bounded(1, 0)
        return self._each(1, lambda _, __, working: quotient(one, self._success(working)))[0]

    def power_mean(self, p: int, q: int) -> Estimate:
        return self._each(
            1, lambda model, _, working: sums.power_mean(model, p, q, working, self._progress)
        )[0]

    def terms(self, name: str, first: Sequence[int], second: Sequence[int]) -> list[Estimate]:
        with working_to(self._digits):
            series.require_terms_reach(len(first))
        return self._each(
            len(first), lambda model, at, _: series.term(model, name, first[at], second[at])
        )

    def series(self, name: str, counts: Sequence[int], cutoff: int | None) -> list[Estimate]:
        with working_to(self._digits):
            series.require_series_reach(
                Model(self._setup), name, counts, cutoff, self._digits, self._most_operations
            )
        return self._each(
            len(counts),
            lambda model, at, working: series.series(model, name, counts[at], cutoff, working),
        )

    def cells(self, axes: Mapping[str, Axis], blur: Blur) -> dict[tuple[int, ...], Estimate]:
        """`axes` has "k" and "l" for a grid, or one of them for a marginal."""
        by_mode = {_MODES[name]: axis for name, axis in axes.items()}

        def compute(working: int) -> dict[tuple[int, ...], Bounded]:
            model = Model(self._setup)
            cells.require_cells_reach(model, by_mode, blur, working, self._most_operations)
            success = self._success(working)
            return cells.cells(model, success, by_mode, blur, working, self._progress)

        return to_digits(compute, self._digits)

    def window(self, side: int, blur: Blur) -> dict[str, Estimate]:
        """Unlike the others, these have absolute errors, of about 10^-digits."""
        working = first_working_digits(self._digits)
        with working_to(working):
            found = window.window_values(Model(self._setup), side, blur, working)
            return {
                name: Estimate(as_decimal(x.value, working + 20), float(max(2 * x.error, 1e-300)))
                for name, x in found.items()
            }


def _each_once(blurs: Sequence[Blur], read_outs: Sequence[ReadOut]) -> list[Detector]:
    """The cheapest first."""
    return [*detectors_of(blurs), *sorted(set(read_outs), key=lambda x: (x.count, x.kind))]


def _absent(detector: Detector, reason: str) -> dict[str, Estimate]:
    blurred = PLANE_QUANTITIES if detector == IDEAL else BLURRED_QUANTITIES
    return dict.fromkeys(
        blurred if isinstance(detector, Blur) else READ_OUT_QUANTITIES, missing(reason)
    )
