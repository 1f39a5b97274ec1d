"""The tagged laws as the detector reads them, at all the tags of a contour and in fixed point.

The closed form of `tagged_laws` is an integral, summed term by term in y. Each branch is

    ratio^k times the integral over 0 < y < 1 of (1 - y)^k y^(-1/2) phi(y),

where phi(y) = ((1 - u) (1 - y (1 + u) / 2))^(-1/2). So a blur with the weights w_d only multiplies
phi by psi(y), the sum of w_d (ratio (1 - y))^d. The series then falls by about the half width over
k.
"""

import math
from functools import lru_cache
from operator import add, mul, sub
from typing import Any, NamedTuple

import gmpy2
from gmpy2 import mpc, mpfr, mpz

from mqsref.reference.digits import Real
from mqsref.reference.fourier.blur import Gaussian
from mqsref.reference.fourier.packing import (
    GUARD_BITS,
    Scaled,
    Slots,
    Whole,
    bits_of,
    in_units,
    joined,
    products,
    scaled,
    summed,
)
from mqsref.reference.fourier.tagged_laws import AtEachTag, Branch, TaggedLaws

# The laws are kept at so many pairs of a duplet and a tag, and the powers at a fifth as many.
_KEPT = 100_000

# A power is built from kept ones, by so many bits of its exponent at a time.
_EXPONENT_MASK = 0b111111


class AtDuplet(NamedTuple):
    """At its even and its odd count. The law a is still to be multiplied by `a_factors`."""

    a: list[Scaled]
    b: list[Scaled]


def table_end(laws_end: int, half_width: int) -> int:
    """The count from which the closed form serves."""
    return laws_end + 3 * half_width


