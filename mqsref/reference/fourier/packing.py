"""Complex numbers in fixed point, and many whole numbers in one long one.

Most of a plane's time goes on products at each tag of a contour. Whole numbers are several times as
fast as MPFR's, and one product of a long number does the work of many.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from operator import mul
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


def exact_products(one: list[Whole], other: list[Whole]) -> tuple[list[Whole], list[Whole]]:
    """The real and the imaginary parts. Those of `other` may be packed numbers."""
    half = len(one) // 2
    pairs = list(zip(one, one[half:], other, other[half:], strict=False))
    return [a * c - b * d for a, b, c, d in pairs], [a * d + b * c for a, b, c, d in pairs]


def products(one: list[Whole], other: list[Whole], shift: int) -> list[Whole]:
    """Of the parts of complex numbers, less their last `shift` bits."""
    return [x >> shift for parts in exact_products(one, other) for x in parts]


class Slots:
    """Signed numbers side by side, with room for sums of their products with numbers of `bits`.

    An entry may itself be a few packed numbers, `per_entry` of them.
    """

    def __init__(self, entries: int, bits: int, per_entry: int = 1) -> None:
        self._bits, width = bits, 2 * bits + 32
        self.entry_width = per_entry * width
        ones = gmpy2.pack([1] * (entries * per_entry), width)
        self._biases = ones << (width - 1)  # they keep every slot positive
        self._bias = gmpy2.f_mod_2exp(self._biases, self.entry_width)
        self._short_slots = (ones << (width - bits)) - ones

    def packed(self, entries: Iterable[Whole]) -> Whole:
        bias = self._bias
        return gmpy2.pack([x + bias for x in entries], self.entry_width) - self._biases

    def unpacked(self, packed: Whole) -> list[Whole]:
        bias = self._bias
        return [x - bias for x in gmpy2.unpack(packed + self._biases, self.entry_width)]

    def combined(self, factors: Iterable[Whole], packed: Iterable[Whole]) -> list[Whole]:
        """In each slot, the sum of its numbers times the factors."""
        return self.unpacked(sum(map(mul, factors, packed)))

    def truncated(self, packed: Whole) -> Whole:
        """Each number loses its last `bits` bits."""
        shifted = (packed + self._biases) >> self._bits
        return (shifted & self._short_slots) - (self._biases >> self._bits)


slots_for = lru_cache(maxsize=16)(Slots)
