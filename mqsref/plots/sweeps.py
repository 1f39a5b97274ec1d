"""A sweep as curves: one column against another, for each value of a third."""

import os
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from mqsref.api.common import warn_of
from mqsref.errors import InputError
from mqsref.files.atomic import FilePath
from mqsref.files.layouts import key_of
from mqsref.files.saved_sweeps import read_sweep
from mqsref.files.sweep_csv import COLUMNS, TEXTS
from mqsref.inputs.fields import FIELDS, OF_LAB, OF_PAPER
from mqsref.inputs.numbers import rejection, to_decimal
from mqsref.inputs.options import READ_OUTS
from mqsref.notes import Kind, Note
from mqsref.plots.canvas import (
    Axes,
    axes_or_new,
    number_text,
    paired_styles,
    plain,
    set_ticks,
    set_title,
    setup_text,
    unused_styles,
)
from mqsref.quantities import DETECTOR_LISTS, GIVEN_BY, OF_RUN, QUANTITIES

MOST_CURVES = 40

_OF_A_DETECTOR = {"max_error_estimate", *(x for kind in DETECTOR_LISTS for x in GIVEN_BY[kind])}
_LABELS = {"resolution": r"resolution, $3\sigma$"}
_LABELS |= {name: x.label for table in (FIELDS, QUANTITIES) for name, x in table.items() if x.label}

Row = dict[str, Any]


def plot_sweep(
    sweep: Iterable[Mapping[str, Any]] | FilePath,
    *,
    x: str | None = None,
    y: str | None = None,
    by: str | None = None,
    log: bool | None = None,
    log_x: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws the column `y` of a sweep's rows, or of its CSV, against `x`.

    There is a curve for each value of `by`, and of any other option that varies. Left out, `x` is
    the option with the most values, and `y` the distinguishability, or with read-outs the
    visibility. An axis is logarithmic if its values span several decades, unless `log` or `log_x`
    says otherwise.
    """
    rows = _rows_of(sweep)
    columns = list(dict.fromkeys(name for row in rows for name in row))
    numeric = [name for name in columns if name not in TEXTS]
    x, y, by = _column("x", x, numeric), _column("y", y, numeric), _column("by", by, columns)
    _mention_refusals(rows)
    for name in sorted(OF_LAB.keys() & {x, y, by} - set(_setup_columns(rows))):
        text = f"the column {name!r} was only copied into this sweep, and had no effect on it"
        warn_of([Note(Kind.MISLEADING, text)])
    all_options = (*_setup_columns(rows), *DETECTOR_LISTS, "blur")
    x = x or _default_x(rows, [name for name in all_options if name not in (y, by)])
    y = y or _default_y(rows, x)
    shown = _with_values(rows, x, y)
    options: Sequence[str] = all_options
    kinds = [kind for kind in READ_OUTS if any(row.get(kind) is not None for row in shown)]
    if len(kinds) > 1 and x == "conclusive" and {y, by}.isdisjoint(READ_OUTS):
        _join_read_outs(shown)
        options = (*all_options, "read-out", "count")
    varying = [name for name in options if len({row.get(name) for row in shown}) > 1]
    # A result on the x axis is traced out by the option with the most values.
    along = (
        x if x in all_options else _richest(shown, [name for name in varying if name != by]) or x
    )
    telling = _telling(
        shown, [name for name in varying if name not in (along, by, y, "blur")], along, by
    )
    names = [by, *telling] if by else telling
    curves = _curves(shown, names)

    ax = axes_or_new(ax)
    drawn, styles = len(ax.lines), unused_styles(ax, paired_styles(list(curves)))
    for (key, points), style in zip(curves.items(), styles, strict=True):
        label = _curve_label(dict(zip(names, key, strict=True)))
        if all(_is_number(row.get(along)) for row in points):
            points.sort(key=lambda row: row[along])
        marks = {"marker": "o", "markersize": 3} if len(points) <= 40 else {}
        ax.plot(
            *([float(row[name]) for row in points] for name in (x, y)),
            label=label,
            **style,
            **marks,
        )
    for axis, name, wanted in (("x", x, log_x), ("y", y, log)):
        _set_axis(ax, axis, name, [float(row[name]) for row in shown], wanted)
    if len(curves) > 1:
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(curves) > 8 else {}
        ax.legend(fontsize="small", ncols=1 + (len(curves) > 20), **beside)
    ax.grid(alpha=0.25)
    fixed = {name: shown[0].get(name) for name in all_options if name not in varying}
    set_title(
        ax,
        ax.lines[drawn:],
        setup_text(
            fixed
            | {"blur": "printed" if any(row.get("blur") == "printed" for row in shown) else None}
        ),
    )
    return ax


def _rows_of(sweep: Any) -> list[Row]:
    if isinstance(sweep, str | os.PathLike):
        sweep = read_sweep(sweep)
    elif hasattr(sweep, "to_dict") and hasattr(sweep, "columns"):
        sweep = sweep.to_dict("records")  # a DataFrame, with NaN in its empty cells
    try:
        rows = [
            {name: cell if cell == cell else None for name, cell in row.items()} for row in sweep
        ]
    except (TypeError, AttributeError):
        raise rejection("sweep", "the rows of a sweep, or its CSV", sweep) from None
    ideal: Row = {}
    of_setup = _setup_columns(rows)
    for row in rows:  # a detector's row follows the ideal one, which has the setup's own values
        if _is_ideal(row):
            ideal = row
        elif all(row.get(name) == ideal.get(name) for name in of_setup):
            shared = (name for name in OF_RUN if name not in _OF_A_DETECTOR)
            row.update({name: ideal.get(name) for name in shared if row.get(name) is None})
    return rows


def _setup_columns(rows: list[Row]) -> list[str]:
    """A column that is named after an option of the laboratory may be the user's own text."""
    newer = [row for row in rows if row.get("format_version") != 1]
    return [*OF_PAPER, *(x for x in OF_LAB if any(_is_number(row.get(x)) for row in newer))]


def _is_ideal(row: Row) -> bool:
    return all(row.get(name) is None for name in DETECTOR_LISTS)


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float | Decimal)


