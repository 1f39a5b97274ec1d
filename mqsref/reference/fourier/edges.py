"""Where the filter cuts, and how far the counts that it sees can stray.

Given k detected, let y be the seen count, less k if the filter sees the beam. It lies between
negative binomial laws of shapes k and k + 2 with one ratio q. Such a law has the mean k q / p and
the variance v = k q / p^2, where p = 1 - q. All its cumulants are positive. So Chernoff's bound on
the upper tail of a sum of two holds for both tails, and for their difference too.
"""

import math
from typing import NamedTuple

import gmpy2

from mqsref.reference.digits import real
from mqsref.reference.model import Model


class Edge(NamedTuple):
    """The cells l = slope * k + offset, at which the mean of the seen counts is on the
    threshold."""

    slope: int
    offset: int

    def at(self, k: int) -> int:
        return self.slope * k + self.offset


class Edges:
    """Floats serve here, since large counts are subtracted from each other before they are
    rounded."""

    def __init__(self, model: Model) -> None:
        root, unselected = gmpy2.sqrt(model.z), real(1 - model.chances.selected)
        only_seen = real(model.chances.selected - model.chances.detected)
        ratio = root * only_seen / (1 - root * unselected)
        seen_per_detected = ratio / (1 - ratio) + model.sees_beam
        self.is_exact = model.sees_beam and ratio == 0  # the filter sees just what is detected
        self.q, self.p = max(float(ratio), 1e-200), float(1 - ratio)
        self.seen_per_detected = max(float(seen_per_detected), 1e-300)
        self.is_sum = model.preselect == "sum"
        self.threshold = model.threshold
        self.all: list[Edge] = []
        if model.threshold:
            self.detected = int(gmpy2.rint(model.threshold / seen_per_detected))
            self.all = (
                [Edge(-1, self.detected)]
                if self.is_sum
                else [Edge(1, -self.detected), Edge(1, self.detected)]
            )

    def is_open(self, k: int, l: int) -> bool:
        """Of a cell that is far from every edge. One at a negative count reads that at 0."""
        k, l = max(k, 0), max(l, 0)
        return not self.all or (k + l if self.is_sum else abs(k - l)) >= self.detected

    def spread(self, total: float) -> float:
        """The standard deviation of the seen sum or difference, at a cell with k + l = total."""
        return math.sqrt((max(total, 0) + 4) * self.q) / self.p

    def reach(self, total: float, depth: float) -> float:
        """How far that strays from the line of the edges, but for a chance of e^-depth. The last
        terms are for the two extra units of each shape, for the rounding of the edge, and for
        parity."""
        if self.is_exact:
            return 1.0
        shape = max(total, 0) + 4
        mean, x = (
            shape * self.q / self.p,
            self.spread(total) * math.sqrt(2 * depth) + depth / self.p,
        )
        for _ in range(3):  # Newton's steps from Bernstein's bound, which all stay above the root
            of_all = math.log1p(x / (shape + mean))
            slope = math.log1p(x * shape / mean / (shape + mean + x))
            x -= ((mean + x) * slope - shape * of_all - depth) / slope
        return x + 5 * self.q / self.p + 4

    def half_width(self, k: int, l: int, depth: float) -> int:
        """Of the stretch of l, about an edge at (k, l), outside which the filter does not cut."""
        half = 0.0
        for _ in range(12):  # the reach grows as a root, so each step at least halves the gap
            half = self.reach(k + max(l + half, 0), depth) / self.seen_per_detected
        return math.ceil(1.001 * half)

    def scale(self, total: float) -> float:
        """The counts over which the share of kept events changes by much."""
        return max(self.spread(total), 1.0) / self.seen_per_detected
