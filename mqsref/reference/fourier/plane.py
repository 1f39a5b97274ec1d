"""A setup and a smearing at some precision, with what all the rows of its plane share."""

import gc
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from typing import NamedTuple

import gmpy2
from gmpy2 import mpc, mpfr

from mqsref.inputs.options import Blur
from mqsref.inputs.setup import Setup
from mqsref.reference.detector import Smearing, noise_height, smearing_of
from mqsref.reference.digits import Real, real, working_to
from mqsref.reference.fourier.blur import Gaussian
from mqsref.reference.fourier.contour_cache import ContourCache, smeared_digits
from mqsref.reference.fourier.corner import Corner
from mqsref.reference.fourier.curves import Feature, Values, breakpoints_for, point_by_point
from mqsref.reference.fourier.edges import Edges
from mqsref.reference.fourier.fixed_laws import FixedLaws
from mqsref.reference.fourier.packing import GUARD_BITS
from mqsref.reference.fourier.shares import CurveOfLaws
from mqsref.reference.fourier.tagged_laws import TaggedLaws, photon_at
from mqsref.reference.fourier.totals import cancelled_digits
from mqsref.reference.fourier.wide_noise import ARC_GUARD_DIGITS, WideNoise, is_wide
from mqsref.reference.model import A_B, B_A, B_B, EVEN, ODD, Model, is_degenerate
from mqsref.reference.reach import rate_of

ALL_COUNTS = range(-(2**61), 2**61)

# A law falls by five digits within a piece, and a sum may take only the piece's far end.
LAW_GUARD = 7


class Accuracy(NamedTuple):
    """All that makes a Plane, in a form that can go to another process."""

    setup: Setup
    smearing: Smearing
    digits: int  # of each law, relative to its own size
    places: int  # no absolute tolerance is under 10^-places


class Plane:
    """Its laws along an axis are c and b. The source is cos^2 times the product of c and b, and
    sin^2 times its transpose, where c is the law of the arm that the photon is meant for."""

    gaussian: Gaussian | WideNoise

    def __init__(self, accuracy: Accuracy) -> None:
        self.model = model = Model(accuracy.setup)
        self.edges, self.decay = Edges(model), rate_of(model, detected=True)
        self.longest = 12 / self.decay  # of a piece, over which a law falls by e^-12 at most
        self.relative, self._digits = gmpy2.exp10(-accuracy.digits), accuracy.digits
        self.smearing = by = accuracy.smearing
        self.half_width = width = by.half_width
        source = {laws: model.source.get(laws, 0) for laws in (A_B, B_A, B_B)}
        self._of_a, self._of_b = source[A_B] + source[B_A], source[B_B]
        self.shares = [source[x] / self._of_a for x in (A_B, B_A)] if self._of_a else [1, 0]
        end = self.extent(gmpy2.exp10(-accuracy.places))
        counts = range(end - width if is_wide(by) else end + width)
        points = breakpoints_for(counts, [Feature(0, is_singular=True)], self.longest)
        self.laws = self.blurred_laws = CurveOfLaws(
            point_by_point(self._laws_at), points, self.relative
        )
        self.contours = ContourCache(model, self.edges, width > 0)
        if width == 0:
            return
        self.gaussian = WideNoise(model, by) if is_wide(by) else Gaussian(by, accuracy.digits + 6)
        if by.is_noise:
            self.longest = max(self.longest, 4 * float(by.sigma))
            at_zero = Feature(0, width, float(by.sigma) / 2, is_singular=True)
            points = breakpoints_for(range(-width, end), [at_zero], self.longest)
        else:
            # Far under the half width, the blurred laws vary only as the Gaussian does.
            at_width = [Feature(width, is_singular=True)]
            near = breakpoints_for(range(width), at_width, width / 2)
            points = sorted({*near, *breakpoints_for(counts[width:], at_width, self.longest)})
        self.blurred_laws = CurveOfLaws(
            point_by_point(self._blurred_laws_at), points, self.relative
        )

    @cached_property
    def corner(self) -> Corner:
        return _latest.corner_of(self.model.setup, self.smearing, gmpy2.get_context().precision)

    @cached_property
    def _untagged(self) -> TaggedLaws:
        digits = self._digits + 3 + cancelled_digits(self.model, self._digits)
        return TaggedLaws(self.model, photon_at(self.model, [mpc(1)]), digits)

    @cached_property
    def _noisy(self) -> FixedLaws:
        digits = self._digits + smeared_digits(self.model, self.half_width)
        return FixedLaws(self._untagged, 0, self.gaussian, digits)

    def extent(self, tolerance: Real) -> int:
        """Under `tolerance` of all events have a count past this, blur included. The law a falls
        as the root of the count, times its geometric factor."""
        depth = max(float(-gmpy2.log(tolerance)), 1.0) + 5
        return math.ceil((depth + math.log(depth)) / self.decay) + 4 + self.half_width

    def _c_from(self, a: list[Real], b: list[Real]) -> list[Real]:
        return [self._of_a * x + self._of_b * y for x, y in zip(a, b, strict=True)]

    def _laws_at(self, duplet: int, _: Real) -> Values:
        if is_degenerate(self.model.setup):
            detected = self.model.chances.detected
            a, b = (self.model.selected_law(x, detected, 2 * duplet + 2)[-2:] for x in (ODD, EVEN))
        else:
            b = [max(self._untagged.untagged(2 * duplet, step), mpfr(0)) for step in range(3)]
            factor = self._untagged.a_factors[0].real
            a, b = [(2 * duplet + 1 + at) * b[at + 1] * factor for at in (0, 1)], b[:2]
        c = self._c_from(a, b)
        return self._with_roots(c, b, max(*c, *b) * self.relative / 100)

    def _blurred_laws_at(self, duplet: int, _: Real) -> Values:
        if isinstance(self.gaussian, WideNoise):
            a, b, error = self._under_wide_noise(duplet)
            return self._with_roots(self._c_from(a, b), b, error, may_be_unlike=True)
        even, odd = (self.gaussian.blurred(self.laws, 2 * duplet + at, ALL_COUNTS) for at in (0, 1))
        c, b = ([max(x.values[law], mpfr(0)) for x in (even, odd)] for law in (0, 1))
        return self._with_roots(c, b, max(even.error, odd.error), may_be_unlike=True)

    def _under_wide_noise(self, duplet: int) -> tuple[list[Real], list[Real], Real]:
        """a and b, and their error."""
        if is_degenerate(self.model.setup):
            sigma, detected = self.smearing.sigma, real(self.model.chances.detected)
            distances = (2 * duplet + at for at in (-1, 0, 1))
            b = [noise_height(sigma) * gmpy2.exp(-real(d * d / (2 * sigma**2))) for d in distances]
            a = [(1 - detected) * b[at + 1] + detected * b[at] for at in (0, 1)]
            return a, b[1:], max(b) * self.relative / 100
        laws, factor = self._noisy.at(duplet, duplet).laws(), self._untagged.a_factors[0].real
        units = [law.unit * x for law, x in zip(laws, (1, 1, factor, factor), strict=True)]
        values = [max(law.parts[0], 0) * unit for law, unit in zip(laws, units, strict=True)]
        error = max(values) * self.relative / 100 + gmpy2.mul_2exp(max(units), GUARD_BITS)
        return values[2:], values[:2], error

    @staticmethod
    def _with_roots(
        c: list[Real], b: list[Real], error: Real, may_be_unlike: bool = False
    ) -> Values:
        """An unblurred law has its own relative accuracy at each count, and so has the root."""
        values = [x for at in (0, 1) for x in (c[at], b[at], gmpy2.sqrt(c[at] * b[at]))]
        if may_be_unlike:
            roots = (root_error(values[3 * at + 2], c[at] + error, b[at] + error) for at in (0, 1))
            error = max(error, *roots)
        return Values(values, error)


