"""The tagged laws as the detector reads them, at all the tags of a contour and in fixed point.

The closed form of `tagged_laws` is an integral, summed term by term in y. Each branch is

    ratio^k times the integral over 0 < y < 1 of (1 - y)^k y^(-1/2) phi(y),

where phi(y) = ((1 - u) (1 - y (1 + u) / 2))^(-1/2). So a blur with the weights w_d only multiplies
phi by psi(y), the sum of w_d (ratio (1 - y))^d. The series then falls by about the half width over
k. In the same way, a step from k to k + 1 multiplies phi by ratio (1 - y).
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from operator import add, mul, sub

import gmpy2
from cachetools import LRUCache
from gmpy2 import mpc, mpfr, mpz

from mqsref.reference.digits import Real
from mqsref.reference.fourier.blur import Gaussian
from mqsref.reference.fourier.duplet_laws import LAWS, AtDuplet
from mqsref.reference.fourier.packing import (
    GUARD_BITS,
    Scaled,
    Slots,
    Whole,
    bits_of,
    exact_products,
    in_units,
    products,
    scaled,
    slots_for,
)
from mqsref.reference.fourier.tagged_laws import AtEachTag, Branch, TaggedLaws, table_end
from mqsref.reference.fourier.wide_noise import LawsNearAxis, WideNoise

_CACHED_POWERS = 600  # by each branch
_CACHED_ORDERS = 4  # of a blurred series: the one in use, two before it and one after
_ORDERS_AT_ONCE = 20  # of psi, in one pass over the powers

_COMPLEX_BYTES = 300  # what an mpc takes, with its digits

# A power is built from cached ones, by so many bits of its exponent at a time.
_EXPONENT_MASK = 0b111111


@lru_cache(maxsize=1024)
def _coefficients(k: int, half_width: int, bits: int) -> list[Whole]:
    """(1/2)_i (half_width + 1)_i / ((k + 3/2)_i i!), in units of 2^-bits."""
    terms = [mpz(1) << bits]
    while terms[-1] >> (GUARD_BITS - 4):
        i = len(terms)
        terms.append(terms[-1] * (2 * i - 1) * (half_width + i) // ((2 * k + 1 + 2 * i) * i))
    return terms[:-1]


class _BlurredSeries:
    """The coefficients of phi psi ratio^half_width. They are asked for in order, but for a step
    back of two, and only the latest are cached."""

    def __init__(self, branch: Branch, gaussian: Gaussian | WideNoise, bits: int) -> None:
        self._branch, self._bits, self._slots = branch, bits, Slots(2 * len(branch.ratios), bits)
        self._distances = range(-gaussian.half_width, gaussian.half_width + 1)
        self._gaussian = gaussian
        # Times the binomial coefficients of the next term of psi.
        self._weights = gaussian.table if isinstance(gaussian, Gaussian) else []
        self._psi: list[AtEachTag] = []
        self._series: dict[int, AtEachTag] = {}
        self._carried = [mpc(0)] * len(branch.ratios)
        self._slopes = {0: self._carried}  # the coefficients of y phi psi'

    def _powers(self) -> Iterator[Whole]:
        """Of the ratios, one for each distance. They would take more memory than the series."""
        unit = gmpy2.exp2(-self._bits)
        ratios = in_units(self._branch.ratios, unit)
        power = in_units([mpc(1)] * len(self._branch.ratios), unit)
        for _ in self._distances:
            yield self._slots.packed(power)
            power = products(power, ratios, self._bits)

    def _extend_psi(self) -> None:
        if isinstance(self._gaussian, WideNoise):
            self._psi.append(self._gaussian.psi(self._branch.ratios, self._psi))
            return
        units, factors = [], []
        for order in range(len(self._psi), len(self._psi) + _ORDERS_AT_ONCE):
            units.append(unit := max(map(abs, self._weights)) * gmpy2.exp2(-self._bits))
            factors.append([mpz(x / unit) for x in self._weights])
            pairs = zip(self._weights, self._distances, strict=True)
            self._weights = [weight * (order - d) / (order + 1) for weight, d in pairs]
        sums = [mpz(0)] * _ORDERS_AT_ONCE
        for power, *by_order in zip(self._powers(), *factors, strict=True):
            sums = [total + x * power for total, x in zip(sums, by_order, strict=True)]
        self._psi += [
            Scaled(self._slots.unpacked(total), unit * gmpy2.exp2(-self._bits)).as_complex()
            for total, unit in zip(sums, units, strict=True)
        ]

    def _extend_to(self, order: int) -> None:
        for done in range(max(self._series, default=-1) + 1, order + 1):
            if done == len(self._psi):
                self._extend_psi()
            phi, psi = self._branch.phi(done + 1), self._psi[done::-1]
            by_tag = zip(zip(*phi, strict=True), zip(*psi, strict=True), strict=True)
            self._series[done] = latest = [sum(map(mul, *pair)) for pair in by_tag]
            # With S = phi psi and x = (1 + u) / 2, phi psi' is S' - x S / (2 (1 - x y)).
            if done:
                carried = map(add, self._series[done - 1], self._carried)
                self._carried = list(map(mul, carried, self._branch.arguments))
                pairs = zip(latest, self._carried, strict=True)
                self._slopes[done] = [done * x - y / 2 for x, y in pairs]
            self._series.pop(done - _CACHED_ORDERS, None)
            self._slopes.pop(done - _CACHED_ORDERS, None)

    def term(self, order: int, by_distance: bool) -> AtEachTag:
        """With `by_distance` the weights are d w_d, and psi becomes (y - 1) psi'."""
        self._extend_to(order + by_distance)
        if by_distance:
            return list(map(sub, self._slopes[order], self._slopes[order + 1]))
        return self._series[order]


