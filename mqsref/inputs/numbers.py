"""Exact decimal numbers from text and from Python's number types."""

import numbers
import re
from collections.abc import Iterator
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
from typing import Any

from mqsref.errors import InputError

Number = int | float | str | Decimal | Fraction

# A binary number has a decimal place for each bit: these hold 1000 digits of mpmath or gmpy2.
MOST_PLACES = 3500
LEAST_EXPONENT = -1000
LONGEST_TEXT = 4000

_DECIMAL = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


def exact_context() -> Context:
    """Arithmetic that raises rather than rounds, whatever context the caller has set."""
    return Context(
        prec=LONGEST_TEXT, Emax=10**9, Emin=-(10**9), traps=[Inexact, InvalidOperation, Overflow]
    )


def wide_context(digits: int) -> Context:
    """Rounds to so many digits, over any range of exponents."""
    return Context(prec=digits, Emax=MAX_EMAX, Emin=MIN_EMIN, traps=[InvalidOperation])


def rounded_up(bound: Decimal, digits: int = 2) -> Decimal:
    """To so many digits, and still a bound."""
    context = wide_context(digits)
    context.rounding = ROUND_UP
    return context.plus(bound)


def _is_vast(value: object) -> bool:
    """Whether even printing it would take long."""
    if not isinstance(value, numbers.Rational):
        return False
    return max(abs(int(value.numerator)), int(value.denominator)).bit_length() > 3 * LONGEST_TEXT


def shown(value: object) -> str:
    """A user's value as it appears in a message: short, and on one line."""
    if _is_vast(value):
        return "a number of thousands of digits"
    text = str(value) if isinstance(value, numbers.Number) else repr(value)
    return clipped(" ".join(text.split()).replace("`", "'"))


def clipped(text: str) -> str:
    return text if len(text) <= 40 else text[:37] + "..."


def rejection(option: str, accepts: str, value: object) -> InputError:
    return InputError(f"`{option}` must be {accepts}, not {shown(value)}", subject=option)


def _plain(value: Any) -> object:
    """An array of one element as its number, and a float of mpmath or gmpy2 as a fraction. Those
    print fewer digits than they have."""
    if hasattr(value, "__array__") and getattr(value, "size", None) == 1:
        import numpy as np

        value = np.asanyarray(value).flat[0]
    if hasattr(value, "as_mantissa_exp") and value.is_finite():
        mantissa, exponent = value.as_mantissa_exp()
    elif hasattr(value, "_mpf_") and value._mpf_[1]:
        sign, mantissa, exponent, _ = value._mpf_
        mantissa *= (-1) ** sign
    else:
        return value
    is_vast = abs(exponent) > 3 * LONGEST_TEXT
    return None if is_vast else int(mantissa) * Fraction(2) ** int(exponent)


def entries_of(values: Any) -> Iterator[Any]:
    """A pandas Series would hand out its short floats as long ones, which print otherwise."""
    entries: Iterator[Any] = iter(values.to_numpy() if hasattr(values, "to_numpy") else values)
    return entries


def to_decimal(value: object) -> Decimal | None:
    """With no trailing zeros, or None if there is no such. A float of Python or NumPy is the
    decimal that it prints as."""
    value = _plain(value)
    if isinstance(value, bool) or not isinstance(value, str | numbers.Number) or _is_vast(value):
        return None
    context = exact_context()
    try:
        if isinstance(value, numbers.Rational):
            number = context.divide(int(value.numerator), int(value.denominator))
        else:
            text = str(value).strip()
            if len(text) > LONGEST_TEXT or not _DECIMAL.fullmatch(text):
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
    if number is None and getattr(value, "denominator", 1) != 1:
        raise rejection(option, f"{accepts}, with a finite decimal form", value)
    if number is None or not Decimal(str(low)) <= number <= Decimal(str(high)):
        raise rejection(option, accepts, value)
    if is_too_fine(number):
        limits = f"at most {MOST_PLACES} decimal places, and not between 0 and 1e{LEAST_EXPONENT}"
        raise rejection(option, f"{accepts}, with {limits}", value)
    return number


def is_too_fine(number: Decimal) -> bool:
    return int(number.as_tuple().exponent) < -MOST_PLACES or number.adjusted() < LEAST_EXPONENT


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


def literal(number: Decimal | int) -> str:
    """As one would type it in Python: 200, 0.1 or 1e13, and in quotes if a float cannot hold it."""
    simple = json_number(number)
    if isinstance(simple, int) and simple >= 10**6 and simple % 1000 == 0:
        return decimal_text(exact_context().normalize(Decimal(simple)))
    return repr(simple)


def simplest(number: Decimal) -> int | float | Decimal:
    """The plainest type that loses no digit."""
    simple = json_number(number)
    return number if isinstance(simple, str) else simple
