"""A tile's probabilities as lines of "k l p", with an empty line after each k, as gnuplot likes."""

from collections.abc import Iterator

from mqsref.estimates import FLOOR
from mqsref.inputs.options import IDEAL
from mqsref.inputs.ranges import Axis
from mqsref.kernel.binding import ffi, lib
from mqsref.kernel.cells import Grids, c_axis

_CELLS_PER_GRID = 2**20


def plot_text(grids: Grids, k: range, l: range, scale: float) -> Iterator[bytes]:
    yield b"# k l p\n"
    widths, across = (len(str(k[-1])), len(str(l[-1]))), c_axis(Axis(l))
    text = ffi.new("char[]", len(l) * (sum(widths) + 24) + 1)
    rows = max(_CELLS_PER_GRID // len(l), 1)
    for some_k in (k[start : start + rows] for start in range(0, len(k), rows)):
        p = ffi.from_buffer("double[]", grids.to_floor({"k": Axis(some_k), "l": Axis(l)}, IDEAL)[0])
        for at, count in enumerate(some_k):
            length = lib.mqs_plot_row(p + at * len(l), count, across, (*widths, FLOOR, scale), text)
            yield ffi.buffer(text, length)[:]
