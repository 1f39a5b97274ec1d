"""The adaptive method: what it offers, and what it costs."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from mqsref.errors import RefusedError
from mqsref.inputs.options import IDEAL, Blur
from mqsref.inputs.ranges import Axis
from mqsref.kernel.apparatus import planes_of_products
from mqsref.kernel.method import KernelMethod
from mqsref.kernel.routines import ADAPTIVE, highest_counts
from mqsref.method import Cost, ForCells, ForHistogram, ForValues, Request
from mqsref.notes import Kind

if TYPE_CHECKING:
    from mqsref.kernel.cells import Cells

# Under these, its chains of roundings are too long for the tolerance.
_FINEST_OF_VALUES = 3e-13
_FINEST_OF_CELLS = 1e-11
_FINEST_OF_SUMS = 1e-13

_SUMS_SECONDS = 0.015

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
        """The constants were fitted together with those of tiles."""
        if not isinstance(request, ForValues | ForCells):
            return Cost(1.0 if isinstance(request, ForHistogram) else 0.0)
        is_filtered = highest_counts(self.setup)[0] > 0
        one_plane = (0.6 if self.setup.tap else 0.15) if is_filtered else 0.015
        one_plane *= planes_of_products(self.setup)
        if self.setup.noise:
            one_plane *= _planes_for(3 * float(self.setup.noise))
        if isinstance(request, ForCells):
            return Cost(one_plane * _planes_for(request.blur.half_width), _FINEST_OF_CELLS)
        if not (passes := [*request.blurs, *[IDEAL] * len(request.read_outs)]):
            return Cost(_SUMS_SECONDS, _FINEST_OF_SUMS)
        return Cost(one_plane * sum(_planes_for(x.half_width) for x in passes), _FINEST_OF_VALUES)

    def _bins(self, marginal: str, blur: Blur) -> Callable[[float, Axis], "Cells"]:
        from mqsref.kernel.histograms import by_adaptive

        return partial(by_adaptive, self._quiet_grids, marginal, blur, self.how)


def _planes_for(resolution: float) -> float:
    return 1 + 0.6 * math.log1p(resolution)
