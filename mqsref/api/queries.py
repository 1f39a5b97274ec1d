"""Any one number by either path, with its error: what `check` and `audit` compare."""

from copy import copy
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from mqsref.api.choice import method_for
from mqsref.api.formulas import PRECISION
from mqsref.api.indicators import estimates_of
from mqsref.errors import RefusedError
from mqsref.estimates import Estimate, Estimates
from mqsref.inputs.numbers import wide_context
from mqsref.inputs.options import IDEAL, Blur, How, ReadOut
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup
from mqsref.method import ForCells, ForFormulas, ForSums, Method, Request
from mqsref.notes import ValueName
from mqsref.quantities import OF_RUN, QUANTITIES, error_scale, indicators_of, names_in

# Holds the longest number that is read, or that the reference gives, with room to spare.
ARITHMETIC = wide_context(5000)


@dataclass(frozen=True)
class Query:
    """One of QUANTITIES, with all that it depends on. With a `window`, it is a figure of MQSVIS."""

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


def _first_of_family(query: Query) -> Query:
    """The same query for all the numbers that are computed together."""
    family = QUANTITIES[query.name].family
    if query.window is not None or family == "plane":
        return replace(query, name="visibility")
    return replace(query, name=names_in(family)[0]) if query.name in OF_RUN else query


class Paths:
    """The kernel and the reference. Both raise RefusedError for what they cannot give."""

    def __init__(self, how: How) -> None:
        self._how = how
        self._outcome = lru_cache(maxsize=8192)(self._family_or_refusal)
        # The first of some equal methods, which has their setup's success already.
        self._reused = lru_cache(maxsize=32)(lambda method: method)

    def kernel(self, query: Query) -> Enclosure:
        return self._enclosure(query, self._how)

    def reference(self, query: Query, digits: int, fewest_digits: int | None = None) -> Enclosure:
        """`fewest_digits` will do for a value whose digits are costly."""
        is_costly = query.window is None and QUANTITIES[query.name].family in ("plane", "bell")
        how = replace(
            self._how,
            method="auto",
            digits=digits,
            fewest_digits=fewest_digits if is_costly else None,
        )
        return self._enclosure(query, how)

    def _enclosure(self, query: Query, how: How) -> Enclosure:
        family = self._outcome(_first_of_family(query), how)
        if isinstance(family, RefusedError):
            raise copy(family)
        found = family[query.name]
        if found.reason is not None:
            raise RefusedError(str(found.reason), kind=found.reason.kind)
        value, error = Decimal(str(found.value)), Decimal(str(found.error))
        # The errors of a window, and of a cell under the floor, are absolute already.
        if query.window is None and not (query.name == "p" and value == 0):
            scale = error_scale(QUANTITIES[query.name].measure, value.copy_abs())
            error = ARITHMETIC.multiply(error, scale)
        return Enclosure(value, error)

    def _family_or_refusal(self, query: Query, how: How) -> Estimates | RefusedError:
        try:
            return self._family(query, how)
        except RefusedError as error:
            return copy(error)  # without the traceback, which holds the work's memory

    def _family(self, query: Query, how: How) -> Estimates:
        name, blur, family = query.name, query.blur, QUANTITIES[query.name].family

        def method(request: Request) -> Method:
            found: Method = self._reused(method_for(query.setup, request, how))
            return found

        if query.window is not None:
            return method(ForFormulas()).window(query.window, blur)
        if name in OF_RUN:
            detector = query.read_out or blur
            together = indicators_of(detector) if family == "plane" else names_in(family)
            found, _ = estimates_of(
                query.setup, dict.fromkeys(map(ValueName, together), detector), how
            )
            return {own.quantity: estimate for own, estimate in found.items()}
        if family == "normalisation":
            return {name: method(ForSums()).normalisation()}
        if family == "cell":
            axes = {arm: Axis([count]) for arm, count in zip("kl", query.indices, strict=True)}
            cells, error, floor = method(ForCells(axes, blur)).cells(axes, blur)
            p = cells.item()
            return {name: Estimate(p, error) if p > floor else Estimate(0 * p, 2 * floor)}

        import numpy as np

        first, last = np.array(query.indices[:1]), np.array(query.indices[-1:])
        if family == "term":
            return {name: method(ForFormulas()).terms(name, first, last).estimate(0)}
        return {
            name: method(ForFormulas()).series(name, first, query.cutoff, PRECISION).estimate(0)
        }
