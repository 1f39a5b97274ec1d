"""The adaptive method: what it offers, and what it costs."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from mqsref.errors import RefusedError
from mqsref.inputs.options import IDEAL, Blur
from mqsref.inputs.ranges import Axis
from mqsref.kernel.costs import adaptive_seconds, plane_of
from mqsref.kernel.method import KernelMethod
from mqsref.kernel.read_outs import reached_counts
from mqsref.kernel.routines import ADAPTIVE
from mqsref.method import Cost, ForCells, ForHistogram, ForValues, Request
from mqsref.notes import Kind

if TYPE_CHECKING:
    from mqsref.kernel.cells import Cells

# Under these, its chains of roundings are too long for the tolerance.
_FINEST_OF_VALUES = 3e-13
_FINEST_OF_CELLS = 1e-11
_FINEST_OF_SUMS = 1e-13

_SUMS_SECONDS = 0.005

# Under this, the stand-in for a faint source would keep too many events with no injected photon.
_LEAST_INJECTION = 1e-200


class Adaptive(KernelMethod):
    name = "adaptive"
    routines = ADAPTIVE
    has_proven_bounds = False

    def supports(self, request: Request) -> bool:
        return self._obstacle() is None

    def _obstacle(self) -> str | None:
        summed = ADAPTIVE.stand_in(self.setup)
        if (
            summed.threshold
            and summed.m != self.setup.m
            and 0 < summed.injection < _LEAST_INJECTION
        ):
            return "cannot weigh so small an `injection` against so small an `m`: use tiles"
        return None

    def refuse_at_once(self, request: Request) -> None:
        super().refuse_at_once(request)
        if obstacle := self._obstacle():
            raise RefusedError(f"the adaptive method {obstacle}", kind=Kind.NOT_OFFERED)

    def cost(self, request: Request) -> Cost:
        if not isinstance(request, ForValues | ForCells | ForHistogram):
            return Cost(0.0)
        setup, tolerance = self.setup, self.how.tolerance
        ideal = plane_of(setup, IDEAL, tolerance)
        if not isinstance(request, ForValues):
            blurred = adaptive_seconds(plane_of(setup, request.blur, tolerance))
            if isinstance(request, ForCells):
                return Cost(blurred, _FINEST_OF_CELLS)
            # A rough rule from a few timings. Near the axes, each bin that a wide blur reaches
            # needs lines of its own.
            width = request.blur.half_width
            near_axes = 60 * min(width / ideal.detected * 4, 1) * min(width / 1e4, 1)
            return Cost(20 * adaptive_seconds(ideal) + near_axes * blurred)
        if not (request.blurs or request.read_outs):
            return Cost(_SUMS_SECONDS, _FINEST_OF_SUMS)
        planes = (plane_of(setup, blur, tolerance) for blur in request.blurs)
        seconds = sum(adaptive_seconds(x, request.needs_only_wedges) for x in planes)
        wedges = len(reached_counts(setup, request.read_outs))
        return Cost(seconds + wedges * adaptive_seconds(ideal, True), _FINEST_OF_VALUES)

    def _bins(self, marginal: str, blur: Blur) -> Callable[[float, Axis], "Cells"]:
        from mqsref.kernel.histograms import by_adaptive

        return partial(by_adaptive, self._quiet_grids, marginal, blur, self.how)
