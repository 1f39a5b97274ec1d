"""What the kernel's two methods share of the interface. NumPy loads only for arrays."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar

from mqsref.estimates import FLOOR, Estimate, Estimates
from mqsref.inputs.options import IDEAL, Blur, Detector, How
from mqsref.inputs.ranges import Axis
from mqsref.kernel import sums
from mqsref.kernel.planes import CHSH_PER_VISIBILITY, plane_estimates, with_chsh
from mqsref.kernel.read_outs import read_out_estimates, visibility_alone
from mqsref.kernel.routines import Routines, require_plane_reach, smeared_reach
from mqsref.method import ForCells, ForValues, Method, Probabilities, Request, Terms

if TYPE_CHECKING:
    from mqsref.kernel.cells import Cells, Grids

_ABSOLUTE_OF_PLANE = frozenset({"visibility", "distinguishability", "chsh"})


class KernelMethod(Method):
    routines: ClassVar[Routines]

    def refuse_at_once(self, request: Request) -> None:
        if isinstance(request, ForCells):
            width = smeared_reach(self.setup, request.blur)
            option = "noise" if self.setup.noise else "resolution"
            smeared = f" with this `{option}`" if width else ""
            for name, axis in request.axes.items():
                what = f"the counts that `{name}` asks for{smeared}"
                self.routines.require_reach(axis.end - 1 + width, what)

    @cached_property
    def _success(self) -> Any:
        return sums.success_of(self.routines, self.setup, self.how)

    @cached_property
    def _moments(self) -> Any:
        return sums.moments_of(self.routines, self.setup, self.how)

    def values(self, request: ForValues) -> dict[Detector, Estimates]:
        setup, how = self.setup, self.how
        if request.of("bell"):
            finer = replace(how, tolerance=how.tolerance / CHSH_PER_VISIBILITY)
            planes = self._indicators(request, finer).items()
            found = {x: with_chsh(setup, own, how) for x, own in planes}
        else:
            found = self._indicators(request, how)
        ideal = found.setdefault(IDEAL, {})
        if request.of("success"):
            ideal |= sums.success_estimates(self._success)
        if request.of("moments"):
            ideal |= sums.moment_estimates(self._moments)
        if names := request.of("ratios"):
            from mqsref.kernel.ratios import ratio_estimates

            pairs = cache(partial(sums.pairs_of, self.routines, setup, how))
            ideal |= ratio_estimates(setup, names, self._moments, pairs)
        if request.of("fidelity"):
            from mqsref.kernel.fidelity import fidelity_estimates

            ideal |= fidelity_estimates(setup, how)
        return found

    def _indicators(self, request: ForValues, how: How) -> dict[Detector, Estimates]:
        """What each detector gives of the plane."""
        routines, setup = self.routines, self.setup
        blurs, read_outs = request.blurs, request.read_outs
        passes = -(-len(read_outs) // routines.read_outs_per_pass)
        share = len(blurs) / max(len(blurs) + passes, 1)
        summed = routines.stand_in(setup)

        def success() -> Any:
            return self._success if summed is setup else sums.success_of(routines, summed, how)

        found: dict[Detector, Estimates] = {}
        if request.needs_only_wedges and blurs:
            found[IDEAL] = visibility_alone(routines, setup, success(), how.within(0, share))
        elif blurs:
            require_plane_reach(routines, setup, max(blurs, key=lambda blur: blur.half_width))
            must_meet = how.binding and not _ABSOLUTE_OF_PLANE.isdisjoint(request.quantities)
            part = how.within(0, share)
            planes = plane_estimates(routines, setup, success(), blurs, part, must_meet)
            found.update(planes.items())
        rest = read_out_estimates(routines, setup, success, read_outs, how.within(share, 1))
        return found | rest

    def sums(self) -> Estimates:
        return sums.success_estimates(self._success) | sums.moment_estimates(self._moments)

    @cached_property
    def _grids(self) -> "Grids":
        from mqsref.kernel.cells import Grids

        return Grids(self.routines, self.setup, self.how)

    @cached_property
    def _quiet_grids(self) -> "Grids":
        """They report no progress."""
        from mqsref.kernel.cells import Grids

        return Grids(self.routines, self.setup, replace(self.how, progress=None))

    def cells(self, axes: Mapping[str, Axis], blur: Blur) -> Probabilities:
        import numpy as np

        p, error = self._grids.to_floor(axes, blur)
        return Probabilities(np.asarray(p), error, FLOOR)

    @abstractmethod
    def _bins(self, marginal: str, blur: Blur) -> Callable[[float, Axis], "Cells"]:
        """A function that gives a histogram's bins, leaving out about so much probability."""

    def histogram(self, marginal: str, axis: Axis, blur: Blur) -> Probabilities:
        from mqsref.kernel.histograms import histogram

        return Probabilities(*histogram(self.setup, self._bins(marginal, blur), axis, blur), FLOOR)

    def survey(self, arm: str, blur: Blur, tail: float) -> tuple[range, int]:
        return self._quiet_grids.occupied(arm, blur, tail), self._quiet_grids.extent(blur)

    def normalisation(self) -> Estimate:
        # The 1e-17 is the rounding to its 18 digits.
        return Estimate(sums.normalisation_of(self._success), self._success.error + 1e-17)

    def power_mean(self, p: int, q: int) -> Estimate:
        return sums.power_mean(self.setup, p, q, self.how)

    def terms(self, name: str, first: Any, second: Any) -> Terms:
        from mqsref.kernel.series import terms

        return terms(self.setup, name, first, second, self.how)

    def series(self, name: str, n: Any, cutoff: int | None, precision: float) -> Terms:
        from mqsref.kernel.series import series

        return series(self.setup, name, n, cutoff, precision, self.how)

    def window(self, side: int, blur: Blur) -> Estimates:
        from mqsref.kernel.window import figures, window_grids, window_sums

        grids, counts = window_grids(self.setup, self.how), range(side)
        return figures(window_sums(grids, counts, counts, [blur], self.how.progress), blur, side)
