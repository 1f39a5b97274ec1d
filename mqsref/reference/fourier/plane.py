"""A setup and a blur at some precision, with what all the rows of its plane share."""

import gc
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

import gmpy2
from gmpy2 import mpc, mpfr

from mqsref.inputs.options import IDEAL, Blur
from mqsref.inputs.setup import Setup
from mqsref.reference.digits import Real, working_to
from mqsref.reference.fourier.blur import Gaussian
from mqsref.reference.fourier.curves import Feature, Values, breakpoints_for, point_by_point
from mqsref.reference.fourier.edges import Edges
from mqsref.reference.fourier.filters import Filters
from mqsref.reference.fourier.shares import Laws
from mqsref.reference.fourier.tagged_laws import TaggedLaws, photon_at
from mqsref.reference.fourier.totals import cancelled_digits
from mqsref.reference.model import Model
from mqsref.reference.reach import rate_of

ALL_COUNTS = range(2**62)

# A law falls by five digits within a piece, and a sum may take only the piece's far end.
LAW_GUARD = 7


class Accuracy(NamedTuple):
    """All that makes a Plane, in a form that can go to another process."""

    setup: Setup
    blur: Blur
    digits: int  # of each law, relative to its own size
    places: int  # no absolute tolerance is under 10^-places


class Plane:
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
        points = breakpoints_for(counts, [at_zero], self.longest)
        self.laws = self.blurred_laws = Laws(point_by_point(self._laws_at), points, self._relative)
        if accuracy.blur != IDEAL:
            self.gaussian = Gaussian(accuracy.blur, accuracy.digits + 6)
            # Far under the half width, the blurred laws vary only as the Gaussian does.
            near = breakpoints_for(range(width), [Feature(width, is_singular=True)], width / 2)
            far = breakpoints_for(
                range(width, counts.stop), [Feature(width, is_singular=True)], self.longest
            )
            self.blurred_laws = Laws(
                point_by_point(self._blurred_laws_at), sorted({*near, *far}), self._relative
            )
        self.filters = Filters(model, self.edges, width > 0)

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
            roots = (root_error(values[3 * at + 2], a[at] + error, b[at] + error) for at in (0, 1))
            error = max(error, *roots)
        return Values(values, error)


def root_error(root: Real, largest_p: Real, largest_q: Real) -> Real:
    """Of the root of p q. It falls by at most twice what it can rise."""
    rise = gmpy2.sqrt(largest_p * largest_q) - root
    return rise + rise


class _Latest(threading.local):
    """A plane grows as it is used, so each thread has its own."""

    def __init__(self) -> None:
        self.plane_of = lru_cache(maxsize=1)(Plane)


_latest = _Latest()


def forget_plane() -> None:
    _latest.plane_of.cache_clear()
    gc.collect()  # its curves refer to it


@contextmanager
def plane_at(accuracy: Accuracy) -> Iterator[Plane]:
    """Within this, the precision is the plane's. What underflows is far under every tolerance."""
    with working_to(0):
        more = cancelled_digits(Model(accuracy.setup), accuracy.places)
    with working_to(max(accuracy.digits, accuracy.places) + more, underflow_is_zero=True):
        yield _latest.plane_of(accuracy)
