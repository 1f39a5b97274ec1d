"""The paper's terms gamma^2, f_i and f_j, and their sums G, Gbar, A and B (its section 3)."""

import math
from collections.abc import Sequence

import gmpy2
from gmpy2 import mpfr

from mqsref.reference.digits import Bounded, Real, positive, real, rounding
from mqsref.reference.model import EVEN, ODD, Model, geometric_rest
from mqsref.reference.reach import Work, require_reach

# Each term costs a few logarithms of factorials.
_OPERATIONS_PER_TERM = 300


def _product(powers: list[tuple[Real, Real]], factorials: list[tuple[int, int]]) -> Real:
    """Of each base^power and each n!^power, by logarithms: 1e9! is beyond even MPFR's range."""
    if any(base == 0 and power for base, power in powers):
        return mpfr(0)
    with gmpy2.context(gmpy2.get_context(), precision=gmpy2.get_context().precision + 64):
        log = sum(power * gmpy2.log(base) for base, power in powers if power)
        log += sum(power * gmpy2.lngamma(mpfr(n + 1)) for n, power in factorials)
    return gmpy2.exp(log)


def source_chance(model: Model, parity: int, index: int) -> Real:
    """a(2i+1) = (1-z)^(3/2) (z/4)^i (2i+1)! / i!^2, and b(2j) = (1-z)^(1/2) (z/4)^j (2j)! / j!^2"""
    powers = [(model.one_minus_z, parity + 0.5), (model.z / 4, index)]
    return _product(powers, [(2 * index + parity, 1), (index, -2)])


def gamma_squared(model: Model, i: int, j: int) -> Real:
    return source_chance(model, ODD, i) * source_chance(model, EVEN, j)


def f(model: Model, parity: int, n: int, index: int) -> Real:
    """f_i(n, i) = cosh^2 g gamma^2(i, 0) c^2, and f_j likewise, with c^2 the binomial chance."""
    photons = 2 * index + parity
    if n > photons:
        return mpfr(0)
    gamma = gamma_squared(model, index, 0) if parity == ODD else gamma_squared(model, 0, index)
    powers = [(real(model.tap), n), (real(1 - model.tap), photons - n)]
    return gamma / model.one_minus_z * _product(powers, [(photons, 1), (n, -1), (photons - n, -1)])


def term(model: Model, name: str, first: int, second: int) -> Bounded:
    if name == "gamma_squared":
        value = gamma_squared(model, first, second)
    else:
        value = f(model, ODD if name == "f_i" else EVEN, first, second)
    # A power multiplies the rounding of its base.
    return Bounded(value, value * rounding() * (1 + (first + second) / 1e8))


def _ratio(parity: int, n: int, index: int, limit: Real) -> Real:
    """f(n, index + 1) / f(n, index), where limit = z T^2."""
    left = 2 * index + parity - n
    return limit * (2 * index + 2 * parity + 1) ** 2 / ((left + 1) * (left + 2))


def _parity_of(name: str) -> int:
    return ODD if name in ("G", "A") else EVEN


def _is_tail(name: str) -> bool:
    return name in ("G", "Gbar")


def _first_index(name: str, n: int) -> int:
    return n if _is_tail(name) else (n + 1 - _parity_of(name)) // 2


def _first_term(model: Model, name: str, n: int) -> Real:
    if _is_tail(name):
        return gamma_squared(model, n, 0) if name == "G" else gamma_squared(model, 0, n)
    return f(model, _parity_of(name), n, _first_index(name, n))


def _summed(model: Model, name: str, n: int, cutoff: float, digits: int) -> Bounded:
    """Term by term, to the cutoff or until the rest is under 10^-digits of the sum."""
    parity, index = _parity_of(name), _first_index(name, n)
    selected, limit = (0, model.z) if _is_tail(name) else (n, model.z * real(1 - model.tap) ** 2)
    total, addend, enough = mpfr(0), _first_term(model, name, n), gmpy2.exp10(-digits)
    while index <= cutoff and addend:
        total += addend
        ratio = _ratio(parity, selected, index, limit)
        # The ratios fall to the limit, or (for b with nothing selected) rise to it.
        if index % 64 == 0 and (rest := geometric_rest(addend, max(ratio, limit))) < enough * total:
            return positive(total, rest)
        addend, index = addend * ratio, index + 1
    return positive(total)


def _by_euler(model: Model, name: str, n: int) -> Bounded:
    """The sum is its first term times 2F1(s, s; c; y), with y = z T^2.

    Euler's transformation makes that (1 - y)^(c - 2s) 2F1(c - s, c - s; c; y), and since s - c
    is a whole number this is a polynomial, with positive terms.
    """
    parity, index = _parity_of(name), _first_index(name, n)
    c = 0.5 + (2 * index + parity - n)
    degree = round(index + parity + 0.5 - c)
    y = model.z * real(1 - model.tap) ** 2
    one_minus_y = model.one_minus_z + model.z * real(model.tap * (2 - model.tap))
    polynomial = addend = mpfr(1)
    for power in range(degree):
        addend *= y * (degree - power) ** 2 / (power + 1) / (c + power)
        polynomial += addend
    return positive(_first_term(model, name, n) * polynomial / one_minus_y ** (c + 2 * degree))


def series(model: Model, name: str, n: int, cutoff: int | None, digits: int) -> Bounded:
    if cutoff is None and not _is_tail(name):
        return _by_euler(model, name, n)
    return _summed(model, name, n, math.inf if cutoff is None else cutoff, digits)


def require_series_reach(
    model: Model, name: str, counts: Sequence[int], cutoff: int | None, digits: int, most: float
) -> None:
    def terms_of(n: int) -> float:
        if cutoff is None and not _is_tail(name):
            return n / 2
        # Past their peak the terms fall by z T^2 each, and the peak is n / (1 - z T^2) out.
        selected, miss = (0, 1) if _is_tail(name) else (n, 1 - model.tap)
        decay = model.one_minus_z + model.z * real(1 - miss**2)
        needed = 64 + float((2 * selected + (digits + 3) * math.log(10)) / decay)
        return needed if cutoff is None else min(needed, max(0, cutoff - _first_index(name, n)))

    terms = sum(map(terms_of, counts))
    operations = 8 * terms + _OPERATIONS_PER_TERM * len(counts)
    require_reach(Work("this series", operations, len(counts)), most)


def require_terms_reach(count: int) -> None:
    require_reach(Work("these terms", _OPERATIONS_PER_TERM * count, count))
