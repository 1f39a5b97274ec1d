"""Noise that is so wide that its generating function is a Gaussian in log x:

    psi(x) = the mean of x^d = exp(sigma^2 (log x)^2 / 2).

Far from the axis, that multiplies the closed form of a tagged law: see `fixed_laws`. Near it, a
noisy law is a coefficient of psi(x) G(A + Bx), where G is the law's generating function. Cauchy's
integral gives it, and psi leaves only a short arc of the circle about x = 1.
"""

import math
from collections.abc import Sequence
from operator import mul

import gmpy2
from gmpy2 import mpc, mpfr, mpz

from mqsref.reference.detector import Smearing
from mqsref.reference.digits import Real, real
from mqsref.reference.fourier.packing import GUARD_BITS, Scaled, Slots, Whole, bits_of, in_units
from mqsref.reference.fourier.tagged_laws import AtEachTag, Complex, table_end
from mqsref.reference.model import EVEN, ODD, Model

# A count k multiplies the rounding on an arc by |x|^-k, which is at most e to this power.
_GROWTH = 30
ARC_GUARD_DIGITS = 20


def is_wide(by: Smearing) -> bool:
    """Then psi is under 10^-places at x = i, and so are the terms that its closed form lacks."""
    return by.is_noise and by.sigma**2 >= by.places * math.log(10)


class Arc:
    """The trapezoid rule for the coefficients under `end`, each to 10^-digits of the largest that
    noise leaves. It adds to each the two that are a period away: the radius damps the higher one,
    and the lower one lies far out in the noise's tail.

    Its nodes pair off as complex conjugates. So the coefficient at a count is a sum of `waves` at
    that count, which are real, times `amplitudes` that serve every count."""

    def __init__(self, sigma: Real, end: int, digits: int) -> None:
        depth, highest = digits * math.log(10) + 5, end / float(sigma)
        inward = min(_GROWTH / highest, 3.0)  # -log |x|, as all here in units of sigma
        period = max(depth / inward, highest)
        while (period - highest) ** 2 / 2 < depth + inward * period:
            period += 1
        widest = math.sqrt(2 * (depth + inward * highest) + inward**2)
        self._pairs = math.ceil(widest * period / (2 * math.pi))
        self._inward, self._step = inward / sigma, 2 * gmpy2.const_pi() / (period * sigma)
        self.bits = bits_of(digits + math.ceil(inward * highest / math.log(10)))
        logs = [mpc(-self._inward, at * self._step) for at in range(self._pairs + 1)]
        logs += [x.conjugate() for x in logs[1:]]
        self.nodes = list(map(gmpy2.exp, logs))
        self._weights = [gmpy2.exp((sigma * x) ** 2 / 2) / (period * sigma) for x in logs]

    def amplitudes(self, at_nodes: Sequence[Complex]) -> list[Complex]:
        """Of a generating function: those of the cosines, and then those of the sines."""
        first, *others = map(mul, self._weights, at_nodes)
        pairs, turn = list(zip(others, others[self._pairs :], strict=False)), mpc(0, 1)
        return [first, *(x + y for x, y in pairs), *(turn * (y - x) for x, y in pairs)]

    def waves(self, count: int) -> Scaled:
        """By Chebyshev's recurrence, whose rounding grows as the square of its steps."""
        bits = self.bits + 2 * self._pairs.bit_length()
        sine, cosine = (mpz(gmpy2.mul_2exp(x, bits)) for x in gmpy2.sin_cos(count * self._step))
        cosines, sines = [mpz(1) << bits, cosine], [mpz(0), sine]
        for own in (cosines, sines):
            for _ in range(self._pairs - 1):
                own.append((cosine * own[-1] >> bits - 1) - own[-2])
        unit = gmpy2.div_2exp(gmpy2.exp(count * self._inward), self.bits)
        return Scaled([x >> bits - self.bits for x in cosines + sines[1:]], unit)


