"""A setup with what was asked of the reference, and the success that its parts share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

from mqsref.inputs.machine import room_in_container, usable_cores
from mqsref.inputs.options import How
from mqsref.inputs.setup import Setup, detects_nothing
from mqsref.reference import reach, routes, sums
from mqsref.reference.digits import (
    Bounded,
    Real,
    first_working_digits,
)
from mqsref.reference.mappers import Mapper, in_processes
from mqsref.reference.model import Model, is_degenerate

_PROCESS_BYTES = 250e6


@dataclass(frozen=True)
class Job:
    setup: Setup
    how: How

    @property
    def digits(self) -> int:
        assert self.how.digits is not None
        return self.how.digits

    @property
    def most_operations(self) -> float:
        return self.how.most_operations or reach.MOST_OPERATIONS

    @cached_property
    def success(self) -> Callable[[int], Bounded]:
        return cache(lambda working: sums.success(Model(self.setup), working, self.how.progress))

    @property
    def limits(self) -> routes.Limits:
        def success() -> Real:
            return self.success(first_working_digits(self.digits)).value

        spared = self.digits - (self.how.fewest_digits or self.digits)
        return routes.Limits(self.digits, spared, success, self.how.most_operations)

    @cached_property
    def of_plane(self) -> "Job":
        """With one photon at most, a setup with no filter has the same cells."""
        setup = self.setup
        if not (setup.threshold and is_degenerate(setup)):
            return self
        if detects_nothing(setup):
            return Job(Setup(m=0, angle=setup.angle, loss=1, noise=setup.noise), self.how)
        return Job(Setup(m=0, angle=setup.angle, loss=setup.loss, noise=setup.noise), self.how)

    def mapper(self, how: How) -> Mapper:
        fitting = int(min(room_in_container() / _PROCESS_BYTES, usable_cores()))
        return in_processes(min(how.threads, fitting), how.progress)
