"""The filter's step as a sum over tags. If F(t) is the mean of t^d, then on a path around t = 1,

    P(d >= T) = 1 / (2 pi i) times the integral of F(t) K(t) dt / t,   K(t) = t^(1 - T) / (t - 1).

F is a_k(t) b_l(t) for the sum filter, and a_k(t) b_l(1 / t) for the difference. Both kinds of
contour here give tags and weights such that the kept probability is the real part of the sum of
weight * F. They hold only the upper half plane, since the lower one is its complex conjugate.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import gmpy2
from gmpy2 import mpc, mpfr

from mqsref.reference.digits import Real, real
from mqsref.reference.fourier.edges import Edges
from mqsref.reference.fourier.tagged_laws import Complex
from mqsref.reference.model import Model

# A bent contour leans by this much from the unit circle. A steeper one would pass too close to the
# singularities on the real axis.
_LEAN = 0.5


class Contour(NamedTuple):
    """The first tag is 1, at which F is the probability with no filter."""

    tags: list[Complex]
    weights: list[Complex]
    far_tags: int = 0  # so many, at the end, lie about t = -1


def _step(model: Model, parity: int, log_tag: Complex, threshold: int) -> Complex:
    """K(t). If the filter sees every photon, F(-t) is F(t) but for the sign of the total's
    `parity`. The second quadrant then repeats the first, and is folded onto it here."""
    tag, power = gmpy2.exp(log_tag), gmpy2.exp((1 - threshold) * log_tag)
    if not model.sees_all:
        return power / (tag - 1)
    return power * (1 / (tag - 1) + (-1) ** (threshold + parity) / (tag + 1))


class Circle(NamedTuple):
    """The trapezoid rule at the angles (2j + 1) pi / period. It turns the step into a square wave,
    which is the step itself wherever |d - T| < period."""

    period: int  # a multiple of 4
    first_angles: int  # that are taken, from 0 on; at the others F is negligible
    last_angles: int  # the same from pi down
    steps: tuple[tuple[int, int], ...]  # the sign and the threshold of each step that cuts
    constant: int  # from the steps that do not

    @property
    def angles(self) -> int:
        return self.first_angles + self.last_angles


def circle_contour(model: Model, circle: Circle, parity: int) -> Contour:
    half = circle.period // 2
    tags, weights = [mpc(1)], [mpc(circle.constant + sum(sign for sign, _ in circle.steps) / 2)]
    for j in (*range(circle.first_angles), *range(half - circle.last_angles, half)):
        log_tag = mpc(0, gmpy2.const_pi() * (2 * j + 1) / circle.period)
        tags.append(gmpy2.exp(log_tag))
        weights.append(
            sum(sign * _step(model, parity, log_tag, at) for sign, at in circle.steps) / half
        )
    return Contour(tags, weights, sum(tag.real < 0 for tag in tags))


def _rounded_up(number: float, per_octave: int) -> int:
    """To one of a few values in each octave, so that neighbouring cells share their contours."""
    return math.ceil(2 ** (math.ceil(per_octave * math.log2(max(number, 1))) / per_octave))


def _angles(period: int, room: float, ratio: float, gap: float) -> int:
    """How many of them have gap / |1 - ratio e^(i angle)| > e^-room, where gap = 1 - ratio."""
    sine = gap * math.sqrt(math.expm1(min(2 * room, 700)) / (4 * ratio)) if room > 0 else 0.0
    return _rounded_up(math.asin(min(sine, 1.0)) * period / math.pi + 0.5, 4) if sine else 0


def _angles_within(period: int, phase: float, ratio: float, gap: float, sees_beam: bool) -> int:
    """How many of them come before alpha has turned by this phase. It goes as 1 / (1 - ratio t),
    and times t if the filter sees the beam. Behind a tap it turns back, but by then it is small."""

    def turned(angle: float) -> float:
        along = gap + 2 * ratio * math.sin(angle / 2) ** 2
        return math.atan2(ratio * math.sin(angle), along) + angle * sees_beam

    angles = 1
    while (angle := 2 * math.pi * angles / period) < math.pi / 2:
        if turned(angle) > phase:
            return angles
        angles = _rounded_up(angles + 0.5, 4)
    return period


def circle_for(
    model: Model, edges: Edges, k: range, l: range, depth: float, widest_phase: float
) -> Circle:
    """For these cells, to e^-depth of what they would be with no filter. Noise leaves nothing of a
    law that turns by more than `widest_phase` from one count to the next."""
    reach, rate, edge = edges.reach(k[-1] + l[-1], depth), edges.seen_per_detected, edges.detected
    lowest, highest = (k[0] + l[0], k[-1] + l[-1]) if edges.is_sum else (k[0] - l[-1], k[-1] - l[0])
    # The difference filter keeps P(d >= T) + 1 - P(d >= 1 - T).
    steps = [(1, edges.threshold, edge)] + (
        [] if edges.is_sum else [(-1, 1 - edges.threshold, -edge)]
    )
    cutting, constant, period = [], int(not edges.is_sum), 2 * reach
    for sign, threshold, detected in steps:
        below, above = rate * (detected - lowest) + reach, rate * (highest - detected) + reach
        if min(below, above) >= 0:
            cutting.append((sign, threshold))
            period = max(period, below + 1, above + 1)
        elif below < 0:
            constant += sign
    if not cutting:
        return Circle(4, 0, 0, (), constant)

    period = 4 * _rounded_up(period / 4, 3)
    # |F(t) / F(1)| is about the larger of |alpha(t)| and |beta(t)|, over alpha(1), to this power.
    room = (depth + 2) / max(k[0] + l[0], 0.01)
    first = _angles(period, room, edges.q, edges.p)
    if widest_phase < math.inf:  # noisy laws are costly, and so better on few contours
        most = _angles_within(period, widest_phase, edges.q, edges.p, model.sees_beam)
        first = min(_rounded_up(first, 1), most)
    if model.sees_all:
        return Circle(period, min(first, period // 4), 0, tuple(cutting), constant)
    # If few photons go unselected, beta makes a second peak at t = -1.
    _, detected_share, selected = model.chances
    seen, rest = (
        float(gmpy2.sqrt(model.z) * real(x)) for x in (selected - detected_share, 1 - selected)
    )
    gap = edges.p * (1 - rest)  # 1 - u at t = 1, where 1 + u at t = -1 is larger by 2 rest
    first = min(first, period // 2)
    last = _angles(
        period,
        room - math.log1p(2 * rest / gap),
        max(seen, 1e-300) / (1 + rest),
        (gap + 2 * rest) / (1 + rest),
    )
    if widest_phase < math.inf:  # behind a tap, that peak alternates with the count
        last = min(last, _angles_within(period, widest_phase, 0, 1, True)) * model.sees_beam
    return Circle(period, first, min(last, period // 2 - first), tuple(cutting), constant)


def widened(model: Model, circle: Circle) -> Circle:
    """With all the angles, if it has most of them."""
    every = circle.period // (4 if model.sees_all else 2)
    return (
        circle._replace(first_angles=every, last_angles=0) if circle.angles > every / 2 else circle
    )


@lru_cache(maxsize=32)
def _gauss_legendre(count: int, bits: int) -> list[tuple[Real, Real]]:
    """Nodes and weights on [0, 1], by Newton's method. `bits` is the precision."""
    rule = []
    for index in range(count):
        x = mpfr(math.cos(math.pi * (index + 0.75) / (count + 0.5)))
        for _ in range(bits.bit_length()):
            before, current = mpfr(1), x
            for n in range(1, count):
                before, current = current, ((2 * n + 1) * x * current - n * before) / (n + 1)
            slope = count * (x * current - before) / (x * x - 1)
            x -= current / slope
        rule.append(((1 + x) / 2, 1 / ((1 - x * x) * slope * slope)))
    return rule


