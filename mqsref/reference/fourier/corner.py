"""The cells that the filter cuts near both axes, under wide noise.

There neither noisy law falls quickly with the tag's angle, and a circle would need too many. So the
sum over the tags is done once, on a bent path, for the generating function K(x, y) of the kept
events. A cell is then Cauchy's integral of that over two arcs.
"""

import math
from functools import lru_cache
from operator import mul

import gmpy2
from gmpy2 import mpc, mpfr, mpz

from mqsref.reference.digits import Real
from mqsref.reference.fourier.contours import Contour, leaning_corners, path_contour
from mqsref.reference.fourier.duplet_laws import Factors
from mqsref.reference.fourier.packing import Scaled, Slots, Whole, products, scaled
from mqsref.reference.fourier.tagged_laws import Complex, photon_at
from mqsref.reference.fourier.wide_noise import Arc, WideNoise, generating_functions
from mqsref.reference.model import EVEN, Laws, Model, mixed, transposed


def _singularities(model: Model, arc: Arc) -> list[complex]:
    """The values of log t, in the upper half plane, at which a law is singular for a node x."""
    found, (at_0, at_1) = [], photon_at(model, [mpc(0), mpc(1)])
    for x in arc.nodes[: len(arc.nodes) // 2 + 1]:
        unseen, whole = (lost + x * detected for lost, detected in (at_0, at_1))
        for sign in (1, -1):
            log = gmpy2.log((sign / gmpy2.sqrt(model.z) - unseen) / (whole - unseen))
            found.append(complex(log.real, abs(log.imag)))
    return found


def _path(model: Model, singular: list[complex], nodes: int, depth: float) -> list[Complex]:
    """Values of log t. The path stays by the unit circle until it has passed the singularities that
    lie where t^-T is not yet spent. So far, a panel is short against its distance from them and
    from the pole at t = 1, and against the wave of t^-T."""
    folded = [complex(x.real, min(x.imag, math.pi - x.imag)) for x in singular]
    in_the_way = (x for x in folded if x.real * model.threshold < 8 * (depth + 5))
    turn = min(mpfr(1.1 * max((x.imag for x in in_the_way), default=0)), gmpy2.const_pi() / 2)
    start = min(min(x.real for x in singular) / 3, 4 / model.threshold, 0.25)
    upright = [mpc(start)]
    while upright[-1].imag < turn:
        here = complex(upright[-1])
        # The rule must also make up for what the arcs multiply its error by.
        room = min(abs(here), 0.7 * min(abs(x - here) for x in folded))
        length = 1 / (1 / room + model.threshold / (0.4 * nodes))
        upright.append(mpc(start, min(upright[-1].imag + length, turn)))
    first_panel = min(max(float(turn) / 4, start), 2 / model.threshold)
    return upright + leaning_corners(upright[-1], first_panel, model.threshold, depth + 5)


def _needs_mirror_image(
    end: complex, singular: list[complex], threshold: int, depth: float
) -> bool:
    """Not if t^-T is spent at the path's end, and a circle from there to -1 meets nothing."""
    is_clear = all(x.real > 1.5 * end.real for x in singular if x.imag > end.imag)
    return not (is_clear and end.real * threshold > depth + 5)


class Corner:
    """For the counts under the noise's half width. A cell is the waves at k, times a real matrix,
    times the waves at l."""

    def __init__(self, noise: WideNoise) -> None:
        self._model = model = noise.model
        self._arc = arc = Arc(noise.sigma, noise.half_width, noise.places)
        self._slots, self._waves = Slots(len(arc.nodes), arc.bits), lru_cache(1024)(arc.waves)
        depth, singular = noise.places * math.log(10), _singularities(model, arc)
        nodes = 4 * math.ceil((depth / 2 + 8) / 4)
        path = _path(model, singular, nodes, depth)
        is_mirrored = _needs_mirror_image(complex(path[-1]), singular, model.threshold, depth)
        contours = {
            laws: path_contour(model, path, nodes, sum(laws), is_mirrored)
            for laws in model.products
            if laws[1] == EVEN
        }
        kept = self._kept(contours)
        self._by_state = [self._mixed(kept, is_transposed) for is_transposed in (False, True)]
        self.error = gmpy2.exp10(-noise.places) / noise.sigma**2  # no cell is over 1 / sigma^2

    def _amplitudes(self, photon: tuple[Complex, Complex]) -> list[Scaled]:
        """Of the laws b and a."""
        lost, found = photon
        laws = generating_functions(self._model, [lost + x * found for x in self._arc.nodes])
        return [scaled(self._arc.amplitudes(own), self._arc.bits) for own in laws]

    def _kept(self, contours: dict[Laws, Contour]) -> dict[Laws, list[list[Real]]]:
        """The matrix of each of these products, with a row for each wave of k. They have the law b
        in arm l, and their contours differ only in the weights."""
        model, bits, size = self._model, self._arc.bits, len(self._arc.nodes)
        tags = next(iter(contours.values())).tags
        at_tags = list(map(self._amplitudes, photon_at(model, tags)))
        of_l = [x[EVEN] for x in at_tags]
        if model.preselect == "difference":  # after t = 1, each half has the other's 1 / t
            middle = len(tags) // 2 + 1
            of_l = of_l[:1] + of_l[middle:] + of_l[1:middle]
        packed = [self._slots.packed(x.parts[at : at + size]) for at in (0, size) for x in of_l]
        kept: dict[Laws, list[list[Real]]] = {}
        for laws, (_, weights, _) in contours.items():
            of_k = [x[laws[0]] for x in at_tags]
            factors = [w * k.unit * l.unit for w, k, l in zip(weights, of_k, of_l, strict=True)]
            parts, unit = scaled(factors, bits)
            kept[laws], unit = [], gmpy2.mul_2exp(unit, bits)
            for wave in range(size):
                own = [x.parts[at + wave] for at in (0, size) for x in of_k]
                weighted = Factors(Scaled(products(own, parts, bits), unit), False)
                kept[laws].append([x * unit for x in self._slots.combined(weighted.parts, packed)])
        return kept

    def _mixed(
        self, kept: dict[Laws, list[list[Real]]], is_transposed: bool
    ) -> tuple[list[Whole], Real]:
        """The packed rows of a state's matrix, and their unit."""
        terms = []
        for laws, weight in self._model.source.items():
            own = transposed(laws) if is_transposed else laws
            rows = kept[own] if own in kept else zip(*kept[transposed(own)], strict=True)
            terms.append([(weight, row) for row in rows])
        matrix = list(map(mixed, zip(*terms, strict=True)))
        unit = gmpy2.div_2exp(max(max(map(abs, row)) for row in matrix), self._arc.bits)
        return [self._slots.packed(mpz(x / unit) for x in row) for row in matrix], unit

    def row(self, k: int) -> list[Scaled]:
        """For p and for q, what multiplies each wave of l."""
        waves = self._waves(k)
        return [
            Scaled(self._slots.combined(waves.parts, rows), unit * waves.unit)
            for rows, unit in self._by_state
        ]

    def cells(self, row: list[Scaled], l: int) -> list[Real]:
        """p and q."""
        waves = self._waves(l)
        return [sum(map(mul, own.parts, waves.parts)) * own.unit * waves.unit for own in row]
