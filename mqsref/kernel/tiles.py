"""The tiles method: what it reaches, and what it costs."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from mqsref.inputs.options import IDEAL, Blur
from mqsref.inputs.ranges import Axis
from mqsref.kernel.apparatus import losses_of, planes_of_products
from mqsref.kernel.method import KernelMethod
from mqsref.kernel.read_outs import farthest_count
from mqsref.kernel.routines import TILES, highest_counts, smeared_reach
from mqsref.method import Cost, ForCells, ForHistogram, ForSums, ForValues, Request

if TYPE_CHECKING:
    from mqsref.kernel.cells import Cells


class Tiles(KernelMethod):
    name = "tiles"
    routines = TILES

    def _farthest(self, request: Request) -> int:
        """The highest detected count that the request reads."""
        _, detected = highest_counts(self.setup)
        if isinstance(request, ForValues):
            if not (request.blurs or request.read_outs):
                return 0
            widest = smeared_reach(self.setup, [IDEAL, *request.blurs][-1])
            return detected + max(farthest_count(self.setup, request.read_outs), widest)
        if isinstance(request, ForCells):
            ends = [axis.end for axis in request.axes.values()]
            return max([detected if request.framed else 0, *ends]) + smeared_reach(
                self.setup, request.blur
            )
        if isinstance(request, ForHistogram):
            ends = [-request.axis.starts[0], request.axis.end] if request.axis else []
            return max([detected, *ends]) + 4 * smeared_reach(self.setup, IDEAL)
        return 0 if isinstance(request, ForSums) else detected

    def supports(self, request: Request) -> bool:
        if isinstance(request, ForHistogram):  # it adds up the whole area
            return self._farthest(request) <= 1e5
        if isinstance(request, ForValues | ForCells | ForSums):
            seen, _ = highest_counts(self.setup)
            return max(seen, self._farthest(request)) <= TILES.highest_count
        return True

    def cost(self, request: Request) -> Cost:
        if not isinstance(request, ForValues | ForCells | ForHistogram):
            return Cost(0.0)
        seen, detected = highest_counts(self.setup)
        if isinstance(request, ForHistogram):
            is_small = self._farthest(request) <= 2000 and seen <= 50_000
            return Cost(0.0 if is_small else math.inf)
        if isinstance(request, ForCells):
            # It works on every count that a cell reads, so wide cells cost as much as the plane.
            framed_bin = detected // 256 if request.framed else 0
            widest = max([framed_bin, *(axis.bin for axis in request.axes.values())])
            if widest + smeared_reach(self.setup, request.blur) <= 64:
                return Cost(0.0)
            plane = ForValues([request.blur.effective])
            return self.cost(plane) if self.supports(plane) else Cost(math.inf)
        seconds = self.plane_seconds(seen, detected, request.blurs)
        if request.read_outs:  # they share one more pass
            far = detected + farthest_count(self.setup, request.read_outs)
            seconds += self.plane_seconds(seen * far // max(detected, 1), far, [IDEAL])
        return Cost(seconds)

    def plane_seconds(self, seen: int, detected: int, blurs: Sequence[Blur]) -> float:
        """These constants and the adaptive method's were fitted to the times of 289 seeded setups
        from m = 3 to 2e4. In nine of ten, the choice took within 3% of the better time, and in the
        worst five times that."""
        seen_per_detected = seen / max(detected, 1)
        before, _, loss = losses_of(self.setup)
        variance = 1 + 1 / seen_per_detected if seen > 0 and self.setup.tap else float(loss)
        spread = math.sqrt(detected * variance)  # of the filter's edge
        both_parities = 2 if before else 1  # behind a tap, that is in the constants
        seconds = 4e-6 * seen
        for width in (smeared_reach(self.setup, blur) for blur in blurs):
            side = detected + width
            cut_cells = side * min(side, 550 + 1.2 * spread + 4 * width) if seen > 0 else 0
            products = min(seen, (spread + width) * seen_per_detected) * both_parities  # in each
            seconds += 2e-7 * side + 7e-10 * detected * width
            seconds += cut_cells * (6e-9 + 4.7e-11 * products) * planes_of_products(self.setup)
        return seconds

    def _bins(self, marginal: str, blur: Blur) -> Callable[[float, Axis], "Cells"]:
        from mqsref.kernel.histograms import FromTiles

        return FromTiles(self._quiet_grids, marginal, blur, self.how).bins
