"""The tiles method: what it reaches, and what it costs."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from mqsref.inputs.options import IDEAL, Blur
from mqsref.inputs.ranges import Axis
from mqsref.kernel.costs import plane_of, tables_seconds, tiles_seconds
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
            return max([detected, *ends]) + 4 * smeared_reach(self.setup, request.blur)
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
        if not self.supports(request):
            return Cost(0.0)  # of the refusal
        setup, tolerance = self.setup, self.how.tolerance
        if isinstance(request, ForValues):
            return Cost(self._seconds_of_values(request))
        plane = plane_of(setup, request.blur, tolerance)
        if isinstance(request, ForHistogram):
            return Cost(5 * tiles_seconds(plane) + 2e-8 * self._farthest(request) ** 2)
        # It works on every count that a cell reads, so wide cells cost as much as the plane.
        framed_bin = plane.detected // 256 if request.framed else 0
        widest = max([framed_bin, *(axis.bin for axis in request.axes.values())])
        if widest + plane.width > 64:
            return Cost(tiles_seconds(plane))
        return Cost(tables_seconds(plane) if request.framed else 0.0)

    def _seconds_of_values(self, request: ForValues) -> float:
        setup, tolerance = self.setup, self.how.tolerance
        ideal = plane_of(setup, IDEAL, tolerance)
        if not (request.blurs or request.read_outs):
            return 4e-6 * ideal.seen  # the tables of the moments
        if request.needs_only_wedges:
            seconds = len(request.blurs) * tiles_seconds(ideal, 0)
        else:
            seconds = sum(tiles_seconds(plane_of(setup, x, tolerance)) for x in request.blurs)
        passes = -(-len(request.read_outs) // TILES.read_outs_per_pass)
        return seconds + passes * tiles_seconds(ideal, farthest_count(setup, request.read_outs))

    def _bins(self, marginal: str, blur: Blur) -> Callable[[float, Axis], "Cells"]:
        from mqsref.kernel.histograms import FromTiles

        return FromTiles(self._quiet_grids, marginal, blur, self.how).bins
