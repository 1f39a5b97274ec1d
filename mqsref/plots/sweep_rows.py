"""The rows and columns of a sweep, as its curves and its maps need them."""

import os
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from mqsref.api.common import warn_of
from mqsref.errors import InputError
from mqsref.files.dataframes import is_dataframe, records_of
from mqsref.files.layouts import key_of
from mqsref.files.saved_sweeps import read_sweep
from mqsref.files.sweep_csv import COLUMNS
from mqsref.inputs.fields import OF_LAB, OF_PAPER
from mqsref.inputs.numbers import rejection, to_decimal
from mqsref.notes import Kind, Note
from mqsref.plots.canvas import setup_text
from mqsref.quantities import DETECTOR_LISTS, GIVEN_BY, OF_RUN

Row = dict[str, Any]

_OF_A_DETECTOR = {"max_error_estimate", *(x for kind in DETECTOR_LISTS for x in GIVEN_BY[kind])}


def rows_of(sweep: Any) -> list[Row]:
    if isinstance(sweep, str | os.PathLike):
        sweep = read_sweep(sweep)
    elif is_dataframe(sweep):
        sweep = records_of(sweep)
    try:
        rows = [{name: _plain_cell(cell) for name, cell in row.items()} for row in sweep]
    except (TypeError, AttributeError):
        raise rejection("sweep", "the rows of a sweep, or its CSV", sweep) from None
    if not rows:
        raise InputError("this sweep has no rows, so there is nothing to draw")
    shared = [name for name in OF_RUN if name not in _OF_A_DETECTOR]
    for row, ideal in _beside_ideal(rows):  # which has the values of the setup alone
        row.update(
            {name: ideal[name] for name in shared if name in ideal and row.get(name) is None}
        )
    return rows


def _plain_cell(cell: Any) -> Any:
    """NumPy's numbers become Python's, and NaN an empty cell."""
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return cell if cell == cell else None


def _beside_ideal(rows: list[Row]) -> Iterator[tuple[Row, Row]]:
    """Each row of a detector, with the ideal detector's row of the same setup."""
    names = setup_columns(rows)
    setups = [tuple(map(row.get, names)) for row in rows]
    ideal = {setup: row for setup, row in zip(setups, rows, strict=True) if is_ideal(row)}
    for setup, row in zip(setups, rows, strict=True):
        if not is_ideal(row) and setup in ideal:
            yield row, ideal[setup]


def differs_by_detector(rows: list[Row], name: str) -> bool:
    """Of a user's own column, only the values can tell."""
    if name in (*COLUMNS, *OF_LAB, *OF_RUN):
        return name in (*DETECTOR_LISTS, *_OF_A_DETECTOR)
    return any(row.get(name) not in (None, ideal.get(name)) for row, ideal in _beside_ideal(rows))


def setup_columns(rows: list[Row]) -> list[str]:
    """A column that is named after an option of the laboratory may be the user's own text."""
    newer = [row for row in rows if row.get("format_version") != 1]
    return [*OF_PAPER, *(x for x in OF_LAB if any(holds_number(row.get(x)) for row in newer))]


def options_of(rows: list[Row]) -> list[str]:
    """The columns that say what was computed."""
    return [*setup_columns(rows), *DETECTOR_LISTS, "blur"]


def varying_among(rows: list[Row], names: Iterable[str]) -> list[str]:
    return [name for name in names if len({row.get(name) for row in rows}) > 1]


def is_refused(row: Row) -> bool:
    return row.get("status") in ("refused", "failed")


def is_ideal(row: Row) -> bool:
    return all(row.get(name) is None for name in DETECTOR_LISTS)


def holds_number(cell: object) -> bool:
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
    counts = {x: len({row[x] for row in rows if holds_number(row.get(x))}) for x in names}
    richest = max(reversed(counts), key=counts.__getitem__, default=None)
    return richest if richest and counts[richest] else None


def read_own_columns(rows: list[Row], *names: str) -> None:
    """A user's own column is text, which this turns into numbers or None."""
    for name in set(names).difference(COLUMNS):
        for row in rows:
            cell = row.get(name)
            row[name] = cell if holds_number(cell) else to_decimal(cell)


def mention_refusals(rows: list[Row], fate: str) -> None:
    refused = sum(map(is_refused, rows))
    if refused == len(rows):
        raise InputError("this sweep has no rows but refused ones, so there is nothing to draw")
    if refused:
        text = f"{refused} of {len(rows)} rows were refused or failed, and are {fate}"
        warn_of([Note(Kind.SUMMARY, text)])


def title_of(rows: list[Row], options: Iterable[str]) -> str:
    """The options that all the rows share."""
    fixed = {name: rows[0].get(name) for name in options if not varying_among(rows, [name])}
    is_printed = any(row.get("blur") == "printed" for row in rows)
    return setup_text(fixed | {"blur": "printed" if is_printed else None})
