"""Both laws at both counts of a duplet, at all the tags of a contour, and their sums over those."""

from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

import gmpy2

from mqsref.reference.digits import Real
from mqsref.reference.fourier.packing import Scaled, Whole, slots_for

# b at the even count and at the odd one, and then a, which still lacks its `a_factors`.
LAWS = 4


class AtDuplet(NamedTuple):
    packed: Whole  # for each real part and then for each imaginary one, that of every law
    units: list[Real]
    parts: int
    bits: int

    @classmethod
    def of(cls, laws: Sequence[Scaled], bits: int) -> "AtDuplet":
        parts = len(laws[0].parts)
        numbers = (x for place in zip(*(law.parts for law in laws), strict=True) for x in place)
        packed = slots_for(LAWS * parts, bits).packed(numbers)
        return cls(packed, [law.unit for law in laws], parts, bits)

    def laws(self) -> list[Scaled]:
        numbers = slots_for(LAWS * self.parts, self.bits).unpacked(self.packed)
        return [Scaled(numbers[at::LAWS], unit) for at, unit in enumerate(self.units)]

    @property
    def bytes(self) -> int:
        return int(self.packed.bit_length()) // 8 + 1000


class Factors:
    """Complex numbers, to be multiplied with a law or with its conjugate."""

    def __init__(self, numbers: Scaled, conjugates: bool) -> None:
        self.parts, self.unit = numbers
        if not conjugates:
            half = len(self.parts) // 2
            self.parts = self.parts[:half] + [-x for x in self.parts[half:]]
        self.total = sum(self.parts)


class Batch:
    """One law at the counts of a few duplets, side by side, so that one product serves them all."""

    def __init__(self, by_duplet: Sequence[list[Whole]], units: list[Real], bits: int) -> None:
        """Each duplet comes as a list of pairs, with their biases."""
        self._slots, self.units = slots_for(len(units), bits), units
        pair_width = 2 * self._slots.entry_width
        self._packed = [gmpy2.pack(list(x), pair_width) for x in zip(*by_duplet, strict=True)]
        self.at_first_tag = self._slots.unpacked(self._packed[0] - self._slots.biases)
        self.bytes = len(self._packed) * (len(by_duplet) * pair_width // 8 + 100) + 3000

    def dots(self, factors: Factors) -> list[Real]:
        """For each count, the real part of the sum of the law times the factors."""
        total = sum(map(mul, factors.parts, self._packed)) - factors.total * self._slots.biases
        sums = self._slots.unpacked(total)
        return [x * unit * factors.unit for x, unit in zip(sums, self.units, strict=True)]


class Batches(NamedTuple):
    b: Batch
    a: Batch

    @classmethod
    def of(cls, duplets: Sequence[AtDuplet]) -> "Batches":
        parts, bits = duplets[0].parts, duplets[0].bits
        pairs = [slots_for(2 * parts, bits, 2).with_biases(x.packed) for x in duplets]
        units = [[unit for x in duplets for unit in x.units[at : at + 2]] for at in (0, 2)]
        return cls(*(Batch([x[law::2] for x in pairs], units[law], bits) for law in (0, 1)))

    @property
    def bytes(self) -> int:
        return self.a.bytes + self.b.bytes
