"""The contours of a plane with the laws on them, and the cache in which a process holds them.

Neighbouring rows use the same contours, and sample the same l. The cache only saves time: no
result depends on it.
"""

import math
from operator import mul
from typing import Any, NamedTuple

from cachetools import LRUCache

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
from mqsref.reference.fourier.duplet_laws import AtDuplet, Batch
from mqsref.reference.fourier.edges import Edges
from mqsref.reference.fourier.fixed_laws import FixedLaws
from mqsref.reference.fourier.packing import scaled
from mqsref.reference.fourier.tagged_laws import TaggedLaws, photon_at
from mqsref.reference.fourier.totals import rare_digits
from mqsref.reference.fourier.wide_noise import WideNoise
from mqsref.reference.model import Model
from mqsref.reference.reach import rate_of

# Under this many angles, the circle is taken without a look at the bent contour.
FEW_ANGLES = 200

# Of contours, and of batches. With these, two processes stay under 500 MB together.
_CACHED_BYTES = 45_000_000, 75_000_000
_CACHED_BYTES_WITH_BLUR = 55_000_000, 60_000_000


class ContourKey(NamedTuple):
    """All that decides the laws on a contour. They are blurred if there is a Gaussian."""

    kind: Circle | Bent
    digits: int
    gaussian: Gaussian | WideNoise | None


class LawsOnContour:
    """Of both arms."""

    def __init__(self, model: Model, on: ContourKey) -> None:
        kind, digits, gaussian = on
        contours = {
            parity: circle_contour(model, kind, parity)
            if isinstance(kind, Circle)
            else bent_contour(model, kind, parity)
            for parity in map(sum, model.products)
        }
        contour = next(iter(contours.values()))  # they differ only in their weights
        of_k = TaggedLaws(model, photon_at(model, contour.tags), digits)
        self.of_k = self.of_l = FixedLaws(of_k, contour.far_tags, gaussian, digits)
        # On the circle, the laws at 1 / t are the conjugates of those at t.
        self.conjugates = model.preselect != "sum" and isinstance(kind, Circle)
        a_factors = [x.conjugate() if self.conjugates else x for x in of_k.a_factors]
        if model.preselect != "sum" and isinstance(kind, Bent):
            of_l = TaggedLaws(model, photon_at(model, partner_tags(model, contour)), digits)
            self.of_l, a_factors = FixedLaws(of_l, 0, gaussian, digits), of_l.a_factors
        self.weights = {}
        for laws in model.products:
            weights = contours[sum(laws)].weights
            for is_a, factors in zip(laws, (of_k.a_factors, a_factors), strict=True):
                weights = list(map(mul, weights, factors)) if is_a else weights
            self.weights[laws] = scaled(weights, self.of_k.bits)
        self.a_factor = of_k.a_factors[0].real

    @property
    def bytes(self) -> int:
        return sum(x.bytes for x in {self.of_k, self.of_l})


def smeared_digits(model: Model, half_width: int) -> int:
    """The closed form of a smeared law is scaled to the lowest count that it reads. The weight of
    that is small, and under noise smaller than any fall of the law."""
    if not model.setup.noise:
        return 4
    fall = min(
        half_width * rate_of(model, detected=True), (half_width / float(model.setup.noise)) ** 2 / 2
    )
    return 4 + math.ceil(fall / math.log(10))


def _cache_of(most_bytes: int) -> LRUCache[Any, Any]:
    """An entry that is too large for it puts out all the others."""
    return LRUCache(most_bytes, lambda entry: min(entry.bytes, most_bytes))


class ContourCache:
    def __init__(self, model: Model, edges: Edges, is_blurred: bool) -> None:
        of_contours, of_laws = _CACHED_BYTES_WITH_BLUR if is_blurred else _CACHED_BYTES
        self._model, self._edges = model, edges
        self._contours: LRUCache[ContourKey, LawsOnContour] = _cache_of(of_contours)
        self._laws: LRUCache[tuple[ContourKey, tuple[int, ...], int], Batch] = _cache_of(of_laws)

    def circle(self, k: range, l: range, depth: float, widest_phase: float = math.inf) -> Circle:
        """See `circle_for`."""
        return circle_for(self._model, self._edges, k, l, depth, widest_phase)

    def may_bend(self, k: range, l: range, depth: float) -> bool:
        return self._edges.q > 0.9 and max(k[-1], l[-1]) | 31 < max(96, 2 * depth)

    def cheapest(self, k: range, l: range, depth: float) -> ContourKey:
        circle, highest = self.circle(k, l, depth), max(k[-1], l[-1]) | 31
        if circle.angles > FEW_ANGLES and self.may_bend(k, l, depth):
            pole, powers = -math.log1p(-self._edges.p), range(1, 2 * highest + 2)
            bent = bent_for(self._model.threshold, pole / (2 * highest + 6), pole, powers, depth)
            if 2 * bent.panels * bent.nodes < circle.angles:
                return self.on(bent, depth)
        return self.on(circle, depth)

    def on(
        self, kind: Circle | Bent, depth: float, gaussian: Gaussian | WideNoise | None = None
    ) -> ContourKey:
        digits = math.ceil(depth / math.log(10)) + 2
        of_blur = smeared_digits(self._model, gaussian.half_width) if gaussian else 0
        return ContourKey(kind, digits + rare_digits(self._model, digits) + of_blur, gaussian)

    def contour(self, on: ContourKey) -> LawsOnContour:
        """It grows as it is used, and is weighed again here."""
        self._contours[on] = found = self._contours.get(on) or LawsOnContour(self._model, on)
        return found

    def at_k(self, on: ContourKey, duplet: int) -> AtDuplet:
        return self.contour(on).of_k.at(duplet, 0)

    def at_l(self, on: ContourKey, duplets: tuple[int, ...], base: int) -> Batch:
        """`base` is the first duplet of their piece."""
        key = on, duplets, base
        if (found := self._laws.get(key)) is None:
            laws = self.contour(on).of_l
            self._laws[key] = found = Batch([laws.at(x, base) for x in duplets])
        return found