class Bent(NamedTuple):
    """A path from t = e^start that leans away from the unit circle, on which t^-T falls and hardly
    oscillates. It serves where the seen counts have a broad law, whose F falls only as a power of
    the angle. Its Gauss rules lie on panels that double in length."""

    start: float
    first_panel: float
    panels: int
    nodes: int  # in each


def bent_for(threshold: int, start: float, pole: float, powers: range, depth: float) -> Bent:
    """F has its nearest singularity at t = e^pole, of an order among `powers`."""
    first, panels = min(start, pole - start, 2 / threshold, 0.25), 1
    while (angle := first * 2 ** (panels - 1)) < math.pi / 2:
        algebraic = powers[0] * math.log(max(angle / pole / math.hypot(1, _LEAN), 1))
        if _LEAN * angle * threshold + algebraic > depth + 5:
            break
        panels += 1
    # Half a node for each unit of depth resolves t^-T, and a pole of high order needs more.
    return Bent(start, first, panels, 4 * math.ceil((depth / 2 + 5 + powers[-1] / 6) / 4))


def bent_contour(model: Model, bent: Bent, parity: int) -> Contour:
    lengths = (mpfr(bent.first_panel) * 2**at for at in range(bent.panels))
    angles = [mpfr(0), *(min(x, gmpy2.const_pi() / 2) for x in lengths)]
    corners = [mpc(bent.start + _LEAN * angle, angle) for angle in angles]
    return path_contour(model, corners, bent.nodes, parity)


def leaning_corners(
    start: Complex, first_panel: float, threshold: int, depth: float
) -> list[Complex]:
    """Of a path from this log t on, until t^-T is spent or the quadrant ends."""
    corners, length, room = [], mpfr(first_panel), gmpy2.const_pi() / 2 - start.imag
    while room > 0:
        corners.append(start + mpc(_LEAN, 1) * min(length, room))
        if length >= room or _LEAN * length * threshold > depth:
            break
        length *= 2
    return corners


def path_contour(
    model: Model, corners: Sequence[Complex], nodes: int, parity: int, is_mirrored: bool = True
) -> Contour:
    """A Gauss rule between each two corners, which are values of log t in the first quadrant."""
    pi = gmpy2.const_pi()
    tags: list[Complex] = []
    weights: list[Complex] = []
    for begin, end in itertools.pairwise(corners):
        for node, weight in _gauss_legendre(nodes, gmpy2.get_context().precision):
            log_tag, measure = begin + (end - begin) * node, (end - begin) * weight / mpc(0, pi)
            on_path: Sequence[tuple[Complex, Complex]] = [(log_tag, measure)]
            if is_mirrored and not model.sees_all:  # in the imaginary axis of t
                mirrored = mpc(log_tag.real, pi - log_tag.imag)
                on_path = [*on_path, (mirrored, measure.conjugate())]
            tags += [gmpy2.exp(point) for point, _ in on_path]
            weights += [
                share * _step(model, parity, point, model.threshold) for point, share in on_path
            ]
    if model.preselect == "difference":  # P(-d >= T) is the same sum for F(1 / t)
        tags, weights = tags + [1 / tag for tag in tags], weights * 2
    return Contour([mpc(1), *tags], [mpc(0), *weights])


def partner_tags(model: Model, contour: Contour) -> list[Complex]:
    """Those of arm l."""
    return contour.tags if model.preselect == "sum" else [1 / tag for tag in contour.tags]
