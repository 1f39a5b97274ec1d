"""Working precision, error bounds, and the step from those to certain digits."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

import gmpy2
from gmpy2 import mpfr

from mqsref.errors import RefusedError
from mqsref.estimates import Estimate
from mqsref.inputs.numbers import wide_context
from mqsref.notes import Kind
from mqsref.quantities import Measure, error_scale

Real = Any  # an mpfr
Key = TypeVar("Key")

# With these bits to spare, a chain of 1e9 operations on positive numbers stays within rounding().
_SPARE_BITS = 64
_FIRST_GUARD_DIGITS = 3
MOST_WORKING_DIGITS = 20_000
_SMALL = 0.011


class Bounded(NamedTuple):
    value: Real
    error: Real  # absolute


def real(number: Fraction | Decimal | int) -> Real:
    return mpfr(gmpy2.mpq(*number.as_integer_ratio()))


def rounding() -> Real:
    """A bound on the relative rounding error of any sum or product of positive numbers here."""
    return gmpy2.exp2(_SPARE_BITS // 2 - gmpy2.get_context().precision)


def positive(value: Real, left_out: Real = 0) -> Bounded:
    """A sum of positive terms, and a bound on those that it left out."""
    return Bounded(value, left_out + value * rounding())


def quotient(top: Bounded, bottom: Bounded) -> Bounded:
    value = top.value / bottom.value
    room = max(bottom.value - bottom.error, 0)
    return Bounded(value, (top.error + abs(value) * bottom.error) / room if room else gmpy2.inf())


def product(one: Bounded, other: Bounded) -> Bounded:
    """Of two positive numbers."""
    error = one.error * (other.value + other.error) + other.error * one.value
    return positive(one.value * other.value, error)


def combined(terms: Iterable[tuple[Real, Bounded]]) -> Bounded:
    """A sum of positive multiples."""
    values, errors = zip(*((times * x.value, times * x.error) for times, x in terms), strict=True)
    return positive(sum(values), sum(errors))


def variance(square: Bounded, mean: Bounded) -> Bounded:
    error = square.error + mean.error * (2 * mean.value + mean.error)
    return Bounded(square.value - mean.value**2, error)


@contextmanager
def working_to(digits: int, underflow_is_zero: bool = False) -> Iterator[None]:
    """A fresh context: the caller's has no effect on it, and is as it was afterwards."""
    bits = math.ceil(digits * math.log2(10)) + _SPARE_BITS
    traps = dict.fromkeys(["trap_overflow", "trap_invalid", "trap_divzero"], True)
    try:
        with gmpy2.context(precision=bits, trap_underflow=not underflow_is_zero, **traps):
            yield
    except (gmpy2.UnderflowResultError, gmpy2.OverflowResultError):
        raise RefusedError(
            "this needs numbers beyond the range of MPFR, which ends near 1e-300000000"
        ) from None


def _missing_digits(error: Real, size: Real, digits: int, working: int) -> int:
    """How many more working digits would bring the error under a third of the last place."""
    if error == 0:
        return 0
    if error > size / 10:
        return working  # not even its size is known
    return max(0, math.ceil(float(gmpy2.log10(3 * error / size))) + digits)


def as_decimal(value: Real, digits: int) -> Decimal:
    if value == 0:
        return Decimal(0)
    mantissa, exponent, _ = mpfr(value).digits(10, digits + 10)
    return wide_context(digits).create_decimal(f"{mantissa}e{exponent - digits - 10}")


def _estimate(measure: Measure, found: Bounded, size: Real, digits: int) -> Estimate:
    """A value that is smaller than its `size` keeps only the places of that."""
    value = as_decimal(found.value, digits)
    last_place = as_decimal(size, digits).adjusted() + 1 - digits
    if size > abs(found.value):
        value = value.quantize(Decimal(1).scaleb(last_place), context=wide_context(digits))
    if found.value == found.error == 0:
        return Estimate(Decimal(0), 0.0)
    error = found.error + gmpy2.exp10(last_place) * 0.501
    # An estimate is a double, and so stays above 1e-300 however many digits there are.
    return Estimate(value, float(max(error / error_scale(measure, abs(found.value)), 1e-300)))


def to_digits(
    compute: Callable[[int], Mapping[Key, Bounded]],
    digits: int,
    guard: int = 0,
    measure_of: Callable[[Key], Measure] = lambda _: "relative",
    in_measure: bool = False,
) -> dict[Key, Estimate]:
    """Decimals of `digits` digits, each right to one in its last place.

    `compute` is given the working digits, and is called with more of them until its bounds allow
    that. `guard` is how many are known to cancel. With `in_measure`, a small value whose error is
    absolute gets no more places than one of _SMALL has.
    """

    def size_of(key: Key, found: Bounded) -> Real:
        is_floored = in_measure and measure_of(key) == "absolute"
        return max(abs(found.value), mpfr(_SMALL)) if is_floored else abs(found.value)

    working = first_working_digits(digits) + guard
    while working <= MOST_WORKING_DIGITS:
        with working_to(working):
            found = compute(working)
            sized = [(key, x, size_of(key, x)) for key, x in found.items()]
            missing = (_missing_digits(x.error, size, digits, working) for _, x, size in sized)
            if (more := max(missing, default=0)) == 0:
                return {key: _estimate(measure_of(key), x, size, digits) for key, x, size in sized}
        working += more + _FIRST_GUARD_DIGITS
    raise RefusedError(
        f"more than {MOST_WORKING_DIGITS} digits cancel here", kind=Kind.CANCELLATION
    )


def first_working_digits(digits: int) -> int:
    return digits + _FIRST_GUARD_DIGITS
