"""Which of the reference's two routes a piece of work takes. It depends on the request alone.

The plain formulas have proven bounds, and are taken unless the Fourier sums are much cheaper.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import gmpy2

from mqsref.inputs.numbers import brief
from mqsref.inputs.options import IDEAL, Blur, Detector
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup
from mqsref.notes import Kind
from mqsref.reference import cells, plane
from mqsref.reference.fourier import costs
from mqsref.reference.model import Model, is_degenerate
from mqsref.reference.reach import (
    MOST_OPERATIONS,
    BeyondReachError,
    Work,
    require_reach,
    weight_of_operation,
)

# The plain formulas are worth this many times the work, and a second or two in any case.
_WORTH_OF_PROOF = 2
_SMALL_WORK = 8e6

# For a grid or a marginal by Fourier sums. It is some hours on one core.
MOST_FOURIER_OPERATIONS = 1e11


class Limits(NamedTuple):
    digits: int  # that were asked for
    spared_digits: int  # of those, in a plane by Fourier sums
    success: Callable[[], gmpy2.mpfr]
    most_operations: float | None  # if less than the whole reach


def is_trivial(setup: Setup) -> bool:
    """Whether the plain formulas cost next to nothing, whatever their estimate."""
    return is_degenerate(setup) and not setup.noise


def _require_fourier(what: str, cost: Callable[[], float], limits: Limits) -> None:
    most = limits.most_operations or MOST_FOURIER_OPERATIONS
    if limits.digits - limits.spared_digits > costs.MOST_DIGITS:
        excess = f"gives {costs.MOST_DIGITS} digits at most"
    elif limits.success() < gmpy2.mpfr(costs.LEAST_SUCCESS):
        excess = f"needs a success of {costs.LEAST_SUCCESS} or more"
    elif (operations := cost()) > most:
        excess = f"would need {brief(operations)} operations, past the limit of {brief(most)}"
    else:
        return require_reach(Work(what, 0, costs.NUMBERS))
    raise BeyondReachError(
        f"for {what} at this size the reference {excess}", kind=Kind.BEYOND_REACH, subject=what
    )


def _is_plain(
    model: Model, work: Work, done: float, by_fourier: Callable[[], float], limits: Limits
) -> bool:
    """`done` of the plain work is done anyway. Raises if neither route reaches."""
    try:
        require_reach(work, limits.most_operations or MOST_OPERATIONS)
    except BeyondReachError as error:
        if is_trivial(model.setup) or error.kind == Kind.MACHINE:
            raise
        _require_fourier(work.what, by_fourier, limits)
        return False
    if (
        is_trivial(model.setup)
        or (work.operations - done) * weight_of_operation()
        <= _WORTH_OF_PROOF * by_fourier() + _SMALL_WORK
    ):
        return True
    try:
        _require_fourier(work.what, by_fourier, limits)
    except BeyondReachError:
        return True
    return False


def is_plain_detector(
    model: Model, detector: Detector, plain: Sequence[Detector], digits: int, limits: Limits
) -> bool:
    """The detectors in `plain` share a plane with it. A lower limit on the work is for blurs and
    noise."""
    if not model.setup.noise and (detector == IDEAL or not isinstance(detector, Blur)):
        limits = limits._replace(most_operations=None)
    work = plane.plane_work(model, [*plain, detector], digits)
    done = plane.plane_work(model, plain, digits).operations if plain else 0
    return _is_plain(
        model,
        work,
        done,
        partial(costs.plane_operations, model, detector, digits - limits.spared_digits),
        limits,
    )


def are_plain_cells(
    model: Model, axes: Mapping[str, Axis], blur: Blur, digits: int, limits: Limits
) -> bool:
    require_reach(Work("these cells", 0, 12 * math.prod(len(x.starts) for x in axes.values())))
    by_fourier = partial(costs.cells_operations, model, axes, blur, digits)
    if axes.keys() <= {"k", "l"}:
        work = cells.cells_work(model, axes, blur, digits)
        return _is_plain(model, work, 0, by_fourier, limits)
    if by_fourier() > MOST_OPERATIONS / 10:  # a cheap one may have any digits
        _require_fourier("this histogram", by_fourier, limits)
    return False