def generating_functions(model: Model, photons: Sequence[Complex]) -> tuple[AtEachTag, AtEachTag]:
    """Of the laws b and a, at these values of one photon's."""
    squares = [model.one_minus_z / (1 - model.z * s * s) for s in photons]
    of_b = list(map(gmpy2.sqrt, squares))
    return of_b, list(map(mul, map(mul, photons, squares), of_b))


class WideNoise:
    def __init__(self, model: Model, by: Smearing) -> None:
        self.model, self.half_width, self.places = model, by.half_width, by.places
        self.sigma = real(by.sigma)

    def psi(self, ratios: AtEachTag, earlier: Sequence[AtEachTag]) -> AtEachTag:
        """The next coefficient in y of ratio^half_width psi(ratio (1 - y)). It follows from the
        series of the logarithm, whose term of the order j has the harmonic number H(j - 1)."""
        square, logs, order = self.sigma**2, list(map(gmpy2.log, ratios)), len(earlier)
        if order == 0:
            # A smaller ratio leaves nothing at the counts that are far from the axis.
            least = -2 * self.half_width / square
            return [
                gmpy2.exp(x * (self.half_width + square * x / 2)) if x.real > least else mpc(0)
                for x in logs
            ]
        harmonic = [mpfr(0)]
        for j in range(1, order):
            harmonic.append(harmonic[-1] + mpfr(1) / j)
        by_tag = zip(logs, zip(*reversed(earlier), strict=True), strict=True)
        return [square / order * (sum(map(mul, harmonic, own)) - x * sum(own)) for x, own in by_tag]


class LawsNearAxis:
    """The noisy laws b and a at some tags. As elsewhere, a still lacks its `a_factors`."""

    def __init__(
        self, noise: WideNoise, photons: Sequence[tuple[Complex, Complex]], digits: int
    ) -> None:
        model, end = noise.model, table_end(digits, noise.half_width) + 2
        self._bits, digits = bits_of(digits), max(digits, noise.places)
        self._arc = arc = Arc(noise.sigma, end, digits)
        self._slots = Slots(2 * len(photons), arc.bits)
        # The laws are largest at the first tag, which is 1.
        lost, found = photons[0]
        at_first = generating_functions(model, [lost + x * found for x in arc.nodes])
        sizes = [sum(map(abs, arc.amplitudes(own))) for own in at_first]
        sizes[ODD] *= model.m * abs(found)
        self._units = [gmpy2.div_2exp(size, arc.bits) for size in sizes]
        self._errors = [size * gmpy2.exp10(-digits) for size in sizes]
        by_law: tuple[list[list[Whole]], ...] = [], []
        for lost, found in photons:
            laws = generating_functions(model, [lost + x * found for x in arc.nodes])
            for law, factor in ((EVEN, 1), (ODD, model.m * found)):
                amplitudes = [factor * x for x in arc.amplitudes(laws[law])]
                by_law[law].append(in_units(amplitudes, self._units[law]))
        self._packed = list(map(self._by_wave, by_law))
        self.bytes = len(arc.nodes) * len(photons) * self._slots.entry_width // 2

    def _by_wave(self, by_tag: list[list[Whole]]) -> list[Whole]:
        parts, half = list(zip(*by_tag, strict=True)), len(self._arc.nodes)
        return [self._slots.packed(x + y) for x, y in zip(parts, parts[half:], strict=False)]

    def at(self, count: int) -> list[Scaled]:
        """The unit of each is such that its guard bits cover its error."""
        waves, laws = self._arc.waves(count), []
        for packed, unit, error in zip(self._packed, self._units, self._errors, strict=True):
            parts, unit = self._slots.combined(waves.parts, packed), unit * waves.unit
            shift = max(
                max(map(abs, parts)).bit_length() - self._bits,
                gmpy2.get_exp(error / unit) - GUARD_BITS,
                0,
            )
            laws.append(Scaled([x >> shift for x in parts], gmpy2.mul_2exp(unit, shift)))
        return laws
