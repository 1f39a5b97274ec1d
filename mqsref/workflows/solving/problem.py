"""What is to be solved, and its quantity at each value of the unknown option."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from mqsref.api.indicators import Asked, Evaluation, asked_from, estimates_of, evaluation_of
from mqsref.errors import InputError, MqsrefError
from mqsref.estimates import FLOOR, Estimate
from mqsref.inputs.fields import FIELDS
from mqsref.inputs.numbers import exact, rejection
from mqsref.inputs.options import How, blurs_from, read_outs_from, require_no_blur_with_noise
from mqsref.inputs.setup import Setup
from mqsref.notes import Kind, ValueName
from mqsref.quantities import DETECTOR_LISTS, QUANTITIES, error_scale, names_in, quantity_named
from mqsref.workflows.solving.search import Gap
from mqsref.workflows.solving.unknown import Unknown, ordinary_value

# A scan needs only to know on which side of the target a value lies.
_ROUGH_TOLERANCE = 1e-4

_SAME_OPTION = ({"m", "g"}, {"loss", "efficiency"})
_LOG10_SUCCESS = ValueName("log10_success_probability")


def target_from(target: object) -> tuple[str, Decimal]:
    pairs: list[Any] = list(target.items()) if isinstance(target, Mapping) else []
    pairs += [target.split("=")] if isinstance(target, str) else []
    if len(pairs) != 1 or len(pairs[0]) != 2 or not isinstance(pairs[0][0], str):
        raise rejection("target", "one quantity with its value, as in visibility=0.9", target)
    name, value = pairs[0]
    return quantity_named(name), exact("target", value, "a quantity = a number", "-1e300", "1e300")


def _fraction_after(evaluations: int) -> float:
    """It needs 15 to 30 as a rule, and the bar must not end before the last."""
    return evaluations / 30 if evaluations <= 24 else 1 - 0.2 * 0.85 ** (evaluations - 24)


@dataclass
class Problem:
    unknown: Unknown
    quantity: str
    target: Decimal
    options: dict[str, Any]  # of the setup
    detectors: dict[str, list[Any]]  # by their kind
    blur: str
    how: How
    evaluations: int = 0
    values: dict[Decimal, Any] = field(default_factory=dict)  # of the quantity
    reasons: dict[Decimal, str] = field(default_factory=dict)  # where it has none
    _precise: dict[Decimal, tuple[dict[ValueName, Estimate], str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """What is wrong at an ordinary value of the unknown is bad input, and no refused point."""
        for other in self.options.keys() - FIELDS.keys():
            raise InputError(
                f"solve has no argument {other}: give the setup as {', '.join(FIELDS)}, "
                "and a detector as resolutions, margins or clicks"
            )
        name = self.unknown.name
        same = next((names for names in _SAME_OPTION if name in names), {name})
        for given in same & {*self.options, *(x for x, own in self.detectors.items() if own)}:
            raise InputError(f"solve looks for the {name}, so leave `{given}` out")
        if sum(map(len, self.detectors.values())) + self.unknown.is_detector > 1:
            raise InputError("solve takes one `resolution`, `margin` or `click` at most")
        self.ordinary_setup, asked = self.at(ordinary_value(name))
        require_no_blur_with_noise(self.ordinary_setup.noise, asked.blurs)
        self.name = [x for x in asked.names if x.quantity == self.quantity][-1]
        if self.unknown.is_detector and not self.name.detector:
            raise InputError(f"the `{name}` has no effect on {self.quantity}")

    def at(self, x: Decimal) -> tuple[Setup, Asked]:
        own: dict[str, Any] = {self.unknown.name: x}
        setup = Setup(**self.options | ({} if self.unknown.is_detector else own))
        resolutions, margins, clicks = (
            [own[kind]] if kind in own else self.detectors[kind] for kind in DETECTOR_LISTS
        )
        quantities = names_in("success") if self.quantity in names_in("success") else self.quantity
        blurs, read_outs = blurs_from(resolutions, self.blur), read_outs_from(margins, clicks)
        return setup, asked_from(blurs, read_outs, quantities)

    def _estimates(
        self, setup: Setup, names: Mapping[ValueName, Any], how: How
    ) -> tuple[dict[ValueName, Estimate], str]:
        self.evaluations += 1
        start, end = map(_fraction_after, (self.evaluations - 1, self.evaluations))
        if how.progress is not None:
            how.progress(start)
        return estimates_of(setup, names, how.within(start, end))

    def gap_at(self, x: Decimal, roughly: bool) -> Gap | None:
        how = self.how
        if roughly:
            how = replace(how, tolerance=max(how.tolerance, _ROUGH_TOLERANCE), digits=None)
        try:
            setup, asked = self.at(x)
            names = {x: own for x, own in asked.names.items() if x.detector == self.name.detector}
            found, method = self._estimates(setup, names, how)
        except MqsrefError as error:
            if error.kind == Kind.MACHINE:
                raise
            self.reasons[x] = str(error)
            return None
        if not roughly:
            self._precise[x] = found, method
        self.values[x], _, reason = found[self.name]
        if (gap := self._gap(found)) is None:
            self.reasons[x] = str(reason)
        return gap

    def _gap(self, found: Mapping[ValueName, Estimate]) -> Gap | None:
        """In logarithms where the error is relative: such values span many decades."""
        value, error, reason = found[self.name]
        measure = QUANTITIES[self.quantity].measure
        in_logarithms = measure == "relative" and self.target > 0
        if value is None and self.quantity == "success_probability" and in_logarithms:
            log, of_log, _ = (Decimal(str(x or 0)) for x in found[_LOG10_SUCCESS])
            return Gap((log - self.target.log10()) * Decimal(10).ln(), 3 * of_log * -log)
        if value is None:
            underflows = reason and reason.kind == Kind.UNDERFLOW and self.quantity == "conclusive"
            is_under = underflows and self.target > Decimal(2 * FLOOR)
            return Gap(Decimal("-Infinity"), Decimal(0)) if is_under else None
        value, bound = Decimal(str(value)), Decimal(str(error))
        if in_logarithms:
            return Gap((value / self.target).ln(), bound)
        return Gap(value - self.target, bound * error_scale(measure, abs(value)))

    def evaluation_at(self, x: Decimal) -> Evaluation:
        """As `run` would give it, with the ideal detector too."""
        setup, asked = self.at(x)
        found, method = self._precise.get(x, ({}, ""))
        if lacking := {name: own for name, own in asked.names.items() if name not in found}:
            more, of_more = self._estimates(setup, lacking, self.how)
            found, method = more | found, method or of_more
        return evaluation_of(
            setup, asked, self.how, {name: found[name] for name in asked.names}, method
        )
