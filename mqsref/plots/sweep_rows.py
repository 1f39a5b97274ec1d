"""The rows and columns of a sweep, as its curves and its maps need them."""

import os
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from mqsref.api.common import warn_of
from mqsref.errors import InputError
from mqsref.files.frames import is_frame
from mqsref.files.layouts import key_of
from mqsref.files.saved_sweeps import read_sweep
from mqsref.files.sweep_csv import COLUMNS
from mqsref.inputs.fields import OF_LAB, OF_PAPER
from mqsref.inputs.numbers import rejection, to_decimal
from mqsref.notes import Kind, Note
from mqsref.plots.canvas import setup_text
from mqsref.quantities import DETECTOR_LISTS, GIVEN_BY, OF_RUN

Row = dict[str, Any]

OF_A_DETECTOR = {"max_error_estimate", *(x for kind in DETECTOR_LISTS for x in GIVEN_BY[kind])}


def rows_of(sweep: Any) -> list[Row]:
    if isinstance(sweep, str | os.PathLike):
        sweep = read_sweep(sweep)
    elif is_frame(sweep):
        sweep = sweep.to_dict("records")  # with NaN in its empty cells
    try:
        rows = [
            {name: cell if cell == cell else None for name, cell in row.items()} for row in sweep
        ]
    except (TypeError, AttributeError):
        raise rejection("sweep", "the rows of a sweep, or its CSV", sweep) from None
    if not rows:
        raise InputError("this sweep has no rows, so there is nothing to draw")
    ideal: Row = {}
    of_setup = setup_columns(rows)
    for row in rows:  # a detector's row follows the ideal one, which has the setup's own values
        if is_ideal(row):
            ideal = row
        elif all(row.get(name) == ideal.get(name) for name in of_setup):
            shared = (name for name in OF_RUN if name not in OF_A_DETECTOR)
            row.update({name: ideal.get(name) for name in shared if row.get(name) is None})
    return rows


def setup_columns(rows: list[Row]) -> list[str]:
    """A column that is named after an option of the laboratory may be the user's own text."""
    newer = [row for row in rows if row.get("format_version") != 1]
    return [*OF_PAPER, *(x for x in OF_LAB if any(is_number(row.get(x)) for row in newer))]


def options_of(rows: list[Row]) -> list[str]:
    """The columns that say what was computed."""
    return [*setup_columns(rows), *DETECTOR_LISTS, "blur"]


def varying_among(rows: list[Row], names: Iterable[str]) -> list[str]:
    return [name for name in names if len({row.get(name) for row in rows}) > 1]


def is_refused(row: Row) -> bool:
    return row.get("status") in ("refused", "failed")


def is_ideal(row: Row) -> bool:
    return all(row.get(name) is None for name in DETECTOR_LISTS)


def is_number(cell: object) -> bool:
    return isinstance(cell, int | float | Decimal)


def column(option: str, name: str | None, columns: Sequence[str]) -> str | None:
    matches = [column for column in columns if key_of(str(name)) == key_of(str(column))]
    if name is not None and not matches:
        raise rejection(
            option, f"one of the columns {', '.join(map(str, columns))}".replace("`", "'"), name
        )
    return None if name is None else name if name in matches else matches[0]


def richest(rows: list[Row], names: Iterable[str]) -> str | None:
    """The numeric column with the most values; of equals, the last."""
    counts = {x: len({row[x] for row in rows if is_number(row.get(x))}) for x in names}
    richest = max(reversed(counts), key=counts.__getitem__, default=None)
    return richest if richest and counts[richest] else None


def read_own_columns(rows: list[Row], *names: str) -> None:
    """A user's own column is text, which this turns into numbers or None."""
    for name in set(names).difference(COLUMNS):
        for row in rows:
            cell = row.get(name)
            row[name] = cell if is_number(cell) else to_decimal(cell)


def mention_refusals(rows: list[Row], fate: str) -> None:
    refused = sum(map(is_refused, rows))
    if refused == len(rows):
        raise InputError("this sweep has no rows but refused ones, so there is nothing to draw")
    if refused:
        text = f"{refused} of {len(rows)} rows were refused or failed, and are {fate}"
        warn_of([Note(Kind.SUMMARY, text)], 3)


def title_of(rows: list[Row], options: Iterable[str]) -> str:
    """The options that all the rows share."""
    fixed = {name: rows[0].get(name) for name in options if not varying_among(rows, [name])}
    is_printed = any(row.get("blur") == "printed" for row in rows)
    return setup_text(fixed | {"blur": "printed" if is_printed else None})
