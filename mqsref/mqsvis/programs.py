"""What mqsvis_norm, mqsvis_tile and mqsvis_gather do. The arguments are the paper's."""

import os
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice

from mqsref.api.choice import method_for
from mqsref.api.common import parity_cautions, warn_of
from mqsref.errors import InputError
from mqsref.files.atomic import require_writable, writing
from mqsref.files.text import file_error
from mqsref.inputs.numbers import clipped, decimal_text, whole
from mqsref.inputs.options import IDEAL, Progress, how_from
from mqsref.inputs.ranges import LARGEST_COUNT, Axis
from mqsref.inputs.setup import Setup
from mqsref.kernel.window import (
    Sums,
    Window,
    added,
    figures,
    require_window_reach,
    sum_name,
    window_grids,
    window_sums,
)
from mqsref.method import ForSums
from mqsref.mqsvis.tilefile import (
    BLURS,
    Tile,
    is_workable,
    mqsvis_setup,
    n2_ratio,
    normalisation_from,
    read_tile,
    setup_fields,
)
from mqsref.notes import Kind, Note

MOST_TILES = 2000  # in a row

_SAME_N2 = 1e-14  # what survives a trip through a double, or through 15 digits
_VISIBLY_MISSING = 1e-6
_VISIBLE_IN_THREE_PLACES = 5e-4
_MOST_LISTED = 20_000

# The line that the original prints, our name for it, its detector, and its format.
_LINES = (
    ("total probability sum", "total", IDEAL, ".15g"),
    ("visibility", "visibility", IDEAL, ".3f"),
    ("visibility prim", "visibility_prim", IDEAL, ".3f"),
    ("simple visibility computed from the overlap", "distinguishability", IDEAL, ".3f"),
    *(
        (f"visibility with Gaussian blur (3sigma={x.resolution})", "distinguishability", x, ".3f")
        for x in BLURS
    ),
    *(
        (name.replace("_", " "), name, IDEAL, ".3f")
        for name in ("mean", "mean_k", "mean_l", "variance", "variance_k", "variance_l")
    ),
    ("maximal value", "max_probability", IDEAL, ".15g"),
)


def norm(m: str, dth: str) -> Decimal:
    return Decimal(method_for(mqsvis_setup(m, dth), ForSums(), how_from()).normalisation().value)


def tile(
    *,
    m: str,
    dth: str,
    r: str,
    n2: str,
    tilesize: str,
    tilex: str,
    tiley: str,
    plotstep: str,
    plotfname1: str,
    plotfname2: str,
    progress: Progress | None = None,
) -> Tile:
    """Writes the two plot files, and returns the sums."""
    from mqsref.kernel.sums import normalisation_of
    from mqsref.mqsvis.plotfile import plot_text

    setup, given = mqsvis_setup(m, dth, r), normalisation_from(n2)
    size = whole("tilesize", tilesize, 1, LARGEST_COUNT)
    x, y = whole("tilex", tilex, 0, LARGEST_COUNT), whole("tiley", tiley, 0, LARGEST_COUNT)
    step = whole("plotstep", plotstep, 1, LARGEST_COUNT)
    k, l = (range(place * size, (place + 1) * size) for place in (x, y))
    lower, upper = sorted((k, l), key=lambda counts: counts.start)
    require_window_reach(upper, BLURS)
    plots = _plots(plotfname1, plotfname2, k[::step], l[::step])

    grids = window_grids(setup, how_from())
    true = normalisation_of(grids.success)
    scale = n2_ratio(given, true)
    given_text, true_text = (clipped(decimal_text(x)) for x in (given, true))
    mismatch = f"`N2` is {given_text}, but this m and Dth have {true_text}"
    if not is_workable(scale):
        raise InputError(f"{mismatch}, over 100 orders of magnitude away")
    if abs(scale - 1) > _SAME_N2:
        scaled_by = f"{mismatch}: every probability is off by the factor {scale:.15g}"
        warn_of([Note(Kind.MISLEADING, scaled_by)])
    if plots:
        warn_of(parity_cautions({"plotstep": Axis(k[::step])}, "use an odd one"))

    sums = window_sums(grids, upper, lower, BLURS, progress).sums
    for option, (path, down, across) in plots.items():
        with writing(path, option) as file:
            file.writelines(plot_text(grids, down, across, scale))
    scaled = {name: scale * value for name, value in sums.items()}
    return Tile(setup=setup, n2=given, true_n2=true, size=size, x=x, y=y, sums=scaled)