class _FixedBranch:
    """A term of its series is held in one long number, for all the tags and all the laws."""

    def __init__(
        self, branch: Branch, gaussian: Gaussian | WideNoise | None, bits: int, step: Real
    ) -> None:
        """A law that lies s counts further is given in `step`^s times the unit."""
        self._branch, self._bits, self._gaussian = branch, bits, gaussian
        self._half_width = gaussian.half_width if gaussian else 0
        self.log_size, self._tags = branch.log_size, len(branch.ratios)
        self._steps = [ratio / step for ratio in branch.ratios]
        self._power_bits = bits + 64  # an exponent multiplies the rounding
        self._powers: LRUCache[int, Whole] = LRUCache(_CACHED_POWERS)
        self._of_powers = slots_for(2 * self._tags, self._power_bits // 2)
        self._unit = max(map(abs, branch.phi(1)[0])) * gmpy2.exp2(-bits)
        self._slots = slots_for(2 * self._tags, bits, LAWS)
        self._blurred: _BlurredSeries | None = None
        self._terms: list[Whole] = []
        self._terms_over_k: list[Whole] = []

    @property
    def bytes(self) -> int:
        of_term = self._slots.entry_width // 4 + _COMPLEX_BYTES * (2 if self._blurred else 1)
        of_terms = of_term * (len(self._terms) + len(self._terms_over_k))
        of_powers = len(self._powers) * (self._tags * self._of_powers.entry_width // 4 + 300)
        return of_powers + self._tags * of_terms

    def _power(self, k: int) -> list[Whole]:
        if k in self._powers:
            return self._of_powers.unpacked(self._powers[k])
        found = self._find_power(k)
        self._powers[k] = self._of_powers.packed(found)
        return found

    def _find_power(self, k: int) -> list[Whole]:
        """Of the ratios, each over the largest."""
        if k == 0:
            return [mpz(1) << self._power_bits] * self._tags + [mpz(0)] * self._tags
        if k == 1:
            unit = gmpy2.div_2exp(gmpy2.exp(self.log_size), self._power_bits)
            return in_units(self._branch.ratios, unit)
        lowest = k & -k
        part = k & (lowest * _EXPONENT_MASK)
        if part == k:
            part = k // 2 if k == lowest else lowest
        return products(self._power(k - part), self._power(part), self._power_bits)

    def _term(self, order: int, step: int, by_distance: bool) -> AtEachTag:
        if order < 0:
            return [mpc(0)] * self._tags
        if step:
            own, lower = (self._term(order - x, step - 1, by_distance) for x in (0, 1))
            return list(map(mul, map(sub, own, lower), self._steps))
        if self._gaussian is None:
            return self._branch.phi(order + 1)[order]
        self._blurred = self._blurred or _BlurredSeries(self._branch, self._gaussian, self._bits)
        return self._blurred.term(order, by_distance)

    def _add_term(self) -> None:
        """The law a at k is b at k + 1, times that count. Under a blur, the count is k + 1 + d."""
        order = len(self._terms)
        unit = self._unit * math.comb(self._half_width + order, order)

        def at(step: int, by_distance: bool = False) -> list[Whole]:
            return in_units(self._term(order, step, by_distance), unit)

        def packed(*laws: list[Whole]) -> Whole:
            return AtDuplet.of([Scaled(x, unit) for x in laws], self._bits).packed

        b = [at(step) for step in range(3)]
        self._terms.append(packed(b[0], b[1], b[1], b[2]))
        if self._gaussian:
            rests = (
                [step * x + y for x, y in zip(b[step], at(step, by_distance=True), strict=True)]
                for step in (1, 2)
            )
            self._terms_over_k.append(packed(*[[0] * 2 * self._tags] * 2, *rests))

    def unit_at(self, k: int) -> Real:
        return gmpy2.exp((k - self._half_width) * self.log_size) * self._unit

    def at(self, k: int, base: int, unit: Real) -> tuple[list[Whole], list[Whole]]:
        """The real and the imaginary parts, in 2^-bits of a unit that is at least its own. The
        power at k is that at `base` times that of the rest, since both recur."""
        share = mpz(gmpy2.mul_2exp(self.unit_at(k) / unit, self._bits))
        coefficients = _coefficients(k, self._half_width, self._bits)
        while len(self._terms) < len(coefficients):
            self._add_term()
        shares = [x * share >> self._bits for x in coefficients]
        series = sum(map(mul, shares, self._terms))
        series += sum(map(mul, (x // k for x in shares), self._terms_over_k))
        power = products(
            self._power(base - self._half_width),
            self._power(k - base),
            2 * self._power_bits - self._bits,
        )
        return exact_products(power, self._slots.unpacked(self._slots.truncated(series)))


class FixedLaws:
    """Each branch is taken apart for the tags about 1 and those about -1, where it may be small."""

    def __init__(
        self, laws: TaggedLaws, far_tags: int, gaussian: Gaussian | WideNoise | None, digits: int
    ) -> None:
        self._laws, self._gaussian, self._digits = laws, gaussian, digits
        self.bits, self._half_width = bits_of(digits), gaussian.half_width if gaussian else 0
        self._tags = count = len(laws.a_factors)
        self._log_step = max(x.log_size for x in laws.branches)
        step = gmpy2.exp(self._log_step)
        self._groups = [
            (
                len(own),
                [_FixedBranch(x.at_tags(own), gaussian, self.bits, step) for x in laws.branches],
            )
            for own in (range(count - far_tags), range(count - far_tags, count))
            if own
        ]
        self._slots, self._of_laws = Slots(2 * count, self.bits), Slots(2 * count, self.bits, LAWS)
        self._table = laws.table()
        self._rows: list[tuple[Whole, Real]] = []  # packed, with their units
        self._near_axis: LawsNearAxis | None = None

    @property
    def bytes(self) -> int:
        """About how many it holds."""
        of_table = len(self._rows) * self._tags * self._slots.entry_width // 4
        of_branches = sum(x.bytes for _, own in self._groups for x in own)
        of_arc = self._near_axis.bytes if self._near_axis else 0
        return 30 * self._tags * _COMPLEX_BYTES + of_table + of_branches + of_arc

    def _row(self, k: int) -> tuple[Whole, Real]:
        while len(self._rows) <= k:
            parts, unit = scaled(next(self._table), self.bits)
            self._rows.append((self._slots.packed(parts), unit))
        return self._rows[k]

    def at(self, duplet: int, base: int) -> AtDuplet:
        """The duplets of a piece should have its start as their `base`."""
        if 2 * duplet < table_end(self._digits, self._half_width):
            return self._from_table(2 * duplet)
        return self._closed_form(2 * duplet, 2 * base)

    def _from_table(self, k: int) -> AtDuplet:
        if isinstance(self._gaussian, WideNoise):
            if self._near_axis is None:
                self._near_axis = LawsNearAxis(self._gaussian, self._laws.photons, self._digits)
            even, odd = self._near_axis.at(k), self._near_axis.at(k + 1)
            laws = [even[0], odd[0], even[1], odd[1]]
        elif self._gaussian:
            laws = [self._read(self._gaussian, k + at, shift) for shift in (0, 1) for at in (0, 1)]
        else:
            rows = (self._row(k + step) for step in range(3))
            b = [Scaled(self._slots.unpacked(packed), unit) for packed, unit in rows]
            laws = b[:2] + [Scaled(b[at].parts, b[at].unit * (k + at)) for at in (1, 2)]
        return AtDuplet.of(laws, self.bits)

    def _read(self, gaussian: Gaussian, cell: int, shift: int) -> Scaled:
        """From the table: the law b, or with a shift of 1 the law a."""
        counts = gaussian.reads(cell)
        rows = range(counts.start + shift, counts.stop + shift)
        weights = [
            x * self._row(k)[1] * k**shift
            for x, k in zip(gaussian.weights(cell), rows, strict=True)
        ]
        unit = (max(weights, default=0) or mpfr(1)) / (1 << self.bits)
        parts = self._slots.combined(
            (mpz(x / unit) for x in weights), (self._row(k)[0] for k in rows)
        )
        return Scaled([x >> self.bits for x in parts], unit * (1 << self.bits))

    def _closed_form(self, k: int, base: int) -> AtDuplet:
        least = self._log_step - mpfr(self._digits * math.log(10)) / (k - self._half_width)
        groups = [(count, [x for x in own if x.log_size > least]) for count, own in self._groups]
        unit = max(x.unit_at(k) for _, own in groups for x in own)
        reals: list[Whole] = []
        imaginaries: list[Whole] = []
        for count, branches in groups:
            terms = [x.at(k, max(base, self._half_width), unit) for x in branches]
            for at, parts in enumerate((reals, imaginaries)):
                own = [x[at] for x in terms] or [[0] * count]
                parts += own[0] if len(own) == 1 else map(add, *own)
        packed = self._of_laws.truncated(self._of_laws.packed(reals + imaginaries))
        unit, step = unit * self._laws.factor_at(k), gmpy2.exp(self._log_step)
        counts = (k, k) if self._gaussian else (k + 1, k + 2)
        units = [unit, unit * step, unit * step * counts[0], unit * step * step * counts[1]]
        return AtDuplet(packed, units, 2 * self._tags, self.bits)
