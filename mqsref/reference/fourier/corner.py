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
from mqsref.reference.fourier.contours import leaning_corners, partner_tags, path_contour
from mqsref.reference.fourier.duplet_laws import Factors
from mqsref.reference.fourier.edges import Edges
from mqsref.reference.fourier.packing import Scaled, Slots, Whole, products, scaled
from mqsref.reference.fourier.tagged_laws import Complex, photon_at
from mqsref.reference.fourier.wide_noise import Arc, WideNoise, generating_functions
from mqsref.reference.model import EVEN, Laws, mixed, transposed


def _path(noise: WideNoise, edges: Edges, arc: Arc, nodes: int) -> list[Complex]:
    """Values of log t. The path stays by the unit circle until it has passed the singularities
    that the arc's x bring. So far, its panels must follow the fastest wave of the tagged laws."""
    model, depth, counts = noise.model, noise.places * math.log(10), 4 * noise.half_width
    frequency = model.threshold + edges.seen_per_detected * counts + edges.reach(counts, depth)
    x = arc.nodes[-1]
    at_0, at_1 = (lost + x * found for lost, found in photon_at(model, [mpc(0), mpc(1)]))
    singular = abs(gmpy2.phase((1 / gmpy2.sqrt(model.z) - at_0) / (at_1 - at_0)))
    turn = gmpy2.const_pi() / 2
    if arc.widest_angle < 1:
        turn = min(1.1 * singular, turn)
    start = min(4 / frequency, 0.25)
    angles, length = [mpfr(0)], start
    while angles[-1] < turn:
        angles.append(min(angles[-1] + length, turn))
        length = min(2 * length, nodes / frequency)
    upright = [mpc(start, angle) for angle in angles]
    first_panel = min(max(float(turn) / 4, start), 2 / model.threshold)
    return upright + leaning_corners(upright[-1], first_panel, model.threshold, depth + 5)


class Corner:
    """For the counts under the noise's half width. A cell is the waves at k, times a real matrix,
    times the waves at l."""

    def __init__(self, noise: WideNoise, edges: Edges) -> None:
        self._model = noise.model
        self._arc = arc = Arc(noise.sigma, noise.half_width, noise.places)
        self._slots, self._waves = Slots(len(arc.nodes), arc.bits), lru_cache(1024)(arc.waves)
        nodes = 4 * math.ceil((noise.places * math.log(10) / 2 + 8) / 4)
        kept = self._kept(_path(noise, edges, arc, nodes), nodes)
        self._by_state = [self._mixed(kept, is_transposed) for is_transposed in (False, True)]
        self.error = gmpy2.exp10(-noise.places) / noise.sigma**2  # no cell is over 1 / sigma^2

    def _amplitudes(self, photon: tuple[Complex, Complex], law: int) -> Scaled:
        lost, found = photon
        laws = generating_functions(self._model, [lost + x * found for x in self._arc.nodes])
        return scaled(self._arc.amplitudes(laws[law]), self._arc.bits)

    def _kept(self, corners: list[Complex], nodes: int) -> dict[Laws, list[list[Real]]]:
        """The matrix of each product that has the law b in arm l, with a row for each wave of k."""
        model, bits, size = self._model, self._arc.bits, len(self._arc.nodes)
        wanted = [laws for laws in model.products if laws[1] == EVEN]
        contours = {laws: path_contour(model, corners, nodes, sum(laws)) for laws in wanted}
        any_contour = contours[wanted[0]]  # they differ only in their weights
        of_l = [
            self._amplitudes(x, EVEN) for x in photon_at(model, partner_tags(model, any_contour))
        ]
        packed = [self._slots.packed(x.parts[at : at + size]) for at in (0, size) for x in of_l]
        kept: dict[Laws, list[list[Real]]] = {}
        for laws, (tags, weights, _) in contours.items():
            of_k = [self._amplitudes(x, laws[0]) for x in photon_at(model, tags)]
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
