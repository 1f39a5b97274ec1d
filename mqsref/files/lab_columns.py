"""A table's columns that are named after the laboratory's options.

Release 0.1.0 took them for the user's own text, and tables of that time still work. Such a column
counts as the option, unless it cannot be meant as one.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from mqsref.errors import InputError
from mqsref.files.dataframes import is_dataframe
from mqsref.files.layouts import column_of
from mqsref.files.notation import is_number
from mqsref.files.row_rule import EMPTY, Schema
from mqsref.files.tables import DEGREE, Row, Table, TableSource, enumerated, read_table
from mqsref.inputs.fields import OF_LAB
from mqsref.inputs.numbers import exact_context, shown, to_decimal
from mqsref.notes import Kind, Note


def _without(schema: Schema, names: Collection[str]) -> Schema:
    return schema._replace(
        columns=[x for x in schema.columns if x not in names],
        value_columns=[x for x in schema.value_columns if x not in names],
    )


def _texts(table: Table, name: str) -> list[str]:
    """The filled cells of a column, whether or not the table's schema has it."""
    headings = [x for x in table.other_columns if column_of(x) == name]

    def of_row(row: Row) -> list[str]:
        return [row.cells.get(name, ""), *(row.others.get(x, "") for x in headings)]

    return [text for row in table.rows for text in of_row(row) if text.lower() not in EMPTY]


def _row_that_contradicts_loss(table: Table) -> Row | None:
    for row in table.rows:
        if "efficiency" in row.cells and (loss := row.cells.keys() & {"loss", "r"}):
            with suppress(InputError):  # a cell that is no number gets its own error later
                shares = (table.reading(row, x).value for x in ("efficiency", min(loss)))
                if exact_context().add(*shares) != 1:
                    return row
    return None


def _counted(table: Table) -> list[str]:
    return [name for name in OF_LAB if name in table.notations]


def read_setups(source: TableSource, schema: Schema, as_text: Collection[str] = ()) -> Table:
    """`as_text` has the columns that are text in a sweep's output already."""
    try:
        table = read_table(source, schema)
    except InputError as error:
        try:  # text in one of these columns may have broken its row
            table = read_table(source, _without(schema, OF_LAB))
        except InputError:
            raise error from None
    headings = {*table.notations, *map(column_of, table.other_columns)}
    if not (present := [name for name in OF_LAB if name in headings]):
        return table

    versions = set(map(to_decimal, _texts(table, "format_version")))
    reasons = {}
    for name in present:
        if versions == {1}:
            reasons[name] = "this table is a sweep's file of format 1"
        elif not any(is_number(x.removesuffix(DEGREE)) for x in _texts(table, name)):
            reasons[name] = "it holds no number"
        elif name in as_text:
            reasons[name] = "the output has it as text: to have it count, choose another output"
    if _counted(table) != [name for name in present if name not in reasons]:
        table = read_table(source, _without(schema, reasons))
    if row := _row_that_contradicts_loss(table):
        reasons["efficiency"] = f"it contradicts the loss: in row {row.line} their sum is not 1"
        table = read_table(source, _without(schema, reasons))

    notes = [
        Note(Kind.PASSED_OVER, f"the column {shown(name)} is text and no option, since {why}")
        for name, why in reasons.items()
    ]
    if (counted := _counted(table)) and not versions and not is_dataframe(source):
        names = enumerated(map(shown, counted))
        text = (
            f"the column(s) {names} count as part of the setup, which in mqsref 0.1.0 they did not"
        )
        notes.append(Note(Kind.MISLEADING, text))
    return replace(table, doubts=table.doubts + notes)
