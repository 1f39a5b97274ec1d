"""What the Fourier sums will cost, from the request alone, and where they end.

The costs are fitted to measured times, in the operations of `reach`. They are good to a factor of
about three. The work grows as the cube of the digits, which set the rows, the samples in each, and
the angles of each sample.
"""

import math
from collections.abc import Mapping
from itertools import product

from mqsref.inputs.options import IDEAL, Blur, Detector
from mqsref.inputs.ranges import Axis
from mqsref.reference.detector import Smearing, smearing_of
from mqsref.reference.fourier.blur import NARROW
from mqsref.reference.fourier.cells import is_uncut
from mqsref.reference.fourier.edges import Edges
from mqsref.reference.fourier.wide_noise import is_wide
from mqsref.reference.model import Model
from mqsref.reference.reach import rate_of

MOST_DIGITS = 40
LEAST_SUCCESS = "1e-100"
MOST_RARITY = 100  # the zeros that begin a read-out's share of the events
MOST_WORKING_DIGITS = 100  # with those that cancel

NUMBERS = 1.2e6  # that a process holds

# At 20 working digits.
_PLANE = 1.5e8
_UNCUT_PLANE = 1e7
_WIDE_BLUR = 100  # times the plane with no blur
_WIDE_NOISE = 10
_ROW = 3e5
_CELL = 2e4
_UNCUT_CELL = 150


def _growth(digits: int) -> float:
    return (max(digits, 10) / 20) ** 3


def _blur_factor(model: Model, blur: Smearing) -> float:
    """A narrow blur widens the filter's edge. A broad law of seen counts makes any blur a wide
    one."""
    if blur.half_width == 0:
        return 1
    if is_wide(blur):
        return _WIDE_NOISE if model.threshold else 3
    edges, count = Edges(model), 1 / rate_of(model, detected=True)
    if blur.half_width > NARROW or (edges.all and edges.p < 0.03 and count < 1e4):
        return _WIDE_BLUR * (10 if edges.all and edges.is_exact else 1)
    if not edges.all:
        return 3
    return min(1.3 + blur.half_width / (2 * edges.scale(count)), _WIDE_BLUR)


def plane_operations(model: Model, detector: Detector, digits: int) -> float:
    edges, unblurred = Edges(model), _UNCUT_PLANE
    if edges.all and (model.setup.noise or not edges.is_exact):
        unblurred = _PLANE * (1 if model.sees_all else 2) * len(model.products) / 2
    if not model.has_rank_one:
        unblurred += _PLANE / 2
    size = math.sqrt(min(max(float(model.m) / 1000, 0.01), 1))
    blur = detector if isinstance(detector, Blur) else IDEAL
    factor = _blur_factor(model, smearing_of(model.setup, blur, digits + 4))
    return unblurred * size * factor * _growth(digits)


def _points(counts: int) -> float:
    """At which a function is sampled, over so many counts."""
    return min(counts / 2 + 1, 3 + math.log(counts))


def _share_cut(model: Model, k: Axis, l: Axis, blur: Smearing) -> float:
    """From a coarse grid. A cell is cut if the filter leaves it more than the floor."""
    edges = Edges(model)
    of_k, of_l = (
        [range(x, x + axis.bin) for x in axis.starts[:: len(axis.starts) // 30 + 1]]
        for axis in (k, l)
    )
    cut = sum(not is_uncut(edges, *cell, blur, 200) for cell in product(of_k, of_l))
    return cut / (len(of_k) * len(of_l))


def cells_operations(model: Model, axes: Mapping[str, Axis], blur: Blur, digits: int) -> float:
    """Of a grid, or of one axis: an arm, the "sum" or the "difference"."""
    by = smearing_of(model.setup, blur, 2 * digits)
    count, factor = math.prod(len(x.starts) for x in axes.values()), _blur_factor(model, by)
    points = math.prod(_points(x.bin) for x in axes.values())
    if len(axes) == 2:
        each = _share_cut(model, axes["k"], axes["l"], by) * _CELL * points * factor
        return count * (_UNCUT_CELL + each * _growth(digits))
    rows = points if axes.keys() <= {"k", "l"} else 30 + points
    return count * rows * (_ROW if model.threshold else _CELL) * factor * _growth(digits)
