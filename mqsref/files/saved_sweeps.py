"""A sweep's CSV as it was written, or as a spreadsheet saved it again."""

from contextlib import suppress
from typing import Any

from mqsref.errors import InputError
from mqsref.files import sweep_csv
from mqsref.files.atomic import FilePath
from mqsref.files.lab_columns import read_setups
from mqsref.files.row_rule import Schema
from mqsref.files.setup_columns import OPTION_WORDS
from mqsref.files.tables import Row, Table
from mqsref.files.text import require_version
from mqsref.inputs.fields import OF_LAB
from mqsref.inputs.numbers import simplest
from mqsref.quantities import OF_RUN, USUAL


def read_sweep(path: FilePath) -> list[dict[str, Any]]:
    if sweep_csv.header_of(path):
        return list(sweep_csv.read_rows(path))
    numeric = [name for name in (*sweep_csv.COLUMNS, *OF_LAB) if name not in sweep_csv.TEXTS]
    words = (*OPTION_WORDS, "ok", "refused", "failed", "tiles", "adaptive", "reference")
    further = [name for name in OF_RUN if name not in USUAL]
    table = read_setups(path, Schema((*sweep_csv.COLUMNS, *OF_LAB, *further), numeric, words))
    rows = []
    for row in table.rows:
        found: dict[str, Any] = row.others | row.cells
        for name in set(numeric).intersection(row.cells):
            found[name] = _number(table, row, name)
        for name in row.cells.keys() & further:
            with suppress(InputError):  # it may be the user's own text
                found[name] = _number(table, row, name)
        require_version(path, found.get("format_version", 1))
        rows.append(found)
    return rows


def _number(table: Table, row: Row, name: str) -> Any:
    number = table.reading(row, name).value
    return float(number) if abs(number.adjusted()) > 300 else simplest(number)
