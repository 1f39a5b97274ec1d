"""A sweep as curves: one column against another, for each value of a third."""

from collections.abc import Mapping
from typing import Any

from mqsref.api.common import warn_of
from mqsref.errors import InputError
from mqsref.inputs.options import READ_OUTS
from mqsref.notes import Kind, Note
from mqsref.plots.canvas import (
    Axes,
    axes_or_new,
    number_text,
    paired_styles,
    plain,
    set_title,
    unused_styles,
)
from mqsref.plots.sweep_axes import Wanted, set_axis
from mqsref.plots.sweep_rows import (
    Row,
    differs_by_detector,
    holds_number,
    is_ideal,
    mention_refusals,
    options_of,
    read_own_columns,
    richest,
    title_of,
    varying_among,
)
from mqsref.quantities import DETECTOR_LISTS, OF_RUN

MOST_CURVES = 40


def draw_curves(
    rows: list[Row], x_axis: Wanted, y_axis: Wanted, by: str | None, ax: Axes | None
) -> Axes:
    mention_refusals(rows, "not drawn")
    options = options_of(rows)
    x = x_axis.column or _default_x(rows, [x for x in options if x not in (y_axis.column, by)])
    y = y_axis.column or _default_y(rows, x)
    if x in options and y in options:
        text = (
            f"{x} and {y} are both options, so these curves show no result: "
            "for a map, name the result with `z`"
        )
        warn_of([Note(Kind.MISLEADING, text)])
    shown = _with_values(rows, x, y)
    title = title_of(shown, options)
    kinds = [kind for kind in READ_OUTS if any(row.get(kind) is not None for row in shown)]
    if len(kinds) > 1 and x == "conclusive" and {y, by}.isdisjoint(READ_OUTS):
        _join_read_outs(shown)
        options += ["read-out", "count"]
    varying = [name for name in varying_among(shown, options) if name != by]
    # A result on the x axis is traced out by the option with the most values.
    along = x if x in options else richest(shown, varying) or x
    telling = _telling(shown, [x for x in varying if x not in (along, y, "blur")], along, by)
    names = [by, *telling] if by else telling
    curves = _curves(shown, names)

    ax = axes_or_new(ax)
    drawn, styles = len(ax.lines), unused_styles(ax, paired_styles(list(curves)))
    for (key, points), style in zip(curves.items(), styles, strict=True):
        label = _curve_label(dict(zip(names, key, strict=True)))
        if all(holds_number(row.get(along)) for row in points):
            points.sort(key=lambda row: row[along])
        marks = {"marker": "o", "markersize": 3} if len(points) <= 40 else {}
        places = ([float(row[name]) for row in points] for name in (x, y))
        ax.plot(*places, label=label, **style, **marks)
    set_axis(ax, "x", x, shown, x_axis.log)
    set_axis(ax, "y", y, shown, y_axis.log)
    if len(curves) > 1:
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(curves) > 8 else {}
        ax.legend(fontsize="small", ncols=1 + (len(curves) > 20), **beside)
    ax.grid(alpha=0.25)
    set_title(ax, ax.lines[drawn:], title)
    return ax


def _default_x(rows: list[Row], options: list[str]) -> str:
    x = richest(rows, options)
    if x is None:
        raise InputError("this sweep has no option to draw against: name a column with `x`")
    return x


def _default_y(rows: list[Row], x: str) -> str:
    """Read-outs give no distinguishability, and a sweep may have only some quantities."""
    has_read_outs = any(row.get(name) is not None for row in rows for name in READ_OUTS)
    preferred = ["distinguishability", "visibility"][:: -1 if has_read_outs else 1]
    given = (
        name for name in (*preferred, *OF_RUN) if any(row.get(name) is not None for row in rows)
    )
    return next((name for name in given if name != x), preferred[0])


def _join_read_outs(rows: list[Row]) -> None:
    """Gives margins and clicks one column of counts, so that each kind makes one curve."""
    for row in rows:
        for kind in READ_OUTS:
            if (count := row.pop(kind, None)) is not None:
                row.update({"read-out": kind, "count": count})


def _with_values(rows: list[Row], x: str, y: str) -> list[Row]:
    """A value of the setup alone is drawn once, and not once for each detector."""
    read_own_columns(rows, x, y)
    if not differs_by_detector(rows, x) and not differs_by_detector(rows, y):
        rows = list(filter(is_ideal, rows)) or rows
    shown = [row for row in rows if holds_number(row.get(x)) and holds_number(row.get(y))]
    if not shown:
        raise InputError(
            f"no row has a number in both {x!r} and {y!r}: choose other columns with `x` and `y`"
        )
    return shown


def _telling(rows: list[Row], names: list[str], along: str, by: str | None) -> list[str]:
    """Those options that the others do not settle. In a table, a threshold may follow m."""

    def distinct(kept: list[str]) -> int:
        return len({tuple(row.get(name) for name in (along, by, *kept) if name) for row in rows})

    kept = list(names)
    for name in sorted(names, key=lambda name: -len({row.get(name) for row in rows})):
        if distinct([other for other in kept if other != name]) == distinct(kept):
            kept.remove(name)
    return kept


def _curves(rows: list[Row], names: list[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row.get(name) for name in names), []).append(row)
    if len(groups) > MOST_CURVES:
        raise InputError(
            f"the values of {' and '.join(names)} make {len(groups)} curves, and at most "
            f"{MOST_CURVES} can be told apart: choose another `x`, or draw fewer rows from Python"
        )
    return groups


def _curve_label(values: Mapping[str, Any]) -> str:
    parts = [
        f"{plain(name).lstrip('_')} {number_text(x)}" for name, x in values.items() if x is not None
    ]
    detectors = [values[name] for name in DETECTOR_LISTS if name in values]
    if detectors and all(value is None for value in detectors):
        parts.append("ideal detector")
    parts += [
        f"no {plain(name)}"
        for name, x in values.items()
        if x is None and name not in DETECTOR_LISTS
    ]
    return ", ".join(parts).replace("preselect ", "").replace("read-out ", "")
