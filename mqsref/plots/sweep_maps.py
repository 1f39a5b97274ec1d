"""A sweep over two options as a map: one result in colour, with contours."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mqsref.api.common import warn_of
from mqsref.errors import InputError
from mqsref.inputs.progressions import Values, swept_from
from mqsref.notes import Kind, Note
from mqsref.plots.canvas import (
    COLOUR_MAP,
    Axes,
    add_colour_bar,
    axes_or_new,
    number_text,
    set_title,
)
from mqsref.plots.sweep_axes import Wanted, is_logarithmic, label_of, set_axis
from mqsref.plots.sweep_rows import (
    Row,
    differs_by_detector,
    holds_number,
    is_ideal,
    is_refused,
    mention_refusals,
    options_of,
    read_own_columns,
    richest,
    title_of,
    varying_among,
)
from mqsref.quantities import DETECTOR_LISTS, GIVEN_BY, OF_RUN, QUANTITIES, error_scale

MOST_LEVELS = 40

# Points that fill less of their grid are scattered ones, whose map would be all but empty.
_LEAST_FILLED = 0.2

_NO_VALUE_COLOUR = "0.85"
_MARKS = {
    "refused": {"marker": "x", "color": "#D55E00"},
    "no value": {"marker": "o", "color": "0.3", "fillstyle": "none"},
}


def levels_from(levels: Values | None) -> list[float]:
    if levels is None or (isinstance(levels, list | tuple) and not levels):
        return []
    if len(swept := swept_from("levels", levels)) > MOST_LEVELS:
        raise InputError(f"`levels` may have at most {MOST_LEVELS} values")
    return sorted(set(map(float, swept)))


def draw_map(
    rows: list[Row],
    x_axis: Wanted,
    y_axis: Wanted,
    z: str,
    log: bool | None,
    levels: list[float],
    ax: Axes | None,
) -> Axes:
    options = options_of(rows)
    read_own_columns(rows, z)
    rows = _rows_that_give(rows, z, {x_axis.column, y_axis.column})
    x, y = _two_options(rows, [name for name in options if name != z], x_axis.column, y_axis.column)
    read_own_columns(rows, x, y)
    points = _points_of(rows, x, y, z, options)
    shown = list(points.values())
    mention_refusals(shown, "marked on the map")
    xs, ys, values = _grid_of(points, x, y, z)
    _mention_flatness(shown, z, values)
    log, spans_decades = (is_logarithmic(z, values.compressed().tolist(), x) for x in (log, None))

    ax = axes_or_new(ax)
    set_axis(ax, "x", x, shown, x_axis.log)
    set_axis(ax, "y", y, shown, y_axis.log)
    bar = _draw_cells(ax, xs, ys, values, log, label_of(z, shown))
    if missed := _draw_contours(ax, bar, xs, ys, values, levels, spans_decades):
        text = (
            f"there is no contour at {', '.join(map(number_text, missed))}: on this map {z} runs "
            f"from {values.min():.4g} to {values.max():.4g}"
        )
        warn_of([Note(Kind.PASSED_OVER, text)])
    _mark_gaps(ax, points, z, size=min(5, 200 / max(values.shape)))
    set_title(ax, [], title_of(shown, options))
    return ax


def _rows_that_give(rows: list[Row], z: str, named: set[str | None]) -> list[Row]:
    """As in `solve`, a detector's own value goes before that of the ideal one."""
    kinds = [x for x in DETECTOR_LISTS if x in named]
    is_of_any = z not in OF_RUN and differs_by_detector(rows, z)
    kinds = kinds or [x for x in DETECTOR_LISTS if z in GIVEN_BY[x] or is_of_any]
    of_detectors = [row for row in rows if any(row.get(x) is not None for x in kinds)]
    return of_detectors or list(filter(is_ideal, rows)) or rows


def _two_options(
    rows: list[Row], options: list[str], x: str | None, y: str | None
) -> tuple[str, str]:
    """An axis that was left out gets the option with the most values."""
    for option, name in (("x", x), ("y", y)):
        if name in OF_RUN:
            raise InputError(f"`{option}` of a map must be an option, and {name} is a result")
    free = [name for name in varying_among(rows, options) if name not in (x, y)]
    if "efficiency" in (x, y, *free):  # which says the same as the loss
        left_out = "efficiency" if "loss" in (x, y) else "loss"
        free = [name for name in free if name != left_out]
    x = x or richest(rows, free)
    y = y or richest(rows, [name for name in free if name != x])
    if x is None or y is None or x == y:
        raise InputError("a map needs two options that vary: for curves, name the result with `y`")
    return x, y


def _points_of(
    rows: list[Row], x: str, y: str, z: str, options: list[str]
) -> dict[tuple[float, float], Row]:
    points: dict[tuple[float, float], Row] = {}
    for row in rows:
        if holds_number(row.get(x)) and holds_number(row.get(y)):
            other = points.setdefault((float(row[x]), float(row[y])), row)
            if further := varying_among([other, row], options):
                raise InputError(
                    f"a map has one {z} for each {x} and {y}, but here {further[0]} varies too: "
                    "sweep with one value of that, or pick the rows in Python"
                )
    if not any(holds_number(row.get(z)) for row in points.values()):
        raise InputError(f"no row has a number in each of {x!r}, {y!r} and {z!r}")
    return points


