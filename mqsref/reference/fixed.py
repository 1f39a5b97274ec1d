"""Matrix products and convolutions of probabilities, in fixed point.

A whole row is packed into one integer, so that GMP does in one call what would be thousands of
Python's. The integer arithmetic is exact; only the conversions round, each by under one unit.
"""

import math
from collections.abc import Iterable, Iterator

import gmpy2
from gmpy2 import mpz

from mqsref.reference.digits import Real

Fixed = list[int]  # each a multiple of the unit

_STRETCH = 2**16  # Ctrl-C waits for each product of integers


class FixedPoint:
    """For numbers, and sums of their products, from 0 to 16.

    An error in a cell can move an overlap by its root. So the unit is small enough that the
    roundings of `entries` numbers together stay under 10^(-2 digits).
    """

    def __init__(self, digits: int, entries: int) -> None:
        bits = math.ceil(2 * digits * math.log2(10)) + entries.bit_length() + 20
        self.unit = gmpy2.exp2(-bits)
        self._bits, self._slot, self._scale = bits, 2 * bits + 4, gmpy2.exp2(bits)

    def of(self, values: Iterable[Real]) -> Fixed:
        unit, scale, zero = self.unit, self._scale, mpz(0)
        return [mpz(value * scale) if value >= unit else zero for value in values]

    def _unpacked(self, packed: int, length: int) -> Fixed:
        sums, zero = gmpy2.unpack(packed, self._slot)[:length], mpz(0)
        return [total >> self._bits or zero for total in sums] + [zero] * (length - len(sums))

    def product(self, left: Iterable[Fixed], right: Iterable[Fixed], width: int) -> Iterator[Fixed]:
        """The rows of left @ right."""
        packed = [gmpy2.pack(row, self._slot) for row in right]
        for row in left:
            terms = (entry * other for entry, other in zip(row, packed, strict=True) if entry)
            yield self._unpacked(sum(terms, mpz(0)), width)

    def convolution(self, x: Fixed, y: Fixed) -> Fixed:
        packed_y, sums = gmpy2.pack(y, self._slot), [mpz(0)] * (len(y) - 1)
        for start in range(0, len(x), _STRETCH):
            stretch = x[start : start + _STRETCH]
            packed = gmpy2.pack(stretch, self._slot) * packed_y
            part = self._unpacked(packed, len(stretch) + len(y) - 1)
            overlap = [old + new for old, new in zip(sums[start:], part, strict=False)]
            sums[start:] = overlap + part[len(overlap) :]
        return sums
