"""Any one number by either path, with a bound on its error: what `check` and `audit` compare."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from mqsref.api import choice
from mqsref.api.formulas import PRECISION
from mqsref.api.window import figures, window_sums
from mqsref.errors import RefusedError
from mqsref.inputs.numbers import wide_context
from mqsref.inputs.options import IDEAL, Blur, How, ReadOut
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup
from mqsref.results import (
    FLOOR,
    PLANE_QUANTITIES,
    QUANTITIES,
    Estimate,
    blurred_name,
    error_measure,
    missing,
)

if TYPE_CHECKING:
    from mqsref.reference.method import Reference

TERMS = ("gamma_squared", "f_i", "f_j")
SERIES = ("G", "Gbar", "A", "B")

# Holds the longest number that is read, or that the reference gives, with room to spare.
ARITHMETIC = wide_context(5000)


@dataclass(frozen=True)
class Quantity:
    """A value of `run`, N2, a term, a series or a cell p; with a `window`, a figure of MQSVIS."""

    setup: Setup
    name: str
    indices: tuple[int, ...] = ()
    blur: Blur = IDEAL
    cutoff: int | None = None
    window: int | None = None
    read_out: ReadOut | None = None


class Enclosure(NamedTuple):
    value: Decimal
    error: Decimal  # absolute


def error_scale(name: str, value: Decimal) -> Decimal:
    """What an absolute error is divided by, in the quantity's measure."""
    size = value.copy_abs()
    return {"absolute": Decimal(1), "relative": size, "mixed": max(Decimal(1), size)}[
        error_measure(name)
    ]


def enclosure(name: str, estimate: Estimate, absolute: bool = False) -> Enclosure:
    """Refuses, with the reason, if there is no value."""
    if estimate.error is None:
        raise RefusedError(estimate.reason)
    value, error = Decimal(str(estimate.value)), Decimal(str(estimate.error))
    return Enclosure(
        value, error if absolute else ARITHMETIC.multiply(error, error_scale(name, value))
    )


Family = Mapping[str, Estimate]  # numbers that are computed together


def _remembered(compute: Callable[..., Family]) -> Callable[..., Family]:
    """Keeps the last results, and the refusals too."""

    @lru_cache(maxsize=4096)
    def outcome(*arguments: object) -> Family | str:
        try:
            return compute(*arguments)
        except RefusedError as error:
            return str(error)

    def recall(*arguments: object) -> Family:
        found = outcome(*arguments)
        if isinstance(found, str):
            raise RefusedError(found)
        return found

    return recall


def _family_of(quantity: Quantity) -> Quantity:
    if quantity.window is not None:
        return replace(quantity, name="window")
    if quantity.read_out is not None:
        return replace(quantity, name="read-out")
    if quantity.name in QUANTITIES:
        return replace(quantity, name="plane" if quantity.name in PLANE_QUANTITIES else "sums")
    return quantity


class Paths:
    """The kernel and the reference. Both raise RefusedError for what they cannot give."""

    def __init__(self, how: How, most_operations: float | None = None) -> None:
        self._how, self._limit = how, [] if most_operations is None else [most_operations]
        self._by_kernel = _remembered(self._kernel_family)
        self._by_reference = _remembered(self._reference_family)
        self._reference_for = lru_cache(maxsize=16)(self._new_reference)

    def kernel(self, quantity: Quantity) -> Enclosure:
        found = self._by_kernel(_family_of(quantity))[quantity.name]
        if quantity.name == "p" and found.value == 0:  # under the floor, which is then its error
            return enclosure(quantity.name, found, absolute=True)
        return enclosure(quantity.name, found, absolute=quantity.window is not None)

    def reference(self, quantity: Quantity, digits: int) -> Enclosure:
        family = self._by_reference(_family_of(quantity), digits)
        found = family.get(quantity.name, missing("the window holds no probability"))
        return enclosure(quantity.name, found, absolute=quantity.window is not None)

    def _kernel_family(self, family: Quantity) -> Family:
        from mqsref.kernel import cells, planes, read_outs, sums

        setup, name, blur, how = family.setup, family.name, family.blur, self._how
        if family.window is not None:
            side = range(family.window)
            grids = cells.Grids(setup, replace(how, progress=None))
            window = window_sums(grids, side, side, [blur], how.progress)
            found = figures(window, [blur], family.window)
            return found | {"distinguishability": found[blurred_name(0, "distinguishability")]}
        if read_out := family.read_out:
            how = choice.for_plane(setup, [], [read_out], how)
            return read_outs.read_out_estimates(setup, [read_out], how)[read_out]
        if name == "plane":
            return planes.planes(setup, [blur], choice.for_plane(setup, [blur], [], how))[blur]
        if name == "sums":
            success = sums.success_of(setup, how)
            return sums.success_estimates(success) | sums.moment_estimates(setup, how)
        if name == "N2":
            success = sums.success_of(setup, how)
            return {name: Estimate(sums.normalisation_of(success), success.error + 1e-17)}
        return {name: self._kernel_cell(family) if name == "p" else self._kernel_formula(family)}

    def _kernel_cell(self, cell: Quantity) -> Estimate:
        from mqsref.kernel.cells import Grids, require_axis_reach
        from mqsref.kernel.methods import method_of

        axes = _axes_of(cell)
        how = choice.for_cells(cell.setup, axes, False, cell.blur, self._how)
        for name, axis in axes.items():
            require_axis_reach(name, axis, cell.blur, method_of(how))
        p, error = Grids(cell.setup, how).to_floor(axes, cell.blur)
        return Estimate(p.item(), error) if p.item() > FLOOR else Estimate(0.0, 2 * FLOOR)

    def _kernel_formula(self, formula: Quantity) -> Estimate:
        import numpy as np

        from mqsref.kernel.series import series, terms

        first, last = np.array(formula.indices[:1]), np.array(formula.indices[-1:])
        if formula.name in TERMS:
            found = terms(formula.setup, formula.name, first, last, self._how)
        else:
            found = series(formula.setup, formula.name, first, formula.cutoff, PRECISION, self._how)
        if found.records["high"][0] == 0 and found.records["log"][0] > -float("inf"):
            return missing("even its exponent is out of range")
        return Estimate(found.decimal(0), found.errors.item())

    def _new_reference(self, setup: Setup, digits: int) -> "Reference":
        from mqsref.reference.method import Reference

        return Reference(setup, digits, self._how.progress, *self._limit)

    def _reference_family(self, family: Quantity, digits: int) -> Family:
        reference, name = self._reference_for(family.setup, digits), family.name
        if family.window is not None:
            return reference.window(family.window, family.blur)
        if name in ("plane", "read-out"):
            detector = family.read_out or family.blur
            return reference.planes([detector])[detector]
        if name == "sums":
            return reference.success_and_moments()
        if name == "N2":
            return {name: reference.normalisation()}
        if name == "p":
            return {name: reference.cells(_axes_of(family), family.blur)[0, 0]}
        if name in TERMS:
            return {name: reference.terms(name, family.indices[:1], family.indices[1:])[0]}
        return {name: reference.series(name, family.indices, family.cutoff)[0]}


def _axes_of(cell: Quantity) -> dict[str, Axis]:
    return {name: Axis([count]) for name, count in zip("kl", cell.indices, strict=True)}
