"""The one table reader. It tells headers, rows and mere text apart, and gives the cells as text.

No line that looks like a row is passed over in silence.
"""

import csv
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple, TypeAlias, cast

from mqsref.errors import InputError
from mqsref.files.atomic import FilePath
from mqsref.files.dataframes import Column, DataFrame, columns_of, is_dataframe
from mqsref.files.latex import is_latex, latex_lines
from mqsref.files.layouts import (
    COMMENT,
    SPACES,
    Cell,
    Layout,
    key_of,
    layout_of,
    names_under,
    split,
)
from mqsref.files.notation import Notation, Reading, evident_marks, is_number
from mqsref.files.row_rule import EMPTY, Schema, words_of
from mqsref.files.text import file_error, read_text
from mqsref.inputs.numbers import brief, shown
from mqsref.notes import Kind, Note, spelled

MOST_BYTES = 20_000_000
MOST_ROWS = 100_000
DEGREE = "\u00b0"

_LONGEST_LINE = 50_000
_MOST_COLUMNS = 2000
_MOST_NAMED = 20  # rows or columns, in one message
_LINES_IN_SIGHT = 50  # of a quoted cell, and of the rows that show how a header is meant
_SHARES = ("loss", "tap", "r", "injection", "loss_before", "tap_efficiency", "efficiency")
_RULE = re.compile(r'[\s,;|:+=_"`\u2500-\u257f-]*')
_TOO_MANY_ROWS = f"it has more rows than the limit of {brief(MOST_ROWS)}"
_TOO_MANY_CELLS = (
    "its cells do not match the header, so the columns are ambiguous: use the header's delimiter, "
    "and put quotes around a cell that holds it, such as a decimal comma"
)
_NOT_ALIGNED = "its entries do not line up with the header: align them, or put - in each empty cell"
_GUESS = "the table is not in Unicode, and was read as Windows-1252 (cp1252)"


TableSource: TypeAlias = FilePath | DataFrame


class Row(NamedTuple):
    line: int  # from 1; in a DataFrame, the position from 0
    cells: dict[str, str]  # by column; an empty cell is left out
    others: dict[str, str]  # those of the columns that are not the schema's, by their headings


@dataclass(frozen=True)
class Table:
    path: FilePath  # or what else a message calls it
    rows: list[Row]
    other_columns: list[str]
    skipped_lines: list[int]
    notations: dict[str, Notation]  # by column
    doubts: list[Note]  # about how it was read
    binary_columns: Collection[str] = ()  # of a DataFrame, which holds them as numbers

    def error(self, row: Row, problem: str, column: str | None = None) -> InputError:
        place = f"row {row.line}" + (f", column {column}" if column else "")
        return file_error(self.path, f"{place}: {problem}")

    def located(self, row: Row, problem: InputError) -> InputError:
        return self.error(row, spelled(problem), problem.subject)

    def notes(self, unused_columns: Iterable[str], uncertain: Iterable[Row] = ()) -> list[Note]:
        """`uncertain` has the rows with an uncertainty that is not used."""
        passed_over: dict[str, Sequence[object]] = {
            "passed over the column(s)": list(map(shown, unused_columns)),
            "passed over the text or comment in row(s)": self.skipped_lines,
            "the uncertainty of an option is not used, in row(s)": [row.line for row in uncertain],
        }
        notes = [
            Note(Kind.PASSED_OVER, f"{what} {enumerated(x)}")
            for what, x in passed_over.items()
            if x
        ]
        return notes + self.doubts

    def reading(self, row: Row, column: str, is_share: bool = False) -> Reading:
        text = row.cells[column].removesuffix(DEGREE if column == "angle" else "")
        if column in ("angle", "noise") and "%" in text:
            raise self.error(row, "it is no share, and so has no percentage", column)
        try:
            return self.notations[column].read(text, is_share or column in _SHARES)
        except InputError as error:
            raise self.error(row, str(error), column) from None


def read_table(source: TableSource, schema: Schema) -> Table:
    if is_dataframe(source):
        return _read_dataframe(source, schema)
    return _read_file(cast(FilePath, source), schema)


def _read_dataframe(frame: DataFrame, schema: Schema) -> Table:
    """Its header and its rows are known, so none of the rules for text applies."""
    name = "the DataFrame"
    if len(frame.index) > MOST_ROWS:
        raise file_error(name, _TOO_MANY_ROWS)
    columns, reader = columns_of(frame), _Reader(schema)
    try:
        layout = reader.take_columns(columns)
    except InputError as error:
        raise file_error(name, str(error)) from None
    binary = [key for key, x in zip(layout.names, columns, strict=True) if key and x.has_numbers]
    notations = reader.notations() | dict.fromkeys(binary, Notation({"."}, ","))
    return Table(name, reader.rows, reader.other_columns(), [], notations, [], binary)


