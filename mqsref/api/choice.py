"""Which method does a job. `auto` judges from the setup alone, never from threads or a clock."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from mqsref.errors import InputError, RefusedError
from mqsref.inputs.options import Blur, How, ReadOut, detectors_of
from mqsref.inputs.ranges import Axis
from mqsref.inputs.setup import Setup

# Under these, only the short chains of roundings in tiles meet a tolerance.
_FINEST_ADAPTIVE = 3e-13
_FINEST_ADAPTIVE_CELLS = 1e-11


def for_plane(setup: Setup, blurs: Iterable[Blur], read_outs: Sequence[ReadOut], how: How) -> How:
    """The same options, with the method by name: tiles, adaptive or reference."""
    return _given(how) or _named(how, _prefers_adaptive(setup, detectors_of(blurs), read_outs, how))


def for_cells(setup: Setup, axes: Mapping[str, Axis], framed: bool, blur: Blur, how: How) -> How:
    """`axes` are those that are known; if `framed`, another is still to be found."""
    if given := _given(how):
        return given
    from mqsref.kernel.methods import TILES, highest_counts

    seen, detected = highest_counts(setup)
    farthest = max([detected * framed, *(axis.end for axis in axes.values())]) + blur.half_width
    if max(seen, farthest) > TILES.highest_count:
        return _named(how, True)
    # Tiles work on every count that a cell reads, and the adaptive method only on the cell.
    widest = max([framed * detected // 256, *(axis.bin for axis in axes.values())])
    reads_area = widest + blur.half_width > 64 and how.tolerance >= _FINEST_ADAPTIVE_CELLS
    return _named(how, reads_area and _prefers_adaptive(setup, [blur.effective], (), how))


def for_diagonals(setup: Setup, axis: Axis | None, blur: Blur, how: How) -> How:
    """Tiles add up the whole area, which is quick only for a small one; but only they blur it."""
    if how.digits is not None:
        raise RefusedError(
            "the reference does not give the `marginal` sum or difference: leave `digits` out"
        )
    from mqsref.kernel.methods import highest_counts

    seen, detected = highest_counts(setup)
    farthest = max(detected, *((-axis.starts[0], axis.end) if axis else (0,)))
    is_small = farthest <= 2000 and seen <= 50_000
    return _given(how) or _named(how, not (is_small or (blur.half_width and farthest <= 1e5)))


def require_one_method(how: How) -> None:
    if how.digits is not None and how.method != "auto":
        raise InputError("`digits` selects the reference, so leave `method` out")


def _given(how: How) -> How | None:
    require_one_method(how)
    if how.digits is not None:
        return replace(how, method="reference")
    return None if how.method == "auto" else how


def _named(how: How, adaptive: bool) -> How:
    return replace(how, method="adaptive" if adaptive else "tiles")


def _prefers_adaptive(
    setup: Setup, detectors: Sequence[Blur], read_outs: Sequence[ReadOut], how: How
) -> bool:
    from mqsref.kernel.methods import TILES, highest_counts
    from mqsref.kernel.read_outs import farthest_count

    seen, detected = highest_counts(setup)
    farthest = detected + farthest_count(setup, read_outs)
    if max(seen, farthest, detected + detectors[-1].half_width) > TILES.highest_count:
        return True
    tiles, adaptive = expected_seconds(setup, seen, detected, detectors)
    if read_outs:  # tiles share one more pass among them
        one_pass = expected_seconds(setup, seen * farthest // max(detected, 1), farthest, [Blur()])
        tiles, adaptive = tiles + one_pass[0], adaptive + len(read_outs) * one_pass[1]
    return how.tolerance >= _FINEST_ADAPTIVE and tiles > 1.5 * adaptive


def expected_seconds(
    setup: Setup, seen: int, detected: int, detectors: Sequence[Blur]
) -> tuple[float, float]:
    """Of tiles and of the adaptive method, on one core.

    The constants were fitted to the times of 289 seeded setups from m = 3 to 2e4. In nine of ten,
    the choice took within 3% of the better time, and in the worst five times that.
    """
    widths = [blur.half_width for blur in detectors]
    filtered = seen > 0
    seen_per_detected = seen / max(detected, 1)
    noise = 1 + 1 / seen_per_detected if filtered and setup.tap else float(setup.loss)
    spread = math.sqrt(detected * noise)  # of the filter's edge

    tiles = 4e-6 * seen
    for width in widths:
        side = detected + width
        cut_cells = side * min(side, 550 + 1.2 * spread + 4 * width)
        products = min(seen, (spread + width) * seen_per_detected)  # in each of those
        tiles += 2e-7 * side + 7e-10 * detected * width
        tiles += filtered * cut_cells * (6e-9 + 4.7e-11 * products)

    one_plane = (0.6 if setup.tap else 0.15) if filtered else 0.015
    return tiles, one_plane * sum(1 + 0.6 * math.log1p(width) for width in widths)
