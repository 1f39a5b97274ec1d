"""Both laws at both counts of a duplet, at all the tags of a contour, and their sums over those."""

from collections.abc import Sequence
from functools import lru_cache
from operator import mul, sub
from typing import NamedTuple

import gmpy2

from mqsref.reference.digits import Real
from mqsref.reference.fourier.packing import Scaled, Slots, Whole, slots_for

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


class Factors:
    """Complex numbers, to be multiplied with a law or with its conjugate."""

    def __init__(self, numbers: Scaled, conjugates: bool) -> None:
        self.parts, self.unit = numbers
        if not conjugates:
            half = len(self.parts) // 2
            self.parts = self.parts[:half] + [-x for x in self.parts[half:]]
        self.total = sum(self.parts)


@lru_cache(maxsize=16)
def _repeated(pattern: Whole, width: int, count: int) -> Whole:
    return gmpy2.pack([pattern] * count, width)


class Batch:
    """The laws at the counts of a few duplets side by side, so that one product serves them all.

    A product fills a slot, but a law takes only half of one. So b lies in the lower halves and a in
    the upper ones, each with a bias that keeps it positive.
    """

    def __init__(self, duplets: Sequence[AtDuplet]) -> None:
        parts, counts = duplets[0].parts, 2 * len(duplets)
        self._slots = slots_for(counts, duplets[0].bits)
        width = self._slots.entry_width
        self._half, bias = width // 2, 1 << width // 2 - 1
        self._biases = _repeated(bias, width, counts)
        self._lower_halves = _repeated(2 * bias - 1, width, counts)

        def folded(duplet: AtDuplet) -> list[Whole]:
            laws = duplet.packed + _repeated(bias, width, LAWS * parts)
            both = laws | laws >> 2 * width - self._half
            pairs: list[Whole] = gmpy2.unpack(both & first_two_slots, LAWS * width)
            return pairs

        first_two_slots = _repeated((1 << 2 * width) - 1, LAWS * width, parts)
        by_part = zip(*map(folded, duplets), strict=True)
        self._packed = [gmpy2.pack(list(x), 2 * width) for x in by_part]
        self._units = [[unit for x in duplets for unit in x.units[at : at + 2]] for at in (0, 2)]
        self.bytes = parts * (counts * width // 8 + 100) + 5000

    def laws(self) -> tuple["LawInBatch", "LawInBatch"]:
        """b and a."""
        lower_halves = self._lower_halves
        b = [x & lower_halves for x in self._packed]
        a = list(map(sub, self._packed, b))
        return (
            LawInBatch(b, 0, self._biases, self._slots, self._units[0]),
            LawInBatch(a, self._half, self._biases, self._slots, self._units[1]),
        )


class LawInBatch(NamedTuple):
    packed: list[Whole]  # by part
    shift: int
    biases: Whole
    slots: Slots
    units: list[Real]  # by count

    @property
    def at_first_tag(self) -> list[Whole]:
        return self.slots.unpacked((self.packed[0] >> self.shift) - self.biases)

    def dots(self, factors: Factors) -> list[Real]:
        """For each count, the real part of the sum of the law times the factors."""
        total = sum(map(mul, factors.parts, self.packed)) >> self.shift
        sums = self.slots.unpacked(total - factors.total * self.biases)
        return [x * unit * factors.unit for x, unit in zip(sums, self.units, strict=True)]