def _read_file(path: FilePath, schema: Schema) -> Table:
    """The rows under each header."""
    text = read_text(path, MOST_BYTES)
    too_long = file_error(path, _TOO_MANY_ROWS)
    if sum(not _RULE.fullmatch(x) for x in text.lines) > MOST_ROWS * 1.1 + 100:  # with comments
        raise too_long
    if long := [at for at, line in enumerate(text.lines, 1) if len(line) > _LONGEST_LINE]:
        raise file_error(path, f"row {long[0]}: it has more than {_LONGEST_LINE} characters")
    numbered = list(latex_lines(text.lines) if is_latex(text.lines) else enumerate(text.lines, 1))
    lines = [line.replace("\u2502", "|") for _, line in numbered]  # the side of a drawn box
    reader, taken = _Reader(schema), 0
    for at, (number, line) in enumerate(numbered):
        try:
            if at >= taken and not _RULE.fullmatch(line):
                taken = at + reader.take(number, lines[at : at + _LINES_IN_SIGHT])
        except (InputError, csv.Error) as error:
            raise file_error(path, f"row {number}: {error}") from None
    if len(reader.rows) > MOST_ROWS:
        raise too_long
    if problem := reader.final_problem():
        raise file_error(path, problem)
    doubts = [Note(Kind.MISLEADING, x) for x in reader.doubts() + [_GUESS] * (not text.is_unicode)]
    return Table(
        path, reader.rows, reader.other_columns(), reader.skipped, reader.notations(), doubts
    )


def _only_mentions(header: Layout, above: Layout | None) -> bool:
    """A lone m or g also turns up in a title, or as a label in a row."""
    if sum(map(bool, header.names)) > 1:
        return False
    has_numbers = any(is_number(cell.text) for cell in header.header)
    return has_numbers or (above is not None and header.names != above.names)


