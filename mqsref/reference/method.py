"""The reference as a method: a setup in, decimals out."""

import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import cache, cached_property
from typing import Any

from gmpy2 import mpfr

from mqsref.errors import RefusedError
from mqsref.estimates import (
    Estimate,
    Estimates,
    exact_zeros,
    is_never_conclusive,
    missing,
    never_conclusive,
    refused,
)
from mqsref.inputs.options import IDEAL, Blur, Detector, ReadOut
from mqsref.inputs.ranges import Axis
from mqsref.method import (
    Cost,
    ForCells,
    ForHistogram,
    ForValues,
    Method,
    Probabilities,
    Request,
    Terms,
)
from mqsref.notes import Kind
from mqsref.quantities import QUANTITIES, indicators_of
from mqsref.reference import cells, plane, reach, series, sums, window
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
from mqsref.reference.reach import BeyondReachError, digits_of_rarity, rate_of, require_reach

_NO_HISTOGRAM = "the reference does not give the `marginal` sum or difference: leave `digits` out"


class _Decimals(Terms):
    def __init__(self, estimates: list[Estimate]) -> None:
        import numpy as np

        self._estimates = estimates
        self.values = np.array([estimate.value for estimate in estimates], dtype=object)

    def estimate(self, index: int) -> Estimate:
        return self._estimates[index]


