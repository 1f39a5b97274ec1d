"""The reference as a method: a setup in, decimals out."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

from mqsref.estimates import (
    Estimate,
    Estimates,
    missing,
    refused,
)
from mqsref.inputs.options import IDEAL, Blur, Detector
from mqsref.inputs.ranges import Axis
from mqsref.method import (
    Cost,
    ForValues,
    Method,
    Probabilities,
    Request,
    Terms,
)
from mqsref.notes import Kind
from mqsref.quantities import QUANTITIES, indicators_of
from mqsref.reference import indicators, plane, reach, series, sums, window
from mqsref.reference.digits import (
    Bounded,
    as_decimal,
    first_working_digits,
    quotient,
    to_digits,
    working_to,
)
from mqsref.reference.fourier import costs
from mqsref.reference.job import Job
from mqsref.reference.model import Model
from mqsref.reference.reach import BeyondReachError, rate_of, require_reach


class _Decimals(Terms):
    def __init__(self, estimates: list[Estimate]) -> None:
        import numpy as np

        self._estimates = estimates
        self.values = np.array([estimate.value for estimate in estimates], dtype=object)

    def estimate(self, index: int) -> Estimate:
        return self._estimates[index]


class Reference(Method):
    """To `how.digits`. `how.most_operations` limits a blurred plane, some cells or a series."""

    name = "reference"
    has_proven_bounds = False  # those of its Fourier sums are measured

    @cached_property
    def _job(self) -> Job:
        return Job(self.setup, self.how)

    def supports(self, request: Request) -> bool:
        return not (isinstance(request, ForValues) and self.nulls_foreseen(request))

    def cost(self, request: Request) -> Cost:
        """Of its longest step, by the cheaper route."""
        with working_to(working := first_working_digits(self._job.digits)):
            model = Model(self.setup)
            steps = [sums.sums_work(model, sums.VARIANCE_ORDERS, working).operations]
            for detector in _cheapest_first(request) if isinstance(request, ForValues) else ():
                by_plain = plane.plane_work(model, [detector], working).operations
                steps.append(min(by_plain, costs.plane_operations(model, detector, working)))
            return Cost(max(steps) * reach.weight_of_operation() / reach.OPERATIONS_PER_SECOND)

    def refuse_at_once(self, request: Request) -> None:
        """Each of its tasks does so itself."""

    def nulls_foreseen(self, request: ForValues) -> dict[Detector, Estimates]:
        """Refuses if even the sums are beyond reach."""
        working = first_working_digits(self._job.digits)
        with working_to(digits := working + self._variance_guard()):
            require_reach(sums.sums_work(Model(self.setup), sums.VARIANCE_ORDERS, digits))
        refusals = indicators.routes_of(self._job, _cheapest_first(request)).refusals
        return {x: dict.fromkeys(indicators_of(x), refused(why)) for x, why in refusals.items()}

    def values(self, request: ForValues) -> dict[Detector, Estimates]:
        found, of_sums = self.nulls_foreseen(request), self.sums()
        reached = [x for x in _cheapest_first(request) if x not in found]
        while reached:
            try:
                found |= self.indicators(reached)
                break
            except BeyondReachError as error:  # so much cancels that it needs more than planned
                last = reached.pop()
                found[last] = dict.fromkeys(indicators_of(last), refused(error))
        return found | {IDEAL: of_sums | found[IDEAL]}

    def sums(self) -> Estimates:
        return to_digits(
            lambda working: sums.success_and_moments(Model(self.setup), working, self.how.progress),
            self._job.digits,
            self._variance_guard(),
            lambda name: QUANTITIES[name].measure,
        )

    def _variance_guard(self) -> int:
        """A threshold far out makes the squared mean large against the variance."""
        with working_to(0):
            model = Model(self.setup)
            return math.ceil(2 * math.log10(1 + model.threshold * rate_of(model, detected=False)))

    def indicators(self, detectors: Sequence[Detector]) -> dict[Detector, Estimates]:
        return indicators.indicators(self._job, detectors)

    def cells(self, axes: Mapping[str, Axis], blur: Blur) -> Probabilities:
        from mqsref.reference.distributions import probabilities

        return probabilities(self._job, axes, blur)

    def histogram(self, marginal: str, axis: Axis, blur: Blur) -> Probabilities:
        from mqsref.reference.distributions import histogram

        return histogram(self._job, marginal, axis, blur)

    def _each(self, count: int, compute: Callable[[Model, int, int], Bounded]) -> list[Estimate]:
        def all_of_them(working: int) -> dict[int, Bounded]:
            model, found = Model(self.setup), {}
            for index in range(count):
                found[index] = compute(model, index, working)
                if self.how.progress is not None and count > 1:
                    self.how.progress(index / count)
            return found

        return list(to_digits(all_of_them, self._job.digits).values())

    def normalisation(self) -> Estimate:
        one = Bounded(1, 0)
        return self._each(1, lambda _, __, working: quotient(one, self._job.success(working)))[0]

    def power_mean(self, p: int, q: int) -> Estimate:
        return self._each(
            1, lambda model, _, working: sums.power_mean(model, p, q, working, self.how.progress)
        )[0]

    def terms(self, name: str, first: Any, second: Any) -> Terms:
        with working_to(self._job.digits):
            series.require_terms_reach(len(first))
        indices = list(zip(first.tolist(), second.tolist(), strict=True))
        return _Decimals(
            self._each(len(indices), lambda model, at, _: series.term(model, name, *indices[at]))
        )

    def series(self, name: str, n: Any, cutoff: int | None, precision: float) -> Terms:
        counts = n.tolist()
        with working_to(self._job.digits):
            series.require_series_reach(
                Model(self.setup), name, counts, cutoff, self._job.digits, self._job.most_operations
            )

        def compute(model: Model, at: int, working: int) -> Bounded:
            return series.series(model, name, counts[at], cutoff, working)

        return _Decimals(self._each(len(counts), compute))

    def window(self, side: int, blur: Blur) -> Estimates:
        working = first_working_digits(self._job.digits)
        undefined = missing(Kind.UNDEFINED, "the window holds no probability")
        with working_to(working):
            found = window.window_values(Model(self.setup), side, blur, working)
            return dict.fromkeys(["visibility", "visibility_prim"], undefined) | {
                name: Estimate(as_decimal(x.value, working + 20), float(max(2 * x.error, 1e-300)))
                for name, x in found.items()
            }


def _cheapest_first(request: ForValues) -> list[Detector]:
    return [*request.blurs, *sorted(set(request.read_outs), key=lambda x: (x.count, x.kind))]