def _column(option: str, name: str | None, columns: Sequence[str]) -> str | None:
    matches = [column for column in columns if key_of(str(name)) == key_of(str(column))]
    if name is not None and not matches:
        raise rejection(
            option, f"one of the columns {', '.join(map(str, columns))}".replace("`", "'"), name
        )
    return None if name is None else name if name in matches else matches[0]


def _richest(rows: list[Row], names: Iterable[str]) -> str | None:
    """The numeric column with the most values; of equals, the last."""
    counts = {x: len({row[x] for row in rows if _is_number(row.get(x))}) for x in names}
    richest = max(reversed(counts), key=counts.__getitem__, default=None)
    return richest if richest and counts[richest] else None


def _default_x(rows: list[Row], options: list[str]) -> str:
    x = _richest(rows, options)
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


def _mention_refusals(rows: list[Row]) -> None:
    refused = sum(row.get("status") in ("refused", "failed") for row in rows)
    if refused == len(rows):
        raise InputError("this sweep has no rows but refused ones, so there is nothing to draw")
    if refused:
        text = f"{refused} of {len(rows)} rows were refused or failed, and are not drawn"
        warn_of([Note(Kind.SUMMARY, text)], 2)


def _join_read_outs(rows: list[Row]) -> None:
    """Gives margins and clicks one column of counts, so that each kind makes one curve."""
    for row in rows:
        for kind in READ_OUTS:
            if (count := row.pop(kind, None)) is not None:
                row.update({"read-out": kind, "count": count})


def _with_values(rows: list[Row], x: str, y: str) -> list[Row]:
    """A value of the setup alone is drawn once, and not once for each detector."""
    if not {x, y} & {*DETECTOR_LISTS, *_OF_A_DETECTOR}:
        rows = list(filter(_is_ideal, rows)) or rows
    for name in {x, y}.difference(COLUMNS):  # a user's own column is text
        for row in rows:
            row[name] = _number_in(row.get(name))
    shown = [row for row in rows if _is_number(row.get(x)) and _is_number(row.get(y))]
    if not shown:
        raise InputError(
            f"no row has a number in both {x!r} and {y!r}: choose other columns with `x` and `y`"
        )
    return shown


def _number_in(cell: Any) -> Any:
    return cell if _is_number(cell) else to_decimal(cell)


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


def _set_axis(ax: Axes, axis: str, name: str, values: list[float], log: bool | None) -> None:
    positive = sorted({value for value in values if value > 0})
    if log is None:
        spans_decades = len(positive) > 2 and positive[-1] >= 100 * positive[0]
        is_crowded = spans_decades and positive[len(positive) // 2] <= positive[-1] / 8
        is_absolute = name in OF_RUN and QUANTITIES[name].measure == "absolute"
        log = is_crowded and min(values) >= 0 and not is_absolute
    if log and not positive:
        raise InputError(f"{name!r} is nowhere above 0, so its axis cannot be logarithmic")
    if log and min(values) <= 0:
        getattr(ax, f"set_{axis}scale")("symlog", linthresh=positive[0], linscale=0.5)
    elif log:
        getattr(ax, f"set_{axis}scale")("log")
    else:
        set_ticks(getattr(ax, f"{axis}axis"))
    ax.set(**{f"{axis}label": _LABELS.get(name, plain(name).replace("_", " "))})