class Reference(Method):
    """To `how.digits`. `how.most_operations` limits a plane, some cells or a series."""

    name = "reference"

    @property
    def _digits(self) -> int:
        assert self.how.digits is not None
        return self.how.digits

    @property
    def _most_operations(self) -> float:
        return self.how.most_operations or reach.MOST_OPERATIONS

    @cached_property
    def _success(self) -> Callable[[int], Bounded]:
        return cache(lambda working: sums.success(Model(self.setup), working, self.how.progress))

    def supports(self, request: Request) -> bool:
        most_seconds = self._most_operations / reach.OPERATIONS_PER_SECOND
        return not isinstance(request, ForHistogram) and self.cost(request).seconds <= most_seconds

    def cost(self, request: Request) -> Cost:
        """Of its longest step."""
        detectors = _cheapest_first(request) if isinstance(request, ForValues) else []
        working = min(
            first_working_digits(self._digits) + self._guard(detectors), MOST_WORKING_DIGITS
        )
        with working_to(working):
            model = Model(self.setup)
            steps = [sums.sums_work(model, sums.VARIANCE_ORDERS, working)]
            if detectors:
                steps.append(plane.plane_work(model, detectors, working))
            if isinstance(request, ForCells) and request.axes:
                steps.append(
                    cells.cells_work(model, _by_parity(request.axes), request.blur, working)
                )
            operations = max(step.operations for step in steps) * reach.weight_of_operation()
        return Cost(operations / reach.OPERATIONS_PER_SECOND)

    def refuse_at_once(self, request: Request) -> None:
        if isinstance(request, ForHistogram):
            raise RefusedError(_NO_HISTOGRAM, kind=Kind.NOT_OFFERED)

    def nulls_foreseen(self, request: ForValues) -> dict[Detector, Estimates]:
        """Refuses if even the sums are beyond reach."""
        working = first_working_digits(self._digits)
        with working_to(digits := working + self._variance_guard()):
            require_reach(sums.sums_work(Model(self.setup), sums.VARIANCE_ORDERS, digits))
        reached: list[Detector] = []
        nulls = {}
        for detector in _cheapest_first(request):
            try:
                tried = [*reached, detector]
                self._require_plane_reach(tried, working + self._guard(tried))
                reached = tried
            except BeyondReachError as error:
                nulls[detector] = dict.fromkeys(indicators_of(detector), refused(error))
        return nulls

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
            self._digits,
            self._variance_guard(),
            lambda name: QUANTITIES[name].measure,
        )

    def _variance_guard(self) -> int:
        """A threshold far out makes the squared mean large against the variance."""
        with working_to(0):
            model = Model(self.setup)
            return math.ceil(2 * math.log10(1 + model.threshold * rate_of(model, detected=False)))

    def _guard(self, detectors: Sequence[Detector]) -> int:
        """A blur makes the distinguishability small, and a far read-out its `conclusive`."""
        counts = [x.count for x in detectors if isinstance(x, ReadOut) and not self._is_void(x)]
        with working_to(0):
            rarity = digits_of_rarity(Model(self.setup), max(counts)) if counts else 0
        return max(int(any(isinstance(x, Blur) and x != IDEAL for x in detectors)), rarity - 2)

    def _is_void(self, detector: Detector) -> bool:
        return isinstance(detector, ReadOut) and is_never_conclusive(self.setup, detector)

    def _require_plane_reach(self, detectors: Sequence[Detector], digits: int) -> None:
        if digits > MOST_WORKING_DIGITS:
            raise BeyondReachError("conclusive is too small for the reference's fixed point")
        with working_to(digits):
            require_reach(
                plane.plane_work(Model(self.setup), detectors, digits), self._most_operations
            )

    def indicators(self, detectors: Sequence[Detector]) -> dict[Detector, Estimates]:
        live = [x for x in detectors if not self._is_void(x)]

        def compute(working: int) -> dict[tuple[Detector, str], Bounded]:
            self._require_plane_reach(live, working)
            found = plane.indicators(Model(self.setup), live, working, self.how.progress)
            for blur in (x for x in live if isinstance(x, Blur)):
                zeros = exact_zeros(self.setup, blur)
                found[blur] |= dict.fromkeys(zeros, Bounded(mpfr(0), mpfr(0)))
            return {(x, name): value for x in live for name, value in found[x].items()}

        planes = {x: {} if x in live else never_conclusive(Decimal(0)) for x in detectors}
        if live:
            self._require_plane_reach(live, first_working_digits(self._digits) + self._guard(live))
            found = to_digits(
                compute, self._digits, self._guard(live), lambda key: QUANTITIES[key[1]].measure
            )
            for (detector, name), estimate in found.items():
                planes[detector][name] = estimate
        return planes

    def _each(self, count: int, compute: Callable[[Model, int, int], Bounded]) -> list[Estimate]:
        def all_of_them(working: int) -> dict[int, Bounded]:
            model, found = Model(self.setup), {}
            for index in range(count):
                found[index] = compute(model, index, working)
                if self.how.progress is not None and count > 1:
                    self.how.progress(index / count)
            return found

        return list(to_digits(all_of_them, self._digits).values())

    def normalisation(self) -> Estimate:
        one = Bounded(1, 0)
        return self._each(1, lambda _, __, working: quotient(one, self._success(working)))[0]

    def power_mean(self, p: int, q: int) -> Estimate:
        return self._each(
            1, lambda model, _, working: sums.power_mean(model, p, q, working, self.how.progress)
        )[0]

    def terms(self, name: str, first: Any, second: Any) -> Terms:
        with working_to(self._digits):
            series.require_terms_reach(len(first))
        indices = list(zip(first.tolist(), second.tolist(), strict=True))
        return _Decimals(
            self._each(len(indices), lambda model, at, _: series.term(model, name, *indices[at]))
        )

    def series(self, name: str, n: Any, cutoff: int | None, precision: float) -> Terms:
        counts = n.tolist()
        with working_to(self._digits):
            series.require_series_reach(
                Model(self.setup), name, counts, cutoff, self._digits, self._most_operations
            )

        def compute(model: Model, at: int, working: int) -> Bounded:
            return series.series(model, name, counts[at], cutoff, working)

        return _Decimals(self._each(len(counts), compute))

    def cells(self, axes: Mapping[str, Axis], blur: Blur) -> Probabilities:
        import numpy as np

        by_parity, blur = _by_parity(axes), blur.effective

        def compute(working: int) -> dict[tuple[int, ...], Bounded]:
            model = Model(self.setup)
            require_reach(cells.cells_work(model, by_parity, blur, working), self._most_operations)
            success = self._success(working)
            return cells.cells(model, success, by_parity, blur, working, self.how.progress)

        found = to_digits(compute, self._digits)
        p = np.empty([len(axes[arm].starts) for arm in sorted(axes)], dtype=object)
        for place, estimate in found.items():
            p[place] = estimate.value
        return Probabilities(p, max(estimate.error or 0.0 for estimate in found.values()), 0.0)

    def histogram(self, marginal: str, axis: Axis, blur: Blur) -> Probabilities:
        raise RefusedError(_NO_HISTOGRAM, kind=Kind.NOT_OFFERED)

    def window(self, side: int, blur: Blur) -> Estimates:
        working = first_working_digits(self._digits)
        undefined = missing(Kind.UNDEFINED, "the window holds no probability")
        with working_to(working):
            found = window.window_values(Model(self.setup), side, blur, working)
            return dict.fromkeys(["visibility", "visibility_prim"], undefined) | {
                name: Estimate(as_decimal(x.value, working + 20), float(max(2 * x.error, 1e-300)))
                for name, x in found.items()
            }


def _by_parity(axes: Mapping[str, Axis]) -> dict[int, Axis]:
    return {ODD if arm == "k" else EVEN: axis for arm, axis in axes.items()}


def _cheapest_first(request: ForValues) -> list[Detector]:
    return [*request.blurs, *sorted(set(request.read_outs), key=lambda x: (x.count, x.kind))]
