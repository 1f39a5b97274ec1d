"""The reference as a method: a setup in, decimals out."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

from mqsref.estimates import (
    Estimate,
    Estimates,
    fidelity_obstacle,
    missing,
    quotient_by_zero,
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
from mqsref.reference import fidelity, indicators, plane, reach, series, sums, window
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
from mqsref.reference.model import Model, Orders
from mqsref.reference.ratios import ratios
from mqsref.reference.reach import BeyondReachError, rate_of, require_reach
from mqsref.reference.routes import is_trivial


class _Decimals(Terms):
    def __init__(self, estimates: list[Estimate]) -> None:
        import numpy as np

        self._estimates = estimates
        self.values = np.array([estimate.value for estimate in estimates], dtype=object)

    def estimate(self, index: int) -> Estimate:
        return self._estimates[index]


class Reference(Method):
    """To `how.digits`. `how.most_operations` limits a blurred plane, some cells, a series or
    the fidelity."""

    name = "reference"
    has_proven_bounds = False  # those of its Fourier sums are measured

    @cached_property
    def _job(self) -> Job:
        return Job(self.setup, self.how)

    def supports(self, request: Request) -> bool:
        return not (isinstance(request, ForValues) and self.nulls_foreseen(request))

    def cost(self, request: Request) -> Cost:
        """Of the sums and the indicators."""
        detectors = _cheapest_first(request) if isinstance(request, ForValues) else []
        plain, by_fourier, _ = indicators.routes_of(self._job, detectors)
        with working_to(working := first_working_digits(self._job.digits)):
            model = Model(self.setup)
            operations = sums.sums_work(model, sums.VARIANCE_ORDERS, working).operations
            if plain and not is_trivial(self.setup):
                operations += plane.plane_work(model, plain, working).operations
            operations *= reach.weight_of_operation()
            needed = working - self._job.limits.spared_digits
            operations += sum(costs.plane_operations(model, x, needed) for x in by_fourier)
            return Cost(operations / reach.OPERATIONS_PER_SECOND)

    def refuse_at_once(self, request: Request) -> None:
        """Each of its tasks does so itself."""

    def nulls_foreseen(self, request: ForValues) -> dict[Detector, Estimates]:
        """Refuses if even the sums are beyond reach."""
        working = first_working_digits(self._job.digits)
        with working_to(digits := working + self._variance_guard()):
            require_reach(sums.sums_work(Model(self.setup), _orders_for(request), digits))
        refusals = indicators.routes_of(self._job, _cheapest_first(request)).refusals
        return {x: _nulls(x, why) for x, why in refusals.items()}

    def values(self, request: ForValues) -> dict[Detector, Estimates]:
        found, of_sums = self.nulls_foreseen(request), self._sums(request)
        reached = [x for x in _cheapest_first(request) if x not in found]
        while reached:
            try:
                found |= indicators.indicators(self._job, reached, request.quantities)
                break
            except BeyondReachError as error:  # so much cancels that it needs more than planned
                last = reached.pop()
                found[last] = _nulls(last, error)
        of_states = self._fidelity(request.of("fidelity"))
        return found | {IDEAL: of_sums | found.get(IDEAL, {}) | of_states}

    def sums(self) -> Estimates:
        return self._sums(ForValues([]))

    def _sums(self, request: ForValues) -> Estimates:
        if not (names := request.of("success", "moments", "ratios")):
            return {}
        orders = _orders_for(request)

        def compute(working: int) -> dict[str, Bounded]:
            model = Model(self.setup)
            success, factorial = sums.factorial_moments(model, orders, working, self.how.progress)
            moments = sums.means_and_variances(model, factorial) if orders else {}
            quotients = ratios(model, moments, factorial) if request.of("ratios") else {}
            found = {**sums.success_values(success), **moments, **quotients}
            return {name: x for name, x in found.items() if name in names and x is not None}

        found = self._to_digits(compute, self._variance_guard() if orders else 0)
        return {name: found.get(name) or quotient_by_zero(name) for name in names}

    def _fidelity(self, names: Sequence[str]) -> Estimates:
        def compute(working: int) -> dict[str, Bounded]:
            model = Model(self.setup)
            require_reach(fidelity.fidelity_work(model, working), self._job.most_operations)
            found = fidelity.fidelity_and_distance(model, working, self.how.progress)
            return {name: found[name] for name in names}

        if obstacle := fidelity_obstacle(self.setup):
            return dict.fromkeys(names, obstacle)
        try:
            return self._to_digits(compute, 1) if names else {}
        except BeyondReachError as error:
            return dict.fromkeys(names, refused(error))

    def _to_digits(self, compute: Callable[[int], dict[str, Bounded]], guard: int) -> Estimates:
        in_measure = bool(self.how.fewest_digits)
        return to_digits(
            compute, self._job.digits, guard, lambda name: QUANTITIES[name].measure, in_measure
        )

    def _variance_guard(self) -> int:
        """A threshold far out makes the squared mean large against the variance."""
        with working_to(0):
            model = Model(self.setup)
            return math.ceil(2 * math.log10(1 + model.threshold * rate_of(model, detected=False)))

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


def _orders_for(request: ForValues) -> Sequence[Orders]:
    return sums.VARIANCE_ORDERS if request.of("moments", "ratios") else ()


def _nulls(detector: Detector, error: BeyondReachError) -> Estimates:
    return dict.fromkeys([*indicators_of(detector), "chsh"], refused(error))
