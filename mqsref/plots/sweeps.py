"""`plot_sweep`: reads a sweep, and draws it as curves or as a map."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from mqsref.api.common import warn_of
from mqsref.errors import InputError
from mqsref.files.atomic import FilePath
from mqsref.files.dataframes import DataFrame
from mqsref.files.sweep_csv import TEXTS
from mqsref.inputs.fields import OF_LAB
from mqsref.inputs.progressions import Values
from mqsref.notes import Kind, Note
from mqsref.plots.canvas import Axes
from mqsref.plots.sweep_axes import Wanted
from mqsref.plots.sweep_curves import draw_curves
from mqsref.plots.sweep_maps import draw_map, levels_from
from mqsref.plots.sweep_rows import column, rows_of, setup_columns


def plot_sweep(
    sweep: Iterable[Mapping[str, Any]] | DataFrame | FilePath,
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    levels: Values | None = None,
    by: str | None = None,
    log: bool | None = None,
    log_x: bool | None = None,
    log_y: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws a sweep as curves, or with `z` as a map over two options, and returns the axes.

    >>> rows = mqsref.sweep(m="1:100:x10", loss="0.1:0.9:0.2")
    >>> curves = mqsref.plot_sweep(rows, x="loss", y="visibility", by="m")
    >>> colours = mqsref.plot_sweep(rows, x="loss", y="m", z="visibility", levels=0.6)

    What to draw:
        sweep: The rows that `sweep` returns, a DataFrame of them, or their CSV.
        x: A column. Left out, it is the option with the most values.
        y: A column. Left out, it is the distinguishability, or with read-outs the visibility; on a
            map, the second option that varies.
        by: There is a curve for each value of this column, and of any other option that varies.
        z: The result that a map shows in colour.
        levels: One value of `z` or several, each of which gets a contour.
        ax: The Matplotlib axes to draw on. Left out, they are those of a new pyplot figure.

    Scales:
        log: Whether the y of a curve, or the colours of a map, are logarithmic. Left out, a scale
            is so if its values span several decades.
        log_x, log_y: The same for the two axes.
    """
    rows = rows_of(sweep)
    columns = list(dict.fromkeys(name for row in rows for name in row))
    numeric = [name for name in columns if name not in TEXTS]
    x, y, z = (column(*named, numeric) for named in (("x", x), ("y", y), ("z", z)))
    by = column("by", by, columns)
    for name in sorted(OF_LAB.keys() & {x, y, z, by} - set(setup_columns(rows))):
        text = f"the column {name!r} was only copied into this sweep, and had no effect on it"
        warn_of([Note(Kind.MISLEADING, text)])
    contours = levels_from(levels)
    if z is not None:
        if by is not None:
            raise InputError("`by` is for curves, and `z` draws one map: leave one of them out")
        return draw_map(rows, Wanted(x, log_x), Wanted(y, log_y), z, log, contours, ax)
    if contours:
        raise InputError("`levels` are contours of a map: name its result with `z`")
    if None not in (log, log_y) and log != log_y:
        raise InputError("`log` and `log_y` are the same scale of a curve: give only one")
    return draw_curves(rows, Wanted(x, log_x), Wanted(y, log if log_y is None else log_y), by, ax)
