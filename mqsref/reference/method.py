"""The reference as a method: a setup in, decimals out."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal, localcontext
from functools import cache, cached_property
from typing import Any, NamedTuple

from gmpy2 import mpfr

from mqsref.estimates import (
    Estimate,
    Estimates,
    exact_zeros,
    is_never_conclusive,
    missing,
    never_conclusive,
    refused,
)
from mqsref.inputs.machine import usable_cores
from mqsref.inputs.numbers import wide_context
from mqsref.inputs.options import IDEAL, Blur, Detector, How, ReadOut
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup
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
from mqsref.reference import cells, plane, reach, routes, series, sums, window
from mqsref.reference.digits import (
    MOST_WORKING_DIGITS,
    Bounded,
    Real,
    as_decimal,
    first_working_digits,
    quotient,
    to_digits,
    working_to,
)
from mqsref.reference.fourier import costs
from mqsref.reference.fourier.cells import FLOOR, grid, marginal
from mqsref.reference.fourier.indicators import indicators as fourier_indicators
from mqsref.reference.fourier.plane import forget_plane
from mqsref.reference.model import Model
from mqsref.reference.reach import BeyondReachError, digits_of_rarity, rate_of, require_reach
from mqsref.reference.workers import Mapper, in_processes


class _Decimals(Terms):
    def __init__(self, estimates: list[Estimate]) -> None:
        import numpy as np

        self._estimates = estimates
        self.values = np.array([estimate.value for estimate in estimates], dtype=object)

    def estimate(self, index: int) -> Estimate:
        return self._estimates[index]


class _Routes(NamedTuple):
    plain: list[Detector]
    by_fourier: list[Detector]
    refusals: dict[Detector, BeyondReachError]


class Reference(Method):
    """To `how.digits`. `how.most_operations` limits a blurred plane, some cells or a series."""

    name = "reference"
    has_proven_bounds = False  # those of its Fourier sums are measured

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

    @property
    def _limits(self) -> routes.Limits:
        def success() -> Real:
            return self._success(first_working_digits(self._digits)).value

        spared = self._digits - (self.how.fewest_digits or self._digits)
        return routes.Limits(self._digits, spared, success, self.how.most_operations)

    @cached_property
    def _of_plane(self) -> "Reference":
        """If nothing is detected, every kept event is in one cell, whatever the filter."""
        if self.setup.loss < 1 or not self.setup.threshold:
            return self
        return Reference(Setup(m=self.setup.m, g=self.setup.g, loss=1), self.how)

    def _mapper(self, how: How) -> Mapper:
        return in_processes(min(how.threads, usable_cores()), how.progress)

    def supports(self, request: Request) -> bool:
        return not (isinstance(request, ForValues) and self.nulls_foreseen(request))

    def cost(self, request: Request) -> Cost:
        """Of its longest step, by the cheaper route."""
        with working_to(working := first_working_digits(self._digits)):
            model = Model(self.setup)
            steps = [sums.sums_work(model, sums.VARIANCE_ORDERS, working).operations]
            for detector in _cheapest_first(request) if isinstance(request, ForValues) else ():
                by_plain = plane.plane_work(model, [detector], working).operations
                steps.append(min(by_plain, costs.plane_operations(model, detector, working)))
            return Cost(max(steps) * reach.weight_of_operation() / reach.OPERATIONS_PER_SECOND)

    def refuse_at_once(self, request: Request) -> None:
        """Each of its tasks does so itself."""

    def _routes(self, detectors: Sequence[Detector]) -> _Routes:
        found, own = _Routes([], [], {}), self._of_plane
        for detector in (x for x in detectors if not self._is_void(x)):
            try:
                guard = self._guard([*found.plain, detector])
                with working_to(working := self._working_for_plane(self._digits, guard)):
                    is_plain = routes.is_plain_detector(
                        Model(own.setup), detector, found.plain, working, own._limits
                    )
                (found.plain if is_plain else found.by_fourier).append(detector)
            except BeyondReachError as error:
                found.refusals[detector] = error
        return found

    @staticmethod
    def _working_for_plane(digits: int, guard: int) -> int:
        if first_working_digits(digits) + guard > MOST_WORKING_DIGITS:
            raise BeyondReachError("conclusive is too small for the reference")
        return first_working_digits(digits) + guard

    def nulls_foreseen(self, request: ForValues) -> dict[Detector, Estimates]:
        """Refuses if even the sums are beyond reach."""
        working = first_working_digits(self._digits)
        with working_to(digits := working + self._variance_guard()):
            require_reach(sums.sums_work(Model(self.setup), sums.VARIANCE_ORDERS, digits))
        refusals = self._routes(_cheapest_first(request)).refusals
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

    def indicators(self, detectors: Sequence[Detector]) -> dict[Detector, Estimates]:
        plain, by_fourier, refusals = self._routes(detectors)
        for refusal in refusals.values():
            raise refusal
        found = {x: never_conclusive(Decimal(0)) for x in detectors if self._is_void(x)}
        steps = len(by_fourier) + bool(plain)
        hows = (self.how.within(at / steps, (at + 1) / steps) for at in range(steps))
        if plain:
            found |= self._of_plane._plain_indicators(plain, next(hows))
        return found | {x: self._of_plane._fourier_indicators(x, next(hows)) for x in by_fourier}

    def _with_zeros(self, detector: Detector, found: plane.Indicators) -> plane.Indicators:
        zeros = exact_zeros(self.setup, detector) if isinstance(detector, Blur) else ()
        return found | dict.fromkeys(zeros, Bounded(mpfr(0), mpfr(0)))

    def _plain_indicators(
        self, detectors: Sequence[Detector], how: How
    ) -> dict[Detector, Estimates]:
        def compute(working: int) -> dict[tuple[Detector, str], Bounded]:
            model = Model(self.setup)
            require_reach(plane.plane_work(model, detectors, working))
            found = plane.indicators(model, detectors, working, how.progress)
            return {
                (x, name): value
                for x in found
                for name, value in self._with_zeros(x, found[x]).items()
            }

        guard = self._guard(detectors)
        found = to_digits(compute, self._digits, guard, lambda key: QUANTITIES[key[1]].measure)
        return {
            x: {name: value for (own, name), value in found.items() if own == x} for x in detectors
        }

    def _fourier_indicators(self, detector: Detector, how: How) -> Estimates:
        guard, digits = self._guard([detector]), how.fewest_digits or self._digits
        rarity = guard if isinstance(detector, ReadOut) else 0

        def compute(working: int) -> plane.Indicators:
            if working > costs.MOST_WORKING_DIGITS or rarity > costs.MOST_RARITY:
                raise BeyondReachError("the value is too small for the reference at this size")
            model, success = Model(self.setup), self._success(working + 2)
            found = fourier_indicators(model, detector, success, working, rarity, self._mapper(how))
            return self._with_zeros(detector, found)

        try:
            return to_digits(compute, digits, guard - rarity, lambda name: QUANTITIES[name].measure)
        finally:
            forget_plane()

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
        """`axes` may have the "sum" or the "difference" too."""
        import numpy as np

        if self._of_plane is not self:
            return self._of_plane.cells(axes, blur)
        blur, shape = blur.effective, [len(axes[arm].starts) for arm in sorted(axes)]
        with working_to(first := first_working_digits(self._digits)):
            is_plain = routes.are_plain_cells(Model(self.setup), axes, blur, first, self._limits)

        def by_plain(working: int) -> dict[tuple[int, ...], Bounded]:
            model, by_parity = Model(self.setup), routes.by_parity(axes)
            require_reach(cells.cells_work(model, by_parity, blur, working), self._most_operations)
            success = self._success(working)
            return cells.cells(model, success, by_parity, blur, working, self.how.progress)

        def by_fourier(working: int) -> dict[tuple[int, ...], Bounded]:
            model, success, mapper = (
                Model(self.setup),
                self._success(working),
                self._mapper(self.how),
            )
            if len(axes) == 2:
                found = grid(model, success, axes, blur, working, mapper)
            else:
                ((arm, axis),) = axes.items()
                found = marginal(model, success, arm, axis, blur, working, mapper)
            return dict(zip(np.ndindex(*shape), found, strict=True))

        found = to_digits(by_plain if is_plain else by_fourier, self._digits)
        p = np.empty(shape, dtype=object)
        for place, estimate in found.items():
            p[place] = estimate.value
        error = max(estimate.error or 0.0 for estimate in found.values())
        return Probabilities(p, error, 0.0 if is_plain else FLOOR)

    def histogram(self, marginal: str, axis: Axis, blur: Blur) -> Probabilities:
        if not routes.is_degenerate(self.setup):
            return self.cells({marginal: axis}, blur)
        import numpy as np

        counts, sign = range(2 + blur.half_width), 1 if marginal == "sum" else -1
        finer = Reference(self.setup, replace(self.how, digits=self._digits + 3))
        p, error, _ = finer.cells(dict.fromkeys("kl", Axis(counts)), blur)
        places = np.add.outer(np.array(counts), sign * np.array(counts))
        with localcontext(wide_context(self._digits + 20)):
            bins = [
                sum(p[(x <= places) & (places < x + axis.bin)], Decimal(0)) for x in axis.starts
            ]
        rounded = np.array(list(map(wide_context(self._digits).plus, bins)), dtype=object)
        return Probabilities(rounded, max(error + 5 * 10.0**-self._digits, 1e-300), 0.0)

    def window(self, side: int, blur: Blur) -> Estimates:
        working = first_working_digits(self._digits)
        undefined = missing(Kind.UNDEFINED, "the window holds no probability")
        with working_to(working):
            found = window.window_values(Model(self.setup), side, blur, working)
            return dict.fromkeys(["visibility", "visibility_prim"], undefined) | {
                name: Estimate(as_decimal(x.value, working + 20), float(max(2 * x.error, 1e-300)))
                for name, x in found.items()
            }


def _cheapest_first(request: ForValues) -> list[Detector]:
    return [*request.blurs, *sorted(set(request.read_outs), key=lambda x: (x.count, x.kind))]
