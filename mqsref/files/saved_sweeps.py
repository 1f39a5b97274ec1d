"""A sweep's CSV as it was written, or as a spreadsheet saved it again."""

from typing import Any

from mqsref.files import sweep_csv
from mqsref.files.atomic import FilePath
from mqsref.files.lab_columns import read_setups
from mqsref.files.row_rule import Schema
from mqsref.files.text import require_version
from mqsref.inputs.fields import FILTERS, OF_LAB
from mqsref.inputs.numbers import json_number


def read_sweep(path: FilePath) -> list[dict[str, Any]]:
    if sweep_csv.header_of(path):
        return list(sweep_csv.read_rows(path))
    numeric = [name for name in (*sweep_csv.COLUMNS, *OF_LAB) if name not in sweep_csv.TEXTS]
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
    table = read_setups(path, Schema((*sweep_csv.COLUMNS, *OF_LAB), numeric, words))
    rows = []
    for row in table.rows:
        found: dict[str, Any] = row.others | row.cells
        for name in set(numeric).intersection(row.cells):
            number = table.reading(row, name).value
            found[name] = float(number) if abs(number.adjusted()) > 300 else json_number(number)
            found[name] = number if isinstance(found[name], str) else found[name]
        require_version(path, found.get("format_version", 1))
        rows.append(found)
    return rows
