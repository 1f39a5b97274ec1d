"""Exact decimal numbers from text and from Python's number types."""

import numbers
import re
from decimal import (
    MAX_EMAX,
    MIN_EMIN,
    ROUND_UP,
    Context,
    Decimal,
    DecimalException,
    Inexact,
    InvalidOperation,
    Overflow,
)
from fractions import Fraction

from mqsref.errors import InputError

Number = int | float | str | Decimal | Fraction

MOST_PLACES = 1000

_DECIMAL = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_LONGEST_TEXT = 4 * MOST_PLACES


def exact_context() -> Context:
    """Arithmetic that raises rather than rounds, whatever context the caller has set."""
    return Context(
        prec=_LONGEST_TEXT, Emax=10**9, Emin=-(10**9), traps=[Inexact, InvalidOperation, Overflow]
    )


def wide_context(digits: int) -> Context:
    """Rounds to so many digits, over any range of exponents."""
    return Context(prec=digits, Emax=MAX_EMAX, Emin=MIN_EMIN, traps=[InvalidOperation])


def rounded_up(bound: Decimal) -> Decimal:
    """To two digits, and still a bound."""
    context = wide_context(2)
    context.rounding = ROUND_UP
    return context.plus(bound)


def _is_vast(value: object) -> bool:
    """Whether even printing it would take long."""
    if not isinstance(value, numbers.Rational):
        return False
    return max(abs(int(value.numerator)), int(value.denominator)).bit_length() > 3 * _LONGEST_TEXT


def shown(value: object) -> str:
    """A user's value as it appears in a message: short, and on one line."""
    if _is_vast(value):
        return "a number of thousands of digits"
    text = str(value) if isinstance(value, numbers.Number) else repr(value)
    text = " ".join(text.split()).replace("`", "'")
    return text if len(text) <= 40 else text[:37] + "..."


def rejection(option: str, accepts: str, value: object) -> InputError:
    return InputError(f"`{option}` must be {accepts}, not {shown(value)}", subject=option)


def to_decimal(value: object) -> Decimal | None:
    """The decimal that a value prints as, with no trailing zeros; None if there is no such."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Number) or _is_vast(value):
        return None
    context = exact_context()
    try:
        if isinstance(value, numbers.Rational):
            number = context.divide(int(value.numerator), int(value.denominator))
        else:
            text = str(value).strip()
            if len(text) > _LONGEST_TEXT or not _DECIMAL.fullmatch(text):
                return None
            number = context.create_decimal(text)
        number = context.normalize(number)
    except DecimalException:
        return None
    if 0 <= number.adjusted() < 20 and number == number.to_integral_value():
        return Decimal(int(number))  # 1000 rather than 1E+3, and 0 rather than -0
    return number


def exact(option: str, value: object, accepts: str, low: Number, high: Number) -> Decimal:
    """The value as a decimal from `low` to `high`; `accepts` says so in the error."""
    number = to_decimal(value)
    if number is None and isinstance(value, Fraction):
        raise rejection(option, f"{accepts}, with a finite decimal form", value)
    if number is None or not Decimal(str(low)) <= number <= Decimal(str(high)):
        raise rejection(option, accepts, value)
    if int(number.as_tuple().exponent) < -MOST_PLACES:
        raise rejection(option, f"{accepts}, with at most {MOST_PLACES} decimal places", value)
    return number


def whole(option: str, value: object, low: int, high: int) -> int:
    accepts = f"a whole number from {low if low >= 0 else '-' + brief(-low)} to {brief(high)}"
    number = exact(option, value, accepts, low, high)
    if number != int(number):
        raise rejection(option, accepts, value)
    return int(number)


def one_of(option: str, value: object, choices: tuple[str, ...]) -> str:
    if isinstance(value, str) and value.lower() in choices:
        return value.lower()
    raise rejection(option, f"{', '.join(choices[:-1])} or {choices[-1]}", value)


def brief(number: float) -> str:
    """A limit or a rough size, as one would type it: 1000, 2e6."""
    if 1e-3 <= number < 1e5:
        return f"{number:g}"
    digits, exponent = f"{number:.1e}".split("e")
    return f"{digits.removesuffix('.0')}e{int(exponent)}"


def decimal_text(number: Decimal | float) -> str:
    return str(number).replace("E+", "e").replace("E", "e")


def json_number(number: Decimal | int) -> int | float | str:
    """A JSON number if a double prints as this decimal, else its text: no digit is lost."""
    if number == int(number):
        return int(number)
    return float(number) if Decimal(repr(float(number))) == number else decimal_text(number)