def _plots(first: str, second: str, k: range, l: range) -> dict[str, tuple[str, range, range]]:
    """The plots to make, by their option."""
    plots = {"plotfname1": (first, k, l), "plotfname2": (second, l, k)}
    for option, (path, _, _) in plots.items():
        require_writable(path, option)
    plots = {option: x for option, x in plots.items() if os.path.realpath(x[0]) != os.devnull}
    if len(plots) == 2 and os.path.realpath(first) == os.path.realpath(second):
        if k == l:
            del plots["plotfname2"]
        elif os.path.isfile(first) or not os.path.exists(first):
            raise InputError("`plotfname1` and `plotfname2` must be two files, for the two tiles")
    return plots


def gather(m: str, dth: str, r: str, tiles: str) -> list[str]:
    """The lines to print, from the tiles in the working directory."""
    setup, count = mqsvis_setup(m, dth, r), whole("tiles", tiles, 1, MOST_TILES)
    read = _matching_tiles(setup, _tile_files(f"M{m}_Dth{dth}_r{r}", count))
    first = next(read)
    sums = first.sums
    while batch := [tile.sums for tile in islice(read, 10_000)]:
        sums = added([sums, *batch])

    cautions = _cautions(setup, sums, n2_ratio(first.n2, first.true_n2))
    warn_of(Note(Kind.MISLEADING, text) for text in cautions)
    found = {x: figures(Window(sums, 0.0, 0.0), x, count * first.size) for x in (IDEAL, *BLURS)}
    return [
        f"{label}={_formatted(found[blur][name].value, layout)}"
        for label, name, blur, layout in _LINES
    ]


def _cautions(setup: Setup, sums: Sums, scale: float) -> Iterator[str]:
    """`scale` is the total that the whole plane would have with the tiles' N2."""
    if abs(scale - 1) > _SAME_N2:
        yield f"the tiles were made with an N2 that is {scale:.15g} times that of this m and Dth"
    fields, widest = setup_fields(setup), BLURS[-1]
    whole_plane = (
        f"For the whole plane: mqsref run -m {fields['m']} --preselect difference "
        f"--threshold {fields['Dth']} --loss {fields['R']} "
    ) + " ".join(f"--resolution {blur.resolution}" for blur in BLURS)
    held, held_blurred = (sums[sum_name("total", blur)] / scale for blur in (IDEAL, widest))
    if held < 1 - _VISIBLY_MISSING:
        yield (
            f"these tiles hold only {100 * held:.7g}% of the probability, and the figures are raw "
            f"sums over them. {whole_plane}"
        )
    elif held_blurred < 1 - _VISIBLE_IN_THREE_PLACES:
        yield (
            f"blurred with 3sigma={widest.resolution}, only {100 * held_blurred:.4g}% of the "
            f"probability stays within these tiles, so that figure is too high. {whole_plane}"
        )


def _formatted(value: float | None, layout: str) -> str:
    text = "nan" if value is None else format(value, layout)
    return "0.000" if text == "-0.000" else text


def _tile_files(stem: str, count: int) -> list[tuple[str, int, int]]:
    """A tile holds its mirror image too, so either of the two files will do."""
    present, files, absent = set(os.listdir()), [], []
    for x in range(count):
        for y in range(x + 1):
            names = {f"{stem}-{x},{y}.txt": (x, y), f"{stem}-{y},{x}.txt": (y, x)}
            name = next((name for name in names if name in present), None)
            if name is None:
                absent.append(next(iter(names)))
            else:
                files.append((name, *names[name]))
    if absent:
        names_text = " ".join(absent[:_MOST_LISTED]) + (" ..." if absent[_MOST_LISTED:] else "")
        raise InputError(f"missing from this directory, {len(absent)} tile(s): {names_text}")
    return files


def _matching_tiles(setup: Setup, files: list[tuple[str, int, int]]) -> Iterator[Tile]:
    first, first_name = None, files[0][0]
    for name, x, y in files:
        tile = read_tile(name)
        first = first or tile
        if tile.setup != setup:
            other = ", ".join(
                f"{key} = {clipped(x)}" for key, x in setup_fields(tile.setup).items()
            )
            raise file_error(name, f"it is from another setup: {other}")
        if sorted((tile.x, tile.y)) != sorted((x, y)):
            raise file_error(name, f"it holds the tile {tile.x},{tile.y}")
        if tile.size != first.size:
            raise file_error(name, f"its size is {tile.size}, but {first_name} has {first.size}")
        if abs(n2_ratio(tile.n2, first.n2) - 1) > _SAME_N2:
            n2, first_n2 = (clipped(decimal_text(x.n2)) for x in (tile, first))
            raise file_error(name, f"its N2 is {n2}, but {first_name} has {first_n2}")
        yield tile
