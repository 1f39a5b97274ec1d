"""The reference as the rest of mqsref uses it: a setup in, decimals out."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache

from gmpy2 import mpfr

from mqsref.inputs.options import IDEAL, Blur, Progress, detectors_of
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup
from mqsref.reference import cells, plane, series, sums, window
from mqsref.reference.digits import (
    Bounded,
    as_decimal,
    first_working_digits,
    quotient,
    to_digits,
    working_to,
)
from mqsref.reference.model import EVEN, ODD, Model
from mqsref.reference.reach import MOST_OPERATIONS, BeyondReachError, rate_of
from mqsref.results import (
    BLURRED_QUANTITIES,
    PLANE_QUANTITIES,
    Estimate,
    exact_zeros,
    missing,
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

    def unreached(self, blurs: Sequence[Blur]) -> dict[str, Estimate]:
        """The values of `run` that are beyond reach, at once; refuses if all of them are."""
        beyond = self._detectors_beyond_reach(blurs)
        planes = {blur: _absent(blur, beyond.get(blur, "")) for blur in detectors_of(blurs)}
        return {name: x for name, x in plane_values(planes, blurs).items() if x.reason}

    def estimates(self, blurs: Sequence[Blur]) -> dict[str, Estimate]:
        """Every value of `run`, by name."""
        beyond = self._detectors_beyond_reach(blurs)
        found = self.success_and_moments()
        planes = {blur: _absent(blur, reason) for blur, reason in beyond.items()}
        reached = [blur for blur in detectors_of(blurs) if blur not in beyond]
        while reached:
            try:
                planes |= self.planes(reached)
                break
            except BeyondReachError as error:  # so much cancels that it needs more than planned
                widest = reached.pop()
                planes[widest] = _absent(widest, str(error))
        return found | plane_values(planes, blurs)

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

    def _detectors_beyond_reach(self, blurs: Sequence[Blur]) -> dict[Blur, str]:
        working = first_working_digits(self._digits)
        with working_to(digits := working + self._variance_guard()):
            sums.require_sums_reach(Model(self._setup), sums.VARIANCE_ORDERS, digits)
        reached: list[Blur] = []
        beyond = {}
        for blur in detectors_of(blurs):
            with working_to(digits := working + _blur_guard([blur])):
                try:
                    model, most = Model(self._setup), self._most_operations
                    plane.require_plane_reach(model, [*reached, blur], digits, most)
                    reached.append(blur)
                except BeyondReachError as error:
                    beyond[blur] = str(error)
        return beyond

    def planes(self, blurs: Sequence[Blur]) -> dict[Blur, dict[str, Estimate]]:
        """The indicators for each of some different detectors, which blur or are IDEAL."""

        def compute(working: int) -> dict[tuple[Blur, str], Bounded]:
            model = Model(self._setup)
            plane.require_plane_reach(model, blurs, working, self._most_operations)
            found = plane.indicators(model, blurs, working, self._progress)
            for blur in blurs:
                zeros = exact_zeros(self._setup, blur)
                found[blur] |= dict.fromkeys(zeros, Bounded(mpfr(0), mpfr(0)))
            return {(blur, name): x for blur in blurs for name, x in found[blur].items()}

        guard = _blur_guard(blurs)
        planes: dict[Blur, dict[str, Estimate]] = {blur: {} for blur in blurs}
        for (blur, name), estimate in to_digits(
            compute, self._digits, guard, lambda key: key[1]
        ).items():
            planes[blur][name] = estimate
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


def _blur_guard(blurs: Sequence[Blur]) -> int:
    """A blur makes the distinguishability small."""
    return int(any(blur != IDEAL for blur in blurs))


def _absent(blur: Blur, reason: str) -> dict[str, Estimate]:
    return dict.fromkeys(PLANE_QUANTITIES if blur == IDEAL else BLURRED_QUANTITIES, missing(reason))