class _Reader:
    def __init__(self, schema: Schema) -> None:
        self.rows: list[Row] = []
        self._schema = schema
        self._layout: Layout | None = None
        self._used: list[Layout] = []
        self._stray: list[int] = []  # rows above every header
        self.skipped: list[int] = []
        self._surplus: dict[bool, int] = {}  # a line with cells beyond the header, and one without

    def take(self, number: int, lines: Sequence[str]) -> int:
        """Reads the record that starts with the first of these lines, and returns its length."""
        schema, layout = self._schema, self._layout
        below = (x for x in takewhile(self._is_no_header, lines[1:]) if self._has_data(x))
        if not self._is_no_header(lines[0]):
            self._take_header(lines[0], list(below))
            return 1
        length = self._record_length(lines)
        record = "\n".join(lines[:length])
        is_label = layout and not layout.names[0] and re.match(r"\s*#\d", record)  # such as #2
        if COMMENT.match(record) and not is_label:
            uncommented = layout and schema.as_row(layout, COMMENT.sub(" ", record, count=1))
            self.skipped += [number] * any(map(is_number, uncommented or ()))
        elif layout and self._is_broken_header(record):
            raise InputError(f"it looks like a header, but does not name {self._required()}")
        elif layout and (placed := schema.as_row(layout, record)):
            self._add(number, layout, placed, layout.row_name(record)[0])
        else:
            self._pass_over(number, record)
        return length

    def take_columns(self, columns: Sequence[Column]) -> Layout:
        """Reads a whole table whose cells are apart already."""
        header = [Cell(column.heading) for column in columns]
        layout = Layout(",", header, names_under(header, self._schema.columns), commented=False)
        if any(set(layout.names).isdisjoint(group) for group in self._schema.required):
            raise InputError(f"its columns must include {self._required()}")
        for position, texts in enumerate(zip(*(x.texts for x in columns), strict=True)):
            if any(texts):
                self._add(position, layout, list(texts), "")
        if not self.rows:
            raise InputError("it has no rows")
        return layout

    def _is_no_header(self, line: str) -> bool:
        header = layout_of(line, [""], self._schema.columns, self._schema.required)
        return header is None or _only_mentions(header, self._layout)

    def _is_broken_header(self, line: str) -> bool:
        words = [] if re.search(r"\d", line) else words_of(line)
        return sum(key_of(x) in self._schema.columns for x in words) >= max(2, len(words) - 1)

    def _has_data(self, line: str) -> bool:
        return (
            bool(re.search(r"\d", line))
            and not COMMENT.match(line)
            and not self._schema.is_text(line)
        )

    def _take_header(self, line: str, below: Sequence[str]) -> None:
        schema, above = self._schema, self._layout
        header = layout_of(line, below or [""], schema.columns, schema.required)
        if header and len(header.names) > _MOST_COLUMNS:
            raise InputError(f"it has more columns than the limit of {_MOST_COLUMNS}")
        # Under a real header, a comment in another style only talks about the columns.
        if header and not (
            above and header.commented > above.commented and header.delimiter != above.delimiter
        ):
            self._layout = schema.with_row_names(header, below)

    def _record_length(self, lines: Sequence[str]) -> int:
        """A quoted cell may run over several lines, though never over a row."""
        layout = self._layout
        if layout is None or layout.delimiter == SPACES or '"' not in lines[0]:
            return 1
        for length in range(1, len(lines) + 1):
            try:
                split("\n".join(lines[:length]), layout.delimiter, strict=True)
            except csv.Error:
                cells = self._schema.as_row(layout, lines[length - 1]) if length > 1 else None
                ours = (x for x, name in zip(cells or (), layout.names, strict=False) if name)
                if COMMENT.match(lines[0]) or any(map(is_number, ours)):
                    break
            else:
                return length
        return 1

    def _add(self, number: int, layout: Layout, placed: list[str], row_name: str) -> None:
        if not self._used or self._used[-1] is not layout:
            self._used.append(layout)
            if twice := [x for x in layout.names if x and layout.names.count(x) > 1]:
                raise InputError(f"its header has two columns named {twice[0]}")
        if "%" in placed and not any(map(is_number, placed)):
            raise InputError("it looks like a row of units: put them in the header, as in loss (%)")
        if layout.delimiter == ",":
            self._surplus.setdefault(len(placed) > len(layout.names), number)
        # pandas prints an empty cell as NaN, but saves it as nothing.
        empty = EMPTY | {"nan"} if layout.delimiter in (SPACES, "|") else EMPTY
        cells = {
            name: _in_percent(text) if layout.is_percent(at) else text
            for at, (name, text) in enumerate(zip(layout.names, placed, strict=False))
            if name and text.lower() not in empty
        }
        others = {
            heading: text
            for heading, name, text in zip(layout.headings, layout.names, placed, strict=False)
            if text and not name
        }
        if layout.has_row_names and not row_name.strip('"').isdigit():
            others = {"(row name)": row_name.strip('"'), **others}
        self.rows.append(Row(number, cells, others))

    def _pass_over(self, number: int, record: str) -> None:
        schema, words = self._schema, words_of(record)
        numbers = sum(map(is_number, words))
        if self._layout is None:
            has_keyword = not schema.keyword_column or any(
                schema.is_keyword(x.lower()) for x in words
            )
            is_like_a_row = numbers > 1 and has_keyword and not schema.is_text(record)
            self._stray += [number] * (is_like_a_row and not any(map(schema.is_foreign, words)))
            self.skipped += [number] * is_like_a_row
        elif not schema.is_text(record):
            raise InputError(_NOT_ALIGNED if self._layout.delimiter == SPACES else _TOO_MANY_CELLS)
        else:
            self.skipped.append(number)

    def _required(self) -> str:
        schema = self._schema
        names = [schema.keyword_column, *schema.value_columns] if schema.keyword_column else []
        return ", ".join([*names, "and m or g"]) if names else "m or g"

    def final_problem(self) -> str | None:
        if self._layout is None:
            return f"no row names the columns: a header needs {self._required()}"
        if self._stray:
            return f"row {self._stray[0]}: it stands above the header, so its columns are unknown"
        if len(self._surplus) > 1:  # an empty cell too many is harmless only if every row has it
            return f"row {self._surplus[True]}: {_TOO_MANY_CELLS}"
        text = f": row {self.skipped[0]} reads as text" if self.skipped else ""
        return None if self.rows else f"there are no rows of numbers under the header{text}"

    def doubts(self) -> list[str]:
        firsts = {x.headings[0] for x in self._used if x.may_have_row_names}
        return [
            f"each row ends in an empty cell too many, and its first cell was read as {shown(x)}: "
            "if that is the row's number, give it a heading"
            for x in sorted(firsts)
        ]

    def other_columns(self) -> list[str]:
        headings = (
            cell.text
            for layout in self._used
            for cell, name in zip(layout.header, layout.names, strict=True)
            if cell.text and not name
        )
        return list(dict.fromkeys(headings))

    def notations(self) -> dict[str, Notation]:
        """A column that shows no decimal mark of its own follows the rest of the table."""
        names = {name for layout in self._used for name in layout.names if name}
        marks = {x: evident_marks(row.cells.get(x, "") for row in self.rows) for x in names}
        anywhere, delimiter = set().union(*marks.values()), self._used[0].delimiter
        return {
            name: Notation(own | anywhere & {"grouped"} if own else anywhere, delimiter)
            for name, own in marks.items()
        }


def _in_percent(text: str) -> str:
    bare = text.removesuffix("%")
    return f"({bare})%" if is_number(f"({bare})%") else f"{bare}%"  # the first for 61 +- 2


def enumerated(entries: Iterable[object]) -> str:
    texts, most = list(map(str, entries)), _MOST_NAMED
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if texts[most:] else "")
