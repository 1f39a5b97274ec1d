"""Probabilities on a grid, and marginals, by either method."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mqsref.errors import RefusedError
from mqsref.estimates import FLOOR
from mqsref.inputs.machine import has_room
from mqsref.inputs.options import Blur, How
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup, m_of
from mqsref.kernel.apparatus import noise_reach
from mqsref.kernel.binding import c_setup, call, ffi, lib
from mqsref.kernel.routines import Routines, c_blur, require_plane_reach
from mqsref.kernel.sums import success_of
from mqsref.notes import Kind

# How much probability a try may leave out. The deep one costs more, and many grids need none.
_SHALLOW = 1e-50
DEEPEST = 1e-295

_SURVEY_CELLS = 2048


class Cells(NamedTuple):
    """Each is right to within relative * value + absolute."""

    p: NDArray[np.float64]
    relative: float
    absolute: float


class Grids:
    """The cells of one setup. `axes` has "k" and "l" for a grid, or one of them for a marginal."""

    def __init__(self, routines: Routines, setup: Setup, how: How) -> None:
        self._how, self.routines = how, routines
        self.setup = routines.stand_in(setup)
        # In a stand-in for a smaller m, two more photons have a chance of about m, times the ways
        # to add them to a threshold of photons. They compete with the injected one.
        self.substitution = 0.0
        if self.setup.threshold and self.setup.m != setup.m:
            odds = m_of(self.setup) / Fraction(setup.injection or 1)
            self.substitution = float(min(odds * (setup.threshold + 1) ** 2, Fraction(1)))

    @cached_property
    def success(self) -> Any:
        return success_of(self.routines, self.setup, self._how)

    def extent(self, blur: Blur) -> int:
        """A count that next to no event reaches."""
        return require_plane_reach(self.routines, self.setup, blur)

    def within(self, negligible: float, axes: Mapping[str, Axis], blur: Blur) -> Cells:
        """To an absolute error of a few times `negligible`, besides rounding."""
        ordered = [axes[name] for name in sorted(axes)]
        starts = [ffi.from_buffer("int64_t[]", axis.as_array()) for axis in ordered]
        place: list[Any] = [
            [counts, len(counts), axis.bin] for counts, axis in zip(starts, ordered, strict=True)
        ]
        if len(axes) == 1:
            place.insert(0, lib.MQS_ARM_K if "k" in axes else lib.MQS_ARM_L)
        shape = [len(axis.starts) for axis in ordered]
        if not has_room(8 * math.prod(shape)):
            lack = "there is not enough memory for these cells: use `bin`"
            raise RefusedError(lack, kind=Kind.MACHINE)
        p = np.empty(shape)
        error = ffi.new("mqs_cell_error *")
        call(
            self.routines.marginal if len(axes) == 1 else self.routines.grid,
            *(c_setup(self.setup), self.success, c_blur(blur), *place, negligible),
            *(ffi.from_buffer("double[]", p), error),
            how=self._how,
            beyond_reach=self.routines.beyond_reach,
        )
        return Cells(p, error.relative, error.absolute + self.substitution)

    def to_floor(self, axes: Mapping[str, Axis], blur: Blur) -> tuple[NDArray[np.float64], float]:
        """The cells, and the relative error of all those above FLOOR."""
        cells = self.within(_SHALLOW, axes, blur)
        if _truncation(cells) > cells.relative:
            negligible = max(DEEPEST, 1e-17 * float(cells.p.min()))  # cells only grow with depth
            del cells
            cells = self.within(negligible, axes, blur)
        return cells.p, cells.relative + _truncation(cells)

    def occupied(self, arm: str, blur: Blur, tail: float) -> range:
        """Narrows the counts by coarse marginals, until they are known to about a hundredth."""
        begin, end = -noise_reach(self.setup, 10 - math.log(tail)), self.extent(blur) + 1
        while True:
            step = -(-(end - begin) // _SURVEY_CELLS)
            mass = self.within(tail / 100, {arm: Axis(range(begin, end, step), step)}, blur).p
            allowed = tail * mass.sum()
            first = int(np.searchsorted(np.cumsum(mass), allowed))
            last = len(mass) - int(np.searchsorted(np.cumsum(mass[::-1]), allowed))
            begin, end = begin + first * step, begin + last * step
            if step == 1 or last - first >= 100:
                return range(begin, end)


def _truncation(cells: Cells) -> float:
    return cells.absolute / max(float(cells.p.min()), FLOOR)