def _grid_of(
    points: dict[tuple[float, float], Row], x: str, y: str, z: str
) -> tuple[Any, Any, Any]:
    """The values along both axes, and z as a masked array that is indexed [y, x]."""
    (xs, columns), (ys, lines) = (np.unique(x, return_inverse=True) for x in np.array([*points]).T)
    for name, along in ((x, xs), (y, ys)):
        if len(along) < 2:
            raise InputError(f"a map needs two options that vary, and {name} has one value")
    if len(points) < _LEAST_FILLED * len(xs) * len(ys):
        raise InputError(
            f"the {len(points)} points do not lie on a grid of {x} and {y}, as a map needs: "
            "sweep every combination of the two"
        )
    values = np.full((len(ys), len(xs)), np.nan)
    values[lines, columns] = [
        row[z] if holds_number(row.get(z)) else np.nan for row in points.values()
    ]
    return xs, ys, np.ma.masked_invalid(values)


def _mention_flatness(rows: list[Row], z: str, values: Any) -> None:
    """The colours fill their bar however little the values differ."""
    if z not in OF_RUN:
        return
    largest = max(float(row.get("max_error_estimate") or 0) for row in rows)
    error = largest * error_scale(QUANTITIES[z].measure, abs(values).max())
    if 0 < (span := values.max() - values.min()) < error:
        text = (
            f"{z} varies by only {span:.1e} on this map, where the error estimates reach "
            f"{error:.1e}: its pattern may be error"
        )
        warn_of([Note(Kind.MISLEADING, text)])


def _edges(centres: Any, axis: Any) -> Any:
    """Halfway between the points as the axis draws them, and no further than the outer ones, since
    an option may have no values beyond those."""
    scale = axis.get_transform()
    drawn = scale.transform(centres)
    between = scale.inverted().transform((drawn[:-1] + drawn[1:]) / 2)
    return np.concatenate([centres[:1], between, centres[-1:]])


def _draw_cells(ax: Axes, xs: Any, ys: Any, values: Any, log: bool, label: str) -> Any:
    """Returns the colour bar. On a logarithmic one, values of 0 and less get the lowest colour."""
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm, Normalize

    lowest = values[values > 0].min() if log else values.min()
    mesh = ax.pcolormesh(
        _edges(xs, ax.xaxis),
        _edges(ys, ax.yaxis),
        np.ma.maximum(values, lowest),
        cmap=colormaps[COLOUR_MAP].with_extremes(bad=_NO_VALUE_COLOUR),
        norm=(LogNorm if log else Normalize)(lowest, values.max()),
        rasterized=True,
    )
    ax.set(xlim=(xs[0], xs[-1]), ylim=(ys[0], ys[-1]))
    return add_colour_bar(ax, mesh, label, "min" if values.min() < lowest else "neither")


def _draw_contours(
    ax: Axes, bar: Any, xs: Any, ys: Any, values: Any, levels: Sequence[float], spans_decades: bool
) -> list[float]:
    """Straight between the points on the scales that are drawn, where `ax.contour` would take them
    for linear. Returns the levels that have no contour."""
    from contourpy import contour_generator
    from matplotlib.contour import ContourSet
    from matplotlib.patheffects import withStroke

    scales = ax.xaxis.get_transform(), ax.yaxis.get_transform()
    # A chance that spans decades falls exponentially, whatever the colours show.
    log = spans_decades and values.min() > 0
    heights = np.ma.log(values) if log else values
    tracer: Any = contour_generator(scales[0].transform(xs), scales[1].transform(ys), heights)
    lines = {}
    for level in levels:
        found = tracer.lines(np.log(level) if log else level) if level > 0 or not log else []
        if found:
            lines[level] = [ax.transScale.inverted().transform(line) for line in found]
    if lines:
        contours = ContourSet(ax, list(lines), list(lines.values()), colors="white", linewidths=1)
        contours.set(linestyle="-", path_effects=[withStroke(linewidth=2.2, foreground="black")])
        bar.add_lines(list(lines), ["white"] * len(lines), [1] * len(lines))
    for level, pieces in lines.items():
        longest = max(pieces, key=len)
        box = {"facecolor": "white", "edgecolor": "none", "boxstyle": "round, pad=0.2"}
        place = longest[len(longest) // 2]
        ax.text(*place, number_text(level), fontsize="small", ha="center", va="center", bbox=box)
    return [level for level in levels if level not in lines]


def _mark_gaps(ax: Axes, points: dict[tuple[float, float], Row], z: str, size: float) -> None:
    gaps: dict[str, list[tuple[float, float]]] = {}
    for place, row in points.items():
        if not holds_number(row.get(z)):
            gaps.setdefault("refused" if is_refused(row) else "no value", []).append(place)
    for label, places in gaps.items():
        style = {"linestyle": "none", "markersize": size, "clip_on": False, **_MARKS[label]}
        ax.plot(*np.transpose(places), label=label, **style)
    if gaps:
        above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "ncols": 2}
        ax.legend(fontsize="small", frameon=False, borderpad=0.2, markerscale=5 / size, **above)