@lru_cache(maxsize=4096)
def _coefficients(k: int, half_width: int, bits: int) -> list[Whole]:
    """(1/2)_i (half_width + 1)_i / ((k + 3/2)_i i!), in units of 2^-bits."""
    terms = [mpz(1) << bits]
    while terms[-1] >> (GUARD_BITS - 4):
        i = len(terms)
        terms.append(terms[-1] * (2 * i - 1) * (half_width + i) // ((2 * k + 1 + 2 * i) * i))
    return terms[:-1]


class _BlurredSeries:
    """The coefficients of phi psi ratio^half_width. Like those of psi, they are found as needed."""

    def __init__(self, branch: Branch, gaussian: Gaussian, bits: int) -> None:
        self._branch, self._bits, self._slots = branch, bits, Slots(2 * len(branch.ratios), bits)
        self._distances = range(-gaussian.half_width, gaussian.half_width + 1)
        self._weights = gaussian.table  # times the binomial coefficients of the next term of psi
        ratios, self._powers = in_units(branch.ratios, gmpy2.exp2(-bits)), []
        power = in_units([mpc(1)] * len(branch.ratios), gmpy2.exp2(-bits))
        for _ in self._distances:
            self._powers.append(self._slots.packed(power))
            power = products(power, ratios, bits)
        self._psi: list[AtEachTag] = []
        self._series: list[AtEachTag] = []
        self._carried = [mpc(0)] * len(branch.ratios)
        self._slopes = [self._carried]  # the coefficients of y phi psi'

    def _psi_at(self, order: int) -> AtEachTag:
        while (done := len(self._psi)) <= order:
            unit = max(map(abs, self._weights)) * gmpy2.exp2(-self._bits)
            parts = self._slots.combined((mpz(x / unit) for x in self._weights), self._powers)
            self._psi.append(Scaled(parts, unit * gmpy2.exp2(-self._bits)).as_complex())
            pairs = zip(self._weights, self._distances, strict=True)
            self._weights = [weight * (done - d) / (done + 1) for weight, d in pairs]
        return self._psi[order]

    def _extend_to(self, order: int) -> None:
        while (done := len(self._series)) <= order:
            phi, psi = (
                self._branch.phi(done + 1),
                [self._psi_at(done - at) for at in range(done + 1)],
            )
            by_tag = zip(zip(*phi, strict=True), zip(*psi, strict=True), strict=True)
            self._series.append([sum(map(mul, *pair)) for pair in by_tag])
            # With S = phi psi and x = (1 + u) / 2, phi psi' is S' - x S / (2 (1 - x y)).
            if done:
                carried = map(add, self._series[-2], self._carried)
                self._carried = list(map(mul, carried, self._branch.arguments))
                self._slopes.append(
                    [done * x - y / 2 for x, y in zip(self._series[-1], self._carried, strict=True)]
                )

    def term(self, order: int, by_distance: bool) -> AtEachTag:
        """With `by_distance` the weights are d w_d, and psi becomes (y - 1) psi'."""
        self._extend_to(order + by_distance)
        found = map(sub, *self._slopes[order : order + 2]) if by_distance else self._series[order]
        scale = 1 / mpfr(math.comb(self._distances[-1] + order, order))
        return [x * scale for x in found]


class _FixedBranch:
    """A term of its series is held for all the tags in one long number."""

    def __init__(self, branch: Branch, gaussian: Gaussian | None, bits: int) -> None:
        self._branch, self._bits, self._gaussian = branch, bits, gaussian
        self._half_width = gaussian.half_width if gaussian else 0
        self.log_size, self._size = branch.log_size, gmpy2.exp(branch.log_size)
        self._ratios = [ratio / self._size for ratio in branch.ratios]
        self._power_bits = bits + 64  # an exponent multiplies the rounding
        self._power = lru_cache(maxsize=_KEPT // 5 // len(self._ratios) + 64)(self._find_power)
        self._unit = max(map(abs, branch.phi(1)[0])) * gmpy2.exp2(-bits)
        self._slots = Slots(2 * len(self._ratios), bits)
        self._blurred: _BlurredSeries | None = None
        self._terms: dict[tuple[int, bool], list[Whole]] = {}

    @property
    def numbers(self) -> int:
        of_terms = 2 * sum(map(len, self._terms.values())) + self._half_width * bool(self._blurred)
        return 2 * len(self._ratios) * (self._power.cache_info().currsize + of_terms)

    def _find_power(self, k: int) -> list[Whole]:
        if k == 1:
            return in_units(self._ratios, gmpy2.exp2(-self._power_bits))
        lowest = k & -k
        part = k & (lowest * _EXPONENT_MASK)
        if part == k:
            part = k // 2 if k == lowest else lowest
        return products(self._power(k - part), self._power(part), self._power_bits)

    def _term(self, order: int, by_distance: bool) -> AtEachTag:
        if self._gaussian is None:
            return self._branch.phi(order + 1)[order]
        self._blurred = self._blurred or _BlurredSeries(self._branch, self._gaussian, self._bits)
        return self._blurred.term(order, by_distance)

    def at(self, k: int, step: int, by_distance: bool) -> Scaled:
        """At the count k + step. The steps share the power at k."""
        coefficients = _coefficients(k + step, self._half_width, self._bits)
        terms = self._terms.setdefault((step, by_distance), [])
        for order in range(len(terms), len(coefficients)):
            term = self._term(order, by_distance)
            for _ in range(step):
                term = list(map(mul, term, self._ratios))
            terms.append(self._slots.packed(in_units(term, self._unit)))
        lowest, series = k - self._half_width, self._slots.combined(coefficients, terms)
        parts = products(self._power(lowest), series, self._power_bits + self._bits)
        return Scaled(parts, gmpy2.exp((lowest + step) * self.log_size) * self._unit)


class FixedLaws:
    """Each branch is taken apart for the tags about 1 and those about -1, where it may be small."""

    def __init__(
        self, laws: TaggedLaws, far_tags: int, gaussian: Gaussian | None, digits: int
    ) -> None:
        self._laws, self._gaussian, self._digits = laws, gaussian, digits
        self.bits, self._half_width = bits_of(digits), gaussian.half_width if gaussian else 0
        self._tags = count = len(laws.a_factors)
        self._groups = [
            (len(own), [_FixedBranch(x.at_tags(own), gaussian, self.bits) for x in laws.branches])
            for own in (range(count - far_tags), range(count - far_tags, count))
            if own
        ]
        self._slots = Slots(2 * count, self.bits)
        self._table = laws.table()
        self._rows: list[tuple[Whole, Real]] = []  # packed, with their units
        # Under a blur the early duplets are costly, and every early row needs them all. So more
        # are kept, and these are packed.
        self._narrow_slots = Slots(2 * count, self.bits // 2 + 16)
        kept = max(_KEPT // count + 1, 2 * self._half_width + 64)
        self._kept = lru_cache(maxsize=kept)(self._packed_at if gaussian else self._at)

    @property
    def numbers(self) -> int:
        """About how many it holds. One of MPFR's counts for two, and a packed one for a half or
        less."""
        of_duplets = (2 if self._gaussian else 6) * self._kept.cache_info().currsize
        of_branches = sum(x.numbers for _, own in self._groups for x in own)
        return self._tags * (100 + of_duplets + len(self._rows)) + of_branches

    def at(self, duplet: int) -> AtDuplet:
        found: Any = self._kept(duplet)
        if self._gaussian is None:
            return AtDuplet(*found)
        return AtDuplet(
            *([Scaled(self._narrow_slots.unpacked(x), unit) for x, unit in law] for law in found)
        )

    def _packed_at(self, duplet: int) -> list[list[tuple[Whole, Real]]]:
        return [
            [(self._narrow_slots.packed(x.parts), x.unit) for x in law] for law in self._at(duplet)
        ]

    def _row(self, k: int) -> tuple[Whole, Real]:
        while len(self._rows) <= k:
            parts, unit = scaled(next(self._table), self.bits)
            self._rows.append((self._slots.packed(parts), unit))
        return self._rows[k]

    def _from_table(self, k: int) -> Scaled:
        packed, unit = self._row(k)
        return Scaled(self._slots.unpacked(packed), unit)

    def _at(self, duplet: int) -> AtDuplet:
        k = 2 * duplet
        is_early = k < table_end(self._laws.table_end, self._half_width)
        if is_early and self._gaussian:
            return AtDuplet(
                *(
                    [self._read(self._gaussian, k + step, shift) for step in (0, 1)]
                    for shift in (1, 0)
                )
            )
        b = [
            self._from_table(k + step) if is_early else self._closed_form(k, step)
            for step in range(3)
        ]
        a = [b[step].times(k + step) for step in (1, 2)]
        if self._gaussian:  # the law a at k + d has the factor k + 1 + d
            a = [
                summed([x, self._closed_form(k, step, by_distance=True)], self.bits)
                for step, x in enumerate(a, 1)
            ]
        return AtDuplet(a, b[:2])

    def _read(self, gaussian: Gaussian, cell: int, shift: int) -> Scaled:
        """From the table: the law b, or with a shift of 1 the law a."""
        counts = gaussian.reads(cell)
        rows = range(counts.start + shift, counts.stop + shift)
        weights = [
            x * self._row(k)[1] * k**shift
            for x, k in zip(gaussian.weights(cell), rows, strict=True)
        ]
        unit = max(weights) / (1 << self.bits)
        parts = self._slots.combined(
            (mpz(x / unit) for x in weights), (self._row(k)[0] for k in rows)
        )
        return Scaled([x >> self.bits for x in parts], unit * (1 << self.bits))

    def _closed_form(self, k: int, step: int, by_distance: bool = False) -> Scaled:
        largest = self._groups[0][1][0]
        least = largest.log_size - mpfr(self._digits * math.log(10)) / (k - self._half_width)
        by_group = []
        for count, branches in self._groups:
            terms = [x.at(k, step, by_distance) for x in branches if x.log_size > least]
            by_group.append(summed(terms or [Scaled([0] * 2 * count, mpfr(0))], self.bits))
        return joined(by_group, self.bits).times(self._laws.factor_at(k, step))