def smearing_for(setup: Setup, blur: Blur, tolerance: Real, root_digits: int = 0) -> Smearing:
    """For sums to this absolute tolerance, and roots to so many digits. Wide noise is never cut
    within a cell, and so costs the roots nothing. Places are rounded, so that planes recur."""
    places = 4 * (math.ceil(-gmpy2.log10(tolerance)) // 4 + 2)
    by = smearing_of(setup, blur, places)
    return by if is_wide(by) else smearing_of(setup, blur, max(places, 2 * root_digits + 2))


def root_error(root: Real, largest_p: Real, largest_q: Real) -> Real:
    """Of the root of p q. It falls by at most twice what it can rise."""
    rise = gmpy2.sqrt(largest_p * largest_q) - root
    return rise + rise


def _corner_of(setup: Setup, by: Smearing, bits: int) -> Corner:
    """It is costly, and single cells on several planes share it. `bits` is the precision."""
    return Corner(WideNoise(Model(setup), by))


class _Latest(threading.local):
    """A plane grows as it is used, so each thread has its own."""

    def __init__(self) -> None:
        self.plane_of = lru_cache(maxsize=1)(Plane)
        self.corner_of = lru_cache(maxsize=3)(_corner_of)


_latest = _Latest()


def forget_plane() -> None:
    _latest.plane_of.cache_clear()
    _latest.corner_of.cache_clear()
    gc.collect()  # its curves refer to it


@contextmanager
def plane_at(accuracy: Accuracy) -> Iterator[Plane]:
    """Within this, the precision is the plane's. What underflows is far under every tolerance."""
    with working_to(0):
        more = cancelled_digits(Model(accuracy.setup), accuracy.places)
    if is_wide(accuracy.smearing):
        more += ARC_GUARD_DIGITS
    with working_to(max(accuracy.digits, accuracy.places) + more, underflow_is_zero=True):
        yield _latest.plane_of(accuracy)
