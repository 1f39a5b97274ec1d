"""The seconds of one core that each of the kernel's methods needs, from the request alone.

The constants of both planes were fitted to the times of 1482 seeded runs from m = 1 to 2e4, which
`validation.calls.timed_case_at` draws with the seeds 1 and 2. They err by a factor of 1.5 for
tiles and 1.7 for adaptive, as a root mean square. `make bench` tries them on other seeds.
"""

import math
from typing import NamedTuple

from mqsref.inputs.options import DEFAULT_TOLERANCE, Blur
from mqsref.inputs.setup import Setup
from mqsref.kernel.apparatus import losses_of
from mqsref.kernel.routines import highest_counts, smeared_reach


class Plane(NamedTuple):
    """The sizes that the work on one plane depends on."""

    setup: Setup
    seen: int  # the highest count at the filter, or 0 if that keeps all
    detected: int
    width: int  # of the blur or the noise
    depth: float  # of the cutoffs, against that for the default tolerance
    detected_per_seen: float
    variance: float  # of a detected count given the seen one, over that count

    @property
    def edge(self) -> float:
        """The threshold, in detected counts."""
        return min(self.setup.threshold * self.detected_per_seen, self.detected)

    @property
    def products(self) -> float:
        """The work on the products of both states, against that for the ideal source."""
        return (self.setup.injection > 0) + (self.setup.injection < 1) / 2


def plane_of(setup: Setup, blur: Blur, tolerance: float) -> Plane:
    seen, detected = highest_counts(setup)
    detected = max(detected, 1)
    _, tap, loss = map(float, losses_of(setup))
    ratio = detected / seen if tap and seen else max(1 - loss, 1e-30)
    depth = math.log(min(tolerance, 1e-4)) / math.log(DEFAULT_TOLERANCE)
    variance = 1 + ratio if tap else loss
    return Plane(setup, seen, detected, smeared_reach(setup, blur), depth, ratio, variance)


def tables_seconds(plane: Plane) -> float:
    """For tiles: the laws of the seen counts, and the column of each."""
    return plane.seen * (9e-7 + 8e-9 * math.sqrt(plane.detected * plane.variance))


def tiles_seconds(plane: Plane, farthest_read_out: int | None = None) -> float:
    """Nearly all of it goes to the cut cells, which lie in a strip along the filter's edge."""
    setup, edge, width = plane.setup, plane.edge, plane.width
    side = edge + (plane.detected - edge) * math.sqrt(plane.depth) + (farthest_read_out or 0) / 4
    seconds = tables_seconds(plane) * side / plane.detected + side * (2.1e-7 + 8.9e-10 * width)
    if not plane.seen:
        return seconds
    is_sum = setup.preselect == "sum"
    highest_on_edge = edge + 650 * plane.variance if is_sum else side
    spread = math.sqrt(highest_on_edge * plane.variance * plane.depth)
    across = min(side + width, 320 + 11 * spread + 2.4 * width)
    along = min(side + width, edge + across / 50) if is_sum else side - edge + width
    parities = 2 if setup.tap or setup.loss_before else 1
    terms = parities * min(0.7 * plane.seen, (spread + 59) / plane.detected_per_seen)
    of_cell = plane.products * (3.9e-9 + terms * (4e-11 + 4.6e-13 * width))
    return seconds + across * along * of_cell * (1 if farthest_read_out is None else 0.53)


def adaptive_seconds(plane: Plane, is_read_out: bool = False) -> float:
    """The work grows with each size only until its sums are long enough for rules."""
    setup, width = plane.setup, plane.width
    seconds = 0.0092 * plane.depth**0.93 * plane.products**0.77 * min(1 + width, 400) ** 0.33
    if is_read_out:
        seconds *= 0.38 if setup.noise else 0.2
    if not plane.seen:
        return float(seconds)
    spread = 1 + math.sqrt(plane.detected * plane.variance)
    seconds *= 7.7 * min(plane.seen / 1000, 1) ** 0.47 * min(spread / 30, 1) ** 0.26
    seconds *= (1 + min(width / spread, 30)) ** 0.12
    if setup.preselect == "sum":
        seconds *= min(max(plane.edge, 1) / 1000, 1) ** 0.26
    _, tap, loss = losses_of(setup)
    if tap:
        lasting_parity = 1 / (1 + float((1 - tap) * loss) * plane.detected / 300)
        seconds *= 1 if width else 1.75
        seconds *= 2.4**lasting_parity
        seconds *= (1 + min(plane.detected_per_seen, 1000)) ** (0.45 if is_read_out else 0.22)
    return float(seconds)
