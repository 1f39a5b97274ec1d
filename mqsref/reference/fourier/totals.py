"""Success and moments, as contour integrals over the generating functions of both arms.

A factorial moment is a derivative in x at 1, and so the tagged law of the photon (A + B) + Bx.
"""

import math
from collections.abc import Sequence
from itertools import islice

import gmpy2

from mqsref.reference.digits import Bounded, Real, quotient, real, working_to
from mqsref.reference.fourier.contours import bent_contour, bent_for, partner_tags
from mqsref.reference.fourier.tagged_laws import AtEachTag, Complex, TaggedLaws, photon_at
from mqsref.reference.model import EVEN, ODD, Laws, Model, Orders
from mqsref.reference.reach import rate_of


def _derivatives(model: Model, tags: Sequence[Complex], highest: int) -> dict[int, list[AtEachTag]]:
    """Those of each law, over the factorials of their orders and the powers of eta."""
    eta_free = [tag if model.sees_beam else 1 for tag in tags]
    photons = [(a + b, mark) for (a, b), mark in zip(photon_at(model, tags), eta_free, strict=True)]
    laws = TaggedLaws(model, photons, 1)
    of_b = list(islice(laws.table(), highest + 2))
    of_a = [
        [(order + 1) * x * y for x, y in zip(of_b[order + 1], laws.a_factors, strict=True)]
        for order in range(highest + 1)
    ]
    return {ODD: of_a, EVEN: of_b}


def _kept_sums(model: Model, orders: Sequence[Orders], depth: float) -> list[Real]:
    highest, pole = max(map(sum, orders)), rate_of(model, detected=False)
    # The path starts near the saddle point, so that a small success does not cancel.
    start = pole - min(pole / 2, (highest + 2) / model.threshold)
    bent = bent_for(model.threshold, start, pole, range(1, highest + 3), depth)
    contours = {x: bent_contour(model, bent, x) for x in {sum(laws) for laws in model.source}}
    contour = next(iter(contours.values()))  # they differ only in their weights
    of_k = _derivatives(model, contour.tags, highest)
    of_l = _derivatives(model, partner_tags(model, contour), highest)

    def kept(laws: Laws, p: int, q: int) -> Real:
        terms = zip(contours[sum(laws)].weights, of_k[laws[0]][p], of_l[laws[1]][q], strict=True)
        return sum((w * x * y).real for w, x, y in terms)

    return [
        math.factorial(p)
        * math.factorial(q)
        * real(model.chances.detected) ** (p + q)
        * sum(weight * kept(laws, p, q) for laws, weight in model.source.items())
        for p, q in orders
    ]


def factorial_moments(
    model: Model, orders: Sequence[Orders], digits: int
) -> tuple[Bounded, dict[Orders, Bounded]]:
    """As in `sums`, for a filter that rejects something. The error is the distance from the result
    of a coarser rule."""
    wanted = sorted({(0, 0), *orders})
    with working_to(digits + cancelled_digits(model, digits)):
        fine = Model(model.setup)
        coarse, found = (
            _kept_sums(fine, wanted, (digits + more) * math.log(10)) for more in (0, 4)
        )
        least = gmpy2.exp10(-digits - 4)
        sums = {
            order: Bounded(x, abs(x - y) + abs(x) * least)
            for order, x, y in zip(wanted, found, coarse, strict=True)
        }
    return sums[0, 0], {order: quotient(sums[order], sums[0, 0]) for order in orders}


def operations(model: Model, orders: Sequence[Orders], digits: int) -> float:
    """About. The nodes of a panel grow with the digits, and there is a panel for each octave."""
    nodes, highest = 1.2 * digits + 10, max(map(sum, orders), default=0)
    octaves = 10 + abs(math.log2(model.threshold * max(rate_of(model, detected=False), 1e-300)))
    return nodes * (200 * nodes + octaves * (1500 + 300 * highest))


def rare_digits(model: Model, digits: int) -> int:
    """If few photons go undetected, the rare parity is a difference of two nearly equal terms.
    With twice the `digits`, what is lost of it does not show even under a square root."""
    undetected = 1 - model.chances.detected
    return min(int(-gmpy2.log10(real(undetected))), digits) if undetected else 0


def cancelled_digits(model: Model, digits: int) -> int:
    """1 - u is as small as 1 / m, and a count or a threshold multiplies a logarithm's rounding."""
    of_counts = abs(gmpy2.log10(model.m or 1)) + math.log10(1 + model.threshold) / 2
    return math.ceil(float(of_counts)) + rare_digits(model, digits) + 4
