"""A setup and a blur at some precision, with what all the rows of its plane share."""

import gc
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from operator import mul
from typing import NamedTuple

import gmpy2
from gmpy2 import mpc, mpfr

from mqsref.inputs.options import IDEAL, Blur
from mqsref.inputs.setup import Setup
from mqsref.reference.digits import Real, working_to
from mqsref.reference.fourier.blur import Gaussian
from mqsref.reference.fourier.contours import (
    Bent,
    Circle,
    bent_contour,
    bent_for,
    circle_contour,
    circle_for,
    partner_tags,
)
from mqsref.reference.fourier.curves import Curve, Feature, Values, breakpoints_for
from mqsref.reference.fourier.edges import Edges
from mqsref.reference.fourier.fixed_laws import FixedLaws
from mqsref.reference.fourier.packing import scaled
from mqsref.reference.fourier.tagged_laws import TaggedLaws, photon_at
from mqsref.reference.fourier.totals import cancelled_digits, rare_digits
from mqsref.reference.model import Model
from mqsref.reference.reach import rate_of

ALL_COUNTS = range(2**62)

# A law falls by five digits within a piece, and a sum may take only the piece's far end.
LAW_GUARD = 7

# Under this many angles, the circle is taken without a look at the bent contour.
FEW_ANGLES = 200

# In all the filters together. A number takes about 90 bytes.
_KEPT_NUMBERS = 1_400_000


class Accuracy(NamedTuple):
    """All that makes a Plane, in a form that can go to another process."""

    setup: Setup
    blur: Blur
    digits: int  # of each law, relative to its own size
    places: int  # no absolute tolerance is under 10^-places


class Filter:
    """A contour with the laws of both arms on it, blurred if there is a Gaussian."""

    def __init__(
        self, model: Model, kind: Circle | Bent, digits: int, gaussian: Gaussian | None
    ) -> None:
        contour = (
            circle_contour(model, kind) if isinstance(kind, Circle) else bent_contour(model, kind)
        )
        of_k = TaggedLaws(model, photon_at(model, contour.tags), digits)
        self.of_k = self.of_l = FixedLaws(of_k, contour.far_tags, gaussian, digits)
        # On the circle, the laws at 1 / t are the conjugates of those at t.
        self.conjugates = model.preselect != "sum" and isinstance(kind, Circle)
        a_factors = [x.conjugate() if self.conjugates else x for x in of_k.a_factors]
        if model.preselect != "sum" and isinstance(kind, Bent):
            of_l = TaggedLaws(model, photon_at(model, partner_tags(model, contour)), digits)
            self.of_l, a_factors = FixedLaws(of_l, 0, gaussian, digits), of_l.a_factors
        # The law a is in arm k for p, and in arm l for q.
        self.weights = [
            scaled(list(map(mul, contour.weights, x)), self.of_k.bits)
            for x in (of_k.a_factors, a_factors)
        ]
        self.a_factor = of_k.a_factors[0].real

    @property
    def numbers(self) -> int:
        return sum(x.numbers for x in {self.of_k, self.of_l})


