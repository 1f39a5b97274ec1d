"""A sweep's CSV as it was written, or as a spreadsheet saved it again."""

from typing import Any

from mqsref.files import sweep_csv
from mqsref.files.atomic import FilePath
from mqsref.files.row_rule import Schema
from mqsref.files.tables import read_table
from mqsref.inputs.numbers import json_number
from mqsref.inputs.setup import FILTERS


def read_sweep(path: FilePath) -> list[dict[str, Any]]:
    if sweep_csv.own_columns(path):
        return list(sweep_csv.read_rows(path))
    numeric = [name for name in sweep_csv.COLUMNS if name not in sweep_csv.TEXTS]
    words = (
        *FILTERS,
        "normalised",
        "printed",
        "ok",
        "refused",
        "failed",
        "tiles",
        "adaptive",
        "nan",
    )
    table = read_table(path, Schema(sweep_csv.COLUMNS, numeric, words))
    rows = []
    for row in table.rows:
        found: dict[str, Any] = row.others | row.cells
        for name in set(numeric).intersection(row.cells):
            number = table.reading(row, name).value
            found[name] = float(number) if abs(number.adjusted()) > 300 else json_number(number)
            found[name] = number if isinstance(found[name], str) else found[name]
        sweep_csv.require_version(path, found.get("format_version", sweep_csv.FORMAT_VERSION))
        rows.append(found)
    return rows
