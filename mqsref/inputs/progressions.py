"""The values that a sweep gives an option: numbers, lists and exact ranges."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, islice

from mqsref.errors import InputError
from mqsref.inputs.numbers import (
    Number,
    brief,
    entries_of,
    exact_context,
    is_too_fine,
    rejection,
    shown,
    to_decimal,
    wide_context,
)
from mqsref.notes import Kind, Note

Values = Number | Iterable[Number]

MOST_POINTS = 10**7

# A factor such as 1.1 adds a digit with each step.
_GEOMETRIC_DIGITS = 30

_ACCEPTS = "numbers or ranges A:B, A:B:STEP or A:B:xFACTOR, with commas between them"


@dataclass(frozen=True)
class Progression:
    """`count` numbers from `first` on. A step adds, or if `geometric` multiplies."""

    first: Decimal
    step: Decimal = Decimal(1)
    count: int = 1
    geometric: bool = False

    def at(self, index: int) -> Decimal:
        if not self.geometric or index == 0:
            return exact_context().fma(self.step, index, self.first)
        power = wide_context(2 * _GEOMETRIC_DIGITS).power(self.step, index)
        return wide_context(_GEOMETRIC_DIGITS).multiply(self.first, power)


class Swept:
    """Some progressions, one after another. No value is made until it is asked for."""

    def __init__(self, parts: list[Progression]) -> None:
        self.parts = parts
        self._starts = list(accumulate((part.count for part in parts), initial=0))

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, index: int) -> Decimal:
        part = bisect_right(self._starts, index) - 1
        return self.parts[part].at(index - self._starts[part])

    def __iter__(self) -> Iterator[Decimal]:
        return map(self.__getitem__, range(len(self)))

    def telling(self) -> Iterator[Decimal]:
        """If these are in an option's range, and whole if it must be, then all are."""
        for part in self.parts:
            yield from map(part.at, sorted({0, min(1, part.count - 1), part.count - 1}))


def too_many(what: str) -> InputError:
    return InputError(f"{what} more than the limit of {brief(MOST_POINTS)} points in one sweep")


def swept_from(option: str, values: Values, whole: bool = False) -> Swept:
    """A geometric range of `whole` numbers is rounded to them, and has each once."""
    if isinstance(values, range) and values:
        entries: list[object] = [f"{values[0]}:{values[-1]}:{values.step}"]
    elif isinstance(values, Iterable) and not isinstance(values, str | bytes):
        try:
            entries = list(islice(entries_of(values), MOST_POINTS + 1))
        except TypeError:  # a NumPy array of no dimensions
            entries = [values]
    else:
        entries = [values]
    if not entries:
        raise rejection(option, "one or more numbers", values)
    parts: list[Progression] = []
    total = 0
    for entry in entries:
        for item in entry.split(",") if isinstance(entry, str) else [entry]:
            part = _progression(option, item)
            total += part.count
            if total > MOST_POINTS:
                raise too_many(f"`{option}` has")
            parts += _rounded(option, part) if whole and part.geometric else [part]
    return Swept(parts)


def step_cautions(option: str, values: object) -> Iterator[Note]:
    """For values that `swept_from` took. In NumPy's linspace the third number is a count."""
    for entry in values if isinstance(values, list | tuple) else [values]:
        for item in entry.split(",") if isinstance(entry, str) and ":" in entry else []:
            ends = set(map(to_decimal, item.split(":")[:2]))
            if len(ends) == 2 and _progression(option, item).count == 1:
                text = (
                    f"`{option}` {shown(item)} has only one value: "
                    "its third number is the step, and not the number of points"
                )
                yield Note(Kind.MISLEADING, text)


def _number(option: str, item: object, entry: object) -> Decimal:
    number = to_decimal(item)
    if number is None or number.adjusted() > 30 or is_too_fine(number):
        raise rejection(option, _ACCEPTS, entry)
    return number


def _progression(option: str, item: object) -> Progression:
    if not isinstance(item, str) or ":" not in item:
        return Progression(_number(option, item, item))
    texts = [text.strip() for text in item.lower().split(":")]
    if len(texts) > 3:
        raise rejection(option, _ACCEPTS, item)
    step_text = texts[2] if len(texts) == 3 else "1"
    first, last, step = (
        _number(option, x, item) for x in (*texts[:2], step_text.removeprefix("x"))
    )
    if step_text.startswith("x"):
        return _geometric(option, item, first, last, step)
    steps = (Fraction(last) - Fraction(first)) / Fraction(step) if step else -1
    if steps < 0:
        raise rejection(option, "a range whose step leads from A to B", item)
    if len(texts) == 2 and 0 < steps < 1:
        raise rejection(
            option, "a range with a step, such as 0:0.5:0.1, since the default is 1", item
        )
    return Progression(first, step, math.floor(steps) + 1)


def _geometric(
    option: str, item: str, first: Decimal, last: Decimal, factor: Decimal
) -> Progression:
    context = wide_context(2 * _GEOMETRIC_DIGITS)
    rate = context.ln(context.plus(factor)) if factor > 0 else 0
    if min(first, last) <= 0 or rate == 0 or (last != first and (last > first) != (rate > 0)):
        raise rejection(option, "a range of numbers above 0, whose factor leads from A to B", item)
    steps = context.divide(context.ln(context.divide(last, first)), rate)
    whole_steps = int(context.add(steps, Decimal("1e-40")))  # the logarithms are rounded
    return Progression(first, factor, whole_steps + 1, geometric=True)


def _rounded(option: str, part: Progression) -> Iterator[Progression]:
    if part.count > 10**5:
        raise rejection(option, "a geometric range of at most 1e5 steps", f"x{part.step}")
    previous = None
    for index in range(part.count):
        count = math.floor(Fraction(part.at(index)) + Fraction(1, 2))
        if count != previous:
            yield Progression(Decimal(count))
        previous = count
