"""Complex numbers in fixed point, and many whole numbers in one long one.

Most of a plane's time goes on products at each tag of a contour. Whole numbers are several times as
fast as MPFR's, and one product of a long number does the work of many.
"""

import math
from collections.abc import Iterable, Sequence
from operator import add, mul
from typing import Any, NamedTuple

import gmpy2
from gmpy2 import mpc, mpfr, mpz

from mqsref.reference.digits import Real
from mqsref.reference.fourier.tagged_laws import AtEachTag

Whole = Any  # an mpz

GUARD_BITS = 20


def bits_of(digits: int) -> int:
    return math.ceil(digits * math.log2(10)) + GUARD_BITS


class Scaled(NamedTuple):
    """Complex numbers as multiples of a unit: all the real parts, and then the imaginary ones."""

    parts: list[Whole]
    unit: Real

    def times(self, factor: Real) -> "Scaled":
        return Scaled(self.parts, self.unit * factor)

    def as_complex(self) -> AtEachTag:
        pairs = zip(self.parts, self.parts[len(self.parts) // 2 :], strict=False)
        return [mpc(real * self.unit, imaginary * self.unit) for real, imaginary in pairs]


def in_units(numbers: AtEachTag, unit: Real) -> list[Whole]:
    scale = 1 / unit
    return [mpz(x.real * scale) for x in numbers] + [mpz(x.imag * scale) for x in numbers]


def scaled(numbers: AtEachTag, bits: int) -> Scaled:
    largest = max(max(abs(x.real), abs(x.imag)) for x in numbers)
    unit = (largest or mpfr(1)) / (1 << bits)
    return Scaled(in_units(numbers, unit), unit)


def products(one: list[Whole], other: list[Whole], shift: int) -> list[Whole]:
    """Of the parts of complex numbers."""
    half = len(one) // 2
    pairs = list(zip(one, one[half:], other, other[half:], strict=False))
    reals = [(a * c - b * d) >> shift for a, b, c, d in pairs]
    return reals + [(a * d + b * c) >> shift for a, b, c, d in pairs]


def _in_larger_unit(both: Sequence[Scaled], bits: int) -> tuple[list[list[Whole]], Real]:
    unit = max(x.unit for x in both)
    shares = (mpz(gmpy2.mul_2exp(x.unit / unit, bits)) if unit else 0 for x in both)
    return [
        x.parts if x.unit == unit else [part * share >> bits for part in x.parts]
        for x, share in zip(both, shares, strict=True)
    ], unit


def summed(terms: Sequence[Scaled], bits: int) -> Scaled:
    """Of one term or two."""
    if len(terms) == 1:
        return terms[0]
    both, unit = _in_larger_unit(terms, bits)
    return Scaled(list(map(add, *both)), unit)


def joined(groups: Sequence[Scaled], bits: int) -> Scaled:
    """One group of numbers, or two after each other."""
    if len(groups) == 1:
        return groups[0]
    (one, other), unit = _in_larger_unit(groups, bits)
    first, second = len(one) // 2, len(other) // 2
    return Scaled(one[:first] + other[:second] + one[first:] + other[second:], unit)


class Slots:
    """Signed numbers side by side, with room for sums of their products with numbers of `bits`."""

    def __init__(self, count: int, bits: int) -> None:
        self._width = 2 * bits + 32
        self._bias = mpz(1) << (self._width - 1)  # it keeps every slot positive
        self._biases = gmpy2.pack([self._bias] * count, self._width)

    def packed(self, numbers: Iterable[Whole]) -> Whole:
        return gmpy2.pack([x + self._bias for x in numbers], self._width) - self._biases

    def unpacked(self, packed: Whole) -> list[Whole]:
        return [x - self._bias for x in gmpy2.unpack(packed + self._biases, self._width)]

    def combined(self, factors: Iterable[Whole], packed: Iterable[Whole]) -> list[Whole]:
        """In each slot, the sum of its numbers times the factors."""
        return self.unpacked(sum(map(mul, factors, packed)))


class Factors:
    """Some lists of complex numbers, to be multiplied with many others or with their conjugates."""

    def __init__(self, lists: Sequence[Scaled], bits: int, conjugates: bool) -> None:
        self._units, self._slots = [x.unit for x in lists], Slots(len(lists), bits)
        self._packed = list(map(self._slots.packed, zip(*(x.parts for x in lists), strict=True)))
        if not conjugates:
            half = len(self._packed) // 2
            self._packed[half:] = [-x for x in self._packed[half:]]

    def dots(self, other: Scaled) -> list[Real]:
        """For each list, the real part of the sum of its numbers times the other's."""
        sums = self._slots.combined(other.parts, self._packed)
        return [x * unit * other.unit for x, unit in zip(sums, self._units, strict=True)]