class Plane:
    """Its curves of laws have three components: a, b and sqrt(a b), with no filter."""

    def __init__(self, accuracy: Accuracy) -> None:
        self.model = model = Model(accuracy.setup)
        self.edges, self.decay = Edges(model), rate_of(model, detected=True)
        self.longest = 12 / self.decay  # of a piece, over which a law falls by e^-12 at most
        self._relative = gmpy2.exp10(-accuracy.digits)
        self._untagged = TaggedLaws(
            model,
            photon_at(model, [mpc(1)]),
            accuracy.digits + 3 + cancelled_digits(model, accuracy.digits),
        )
        self.half_width = width = accuracy.blur.half_width
        counts = range(self.extent(gmpy2.exp10(-accuracy.places)) + width)
        at_zero = Feature(0, is_singular=True)
        self.laws = self.blurred_laws = Curve(
            self._laws_at, 3, breakpoints_for(counts, [at_zero], self.longest), 0, self._relative
        )
        if accuracy.blur != IDEAL:
            self.gaussian = Gaussian(accuracy.blur, accuracy.digits + 6)
            # Far under the half width, the blurred laws vary only as the Gaussian does.
            near = breakpoints_for(range(width), [Feature(width, is_singular=True)], width / 2)
            far = breakpoints_for(
                range(width, counts.stop), [Feature(width, is_singular=True)], self.longest
            )
            self.blurred_laws = Curve(
                self._blurred_laws_at, 3, sorted({*near, *far}), 0, self._relative
            )
        self._filters: dict[tuple[Circle | Bent, int, Gaussian | None], Filter] = {}

    def extent(self, tolerance: Real) -> int:
        """Under `tolerance` of all events have a count past this, blur included. The law a falls
        as the root of the count, times its geometric factor."""
        depth = max(float(-gmpy2.log(tolerance)), 1.0) + 5
        return math.ceil((depth + math.log(depth)) / self.decay) + 4 + self.half_width

    def _laws_at(self, duplet: int, _: Real) -> Values:
        b = [max(self._untagged.untagged(2 * duplet, step), mpfr(0)) for step in range(3)]
        a = [(2 * duplet + 1 + at) * b[at + 1] * self._untagged.a_factors[0].real for at in (0, 1)]
        return self._with_roots(a, b, max(*a, *b) * self._relative / 100)

    def _blurred_laws_at(self, duplet: int, _: Real) -> Values:
        even, odd = (self.gaussian.blurred(self.laws, 2 * duplet + at, ALL_COUNTS) for at in (0, 1))
        a, b = ([max(x.values[law], mpfr(0)) for x in (even, odd)] for law in (0, 1))
        return self._with_roots(a, b, max(even.error, odd.error), may_be_unlike=True)

    @staticmethod
    def _with_roots(
        a: list[Real], b: list[Real], error: Real, may_be_unlike: bool = False
    ) -> Values:
        """An unblurred law has its own relative accuracy at each count, and so has the root."""
        values = [x for at in (0, 1) for x in (a[at], b[at], gmpy2.sqrt(a[at] * b[at]))]
        if may_be_unlike:
            error = max(error, *(root_error(a[at], error, b[at], error) for at in (0, 1)))
        return Values(values, error)

    def circle(self, k: range, l: range, depth: float) -> Circle:
        return circle_for(self.model, self.edges, k, l, depth)

    def filter_for(self, k: range, l: range, depth: float) -> Filter:
        """For these cells, to e^-depth of what they would be with no filter."""
        circle, highest = self.circle(k, l, depth), max(k[-1], l[-1]) | 31
        if circle.angles > FEW_ANGLES and self.edges.q > 0.9 and highest < max(96, 2 * depth):
            pole, powers = -math.log1p(-self.edges.p), range(1, 2 * highest + 2)
            bent = bent_for(self.model.threshold, pole / (2 * highest + 6), pole, powers, depth)
            if 2 * bent.panels * bent.nodes < circle.angles:
                return self.filter_on(bent, depth)
        return self.filter_on(circle, depth)

    def filter_on(self, kind: Circle | Bent, depth: float, is_blurred: bool = False) -> Filter:
        """The latest are kept, as far as they fit. Neighbouring rows use the same ones."""
        digits = math.ceil(depth / math.log(10)) + 2
        digits += (
            rare_digits(self.model, digits) + 4 * is_blurred
        )  # a blur's outer weights are small
        filters, key = self._filters, (kind, digits, self.gaussian if is_blurred else None)
        filters[key] = found = filters.pop(key, None) or Filter(self.model, *key)
        while len(filters) > 1 and sum(x.numbers for x in filters.values()) > _KEPT_NUMBERS:
            del filters[next(iter(filters))]
            gc.collect()  # its caches refer to it, and its numbers do not set off a collection
        return found


def root_error(p: Real, p_error: Real, q: Real, q_error: Real) -> Real:
    """Of sqrt(p q). A root falls by at most twice what it can rise."""
    return 2 * (gmpy2.sqrt((p + p_error) * (q + q_error)) - gmpy2.sqrt(p * q))


class _Latest(threading.local):
    """A plane grows as it is used, so each thread has its own."""

    def __init__(self) -> None:
        self.plane_of = lru_cache(maxsize=1)(Plane)


_latest = _Latest()


def forget_plane() -> None:
    _latest.plane_of.cache_clear()
    gc.collect()


@contextmanager
def plane_at(accuracy: Accuracy) -> Iterator[Plane]:
    """Within this, the precision is the plane's. What underflows is far under every tolerance."""
    with working_to(0):
        more = cancelled_digits(Model(accuracy.setup), accuracy.places)
    with working_to(max(accuracy.digits, accuracy.places) + more, underflow_is_zero=True):
        yield _latest.plane_of(accuracy)
