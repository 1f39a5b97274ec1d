"""The one table reader. It tells headers, rows and mere text apart, and gives the cells as text.

No line that looks like a row is passed over in silence.
"""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from mqsref.errors import InputError
from mqsref.files.atomic import FilePath
from mqsref.files.layouts import COMMENT, SPACES, Layout, key_of, layout_of, split
from mqsref.files.notation import Notation, evident_marks, is_number
from mqsref.files.text import file_error, read_text
from mqsref.inputs.numbers import brief, shown
from mqsref.notes import Kind, Note, spelled

MOST_BYTES = 20_000_000
MOST_ROWS = 100_000

_LONGEST_LINE = 50_000
_MOST_COLUMNS = 2000
_MOST_LINES_IN_A_CELL = 50
_RULE = re.compile(r'[\s,;|:+=_"\u2500-]*')
_EMPTY = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "<na>", "null", "none"}
_TOO_MANY_CELLS = (
    "its cells do not match the header, so the columns are ambiguous: use the header's delimiter, "
    "and put quotes around a cell that holds it, such as a decimal comma"
)
_NOT_ALIGNED = "its entries do not line up with the header: align them, or put - in each empty cell"


class Schema(NamedTuple):
    """What makes a row: a keyword in `keyword_column`, or a number in one of `value_columns`."""

    columns: Collection[str]
    value_columns: Collection[str]
    option_words: Collection[str]  # the words that a cell may hold, besides the keywords
    keyword_column: str = ""
    is_keyword: Callable[[str], bool] = lambda _: False

    @property
    def required(self) -> list[Collection[str]]:
        """A header names one column of each of these groups."""
        if not self.keyword_column:
            return [("m", "g")]
        others = set(self.columns) - {self.keyword_column, *self.value_columns}
        return [[self.keyword_column], self.value_columns, others]


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # by column; an empty cell is left out
    others: dict[str, str]  # those of the columns that are not the schema's, by their headings


@dataclass(frozen=True)
class Table:
    path: FilePath
    rows: list[Row]
    other_columns: list[str]
    skipped_lines: list[int]
    notations: dict[str, Notation]  # by column

    def error(self, row: Row, problem: str, column: str | None = None) -> InputError:
        place = f"row {row.line}" + (f", column {column}" if column else "")
        return file_error(self.path, f"{place}: {problem}")

    def located(self, row: Row, problem: InputError) -> InputError:
        return self.error(row, spelled(problem), problem.subject)

    def notes(self, unused_columns: Iterable[str]) -> list[Note]:
        passed_over: dict[str, Sequence[object]] = {
            "the column(s)": list(map(shown, unused_columns)),
            "the text or comment in row(s)": self.skipped_lines,
        }
        texts = (f"passed over {what} {_listed(x)}" for what, x in passed_over.items() if x)
        return [Note(Kind.PASSED_OVER, text) for text in texts]

    def number(self, row: Row, column: str) -> Decimal:
        try:
            return self.notations[column].number(row.cells[column])
        except InputError as error:
            raise self.error(row, str(error), column) from None


def read_table(path: FilePath, schema: Schema) -> Table:
    """The rows under each header."""
    lines = read_text(path, MOST_BYTES).split("\n")
    filled = [at for at, line in enumerate(lines) if not _RULE.fullmatch(line)]
    too_long = file_error(path, f"it has more rows than the limit of {brief(MOST_ROWS)}")
    if len(filled) > MOST_ROWS * 1.1 + 100:  # some room for headers and comments
        raise too_long
    reader, taken = _Reader(schema), 0
    for at in filled:
        try:
            if at >= taken:
                taken = at + reader.take(at + 1, lines[at : at + _MOST_LINES_IN_A_CELL])
        except (InputError, csv.Error) as error:
            raise file_error(path, f"row {at + 1}: {error}") from None
    if len(reader.rows) > MOST_ROWS:
        raise too_long
    if problem := reader.final_problem():
        raise file_error(path, problem)
    return Table(path, reader.rows, reader.other_columns(), reader.skipped, reader.notations())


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
        if len(lines[0]) > _LONGEST_LINE:
            raise InputError(f"it is longer than the limit of {_LONGEST_LINE} characters")
        schema, layout = self._schema, self._layout
        if (header := layout_of(lines[0], schema.columns, schema.required)) and not (
            _only_mentions(header, layout)
        ):
            if len(header.names) > _MOST_COLUMNS:
                raise InputError(f"it has more columns than the limit of {_MOST_COLUMNS}")
            # Under a real header, a comment in another style only talks about the columns.
            remark = (
                layout
                and header.commented > layout.commented
                and header.delimiter != layout.delimiter
            )
            self._layout = layout if remark else header
            return 1
        length = self._record_length(lines)
        record = "\n".join(lines[:length])
        placed = self._as_row(record)
        if COMMENT.match(record) and not (placed and self._starts_with_a_label(record)):
            if placed or self._as_row(COMMENT.sub("", record, count=1)):
                self.skipped.append(number)
        elif layout and placed:
            self._add(number, layout, placed)
        else:
            self._pass_over(number, record)
        return length

    def _record_length(self, lines: Sequence[str]) -> int:
        """A quoted cell may run over several lines, though never over a row."""
        layout = self._layout
        if layout is None or layout.delimiter == SPACES or '"' not in lines[0]:
            return 1
        for length in range(1, len(lines) + 1):
            try:
                split("\n".join(lines[:length]), layout.delimiter, strict=True)
            except csv.Error:
                if COMMENT.match(lines[0]) or (length > 1 and self._as_row(lines[length - 1])):
                    break
            else:
                return length
        return 1

    def _as_row(self, record: str) -> list[str] | None:
        if self._layout is None:
            return None
        schema, names, fallback = self._schema, self._layout.names, None
        for placed in self._layout.placements(record):
            cells = dict(zip(names, placed, strict=False))
            if schema.is_keyword(key_of(cells.pop(schema.keyword_column, ""))):
                return placed
            others = (text for name, text in cells.items() if name)
            has_value = any(is_number(cells.get(name, "")) for name in schema.value_columns)
            # With no keywords to tell rows by, a stray word is an error in its row, and no title.
            is_delimited = not schema.keyword_column and self._layout.delimiter != SPACES
            if has_value and (is_delimited or not any(map(self._is_foreign, others))):
                fallback = fallback or placed
        return fallback

    def _is_foreign(self, word: str) -> bool:
        schema, key = self._schema, word.lower()
        return not (
            key in _EMPTY or key in schema.option_words or schema.is_keyword(key) or is_number(word)
        )

    def _starts_with_a_label(self, record: str) -> bool:
        """Such as #2 or #N/A, in a first column that is not one of ours."""
        return bool(self._layout and not self._layout.names[0] and re.match(r"\s*[#%]\S", record))

    def _add(self, number: int, layout: Layout, placed: list[str]) -> None:
        if not self._used or self._used[-1] is not layout:
            self._used.append(layout)
            if twice := [x for x in layout.names if x and layout.names.count(x) > 1]:
                raise InputError(f"its header has two columns named {twice[0]}")
        if layout.delimiter == ",":
            self._surplus.setdefault(len(placed) > len(layout.names), number)
        # pandas prints an empty cell as NaN, but saves it as nothing.
        empty = _EMPTY | {"nan"} if layout.delimiter in (SPACES, "|") else _EMPTY
        cells = {
            name: text.removesuffix("%") + "%" if layout.is_percent(at) else text
            for at, (name, text) in enumerate(zip(layout.names, placed, strict=False))
            if name and text.lower() not in empty
        }
        others = {
            heading: text
            for heading, name, text in zip(layout.headings, layout.names, placed, strict=False)
            if text and not name
        }
        self.rows.append(Row(number, cells, others))

    def _pass_over(self, number: int, record: str) -> None:
        """Unless the line looks too much like a row or a header to be a title or a footnote."""
        words = re.findall(r'[^\s,;|"]+', record)
        numbers, foreign = sum(map(is_number, words)), sum(map(self._is_foreign, words))
        keywords = [word for word in words if self._schema.is_keyword(word.lower())]
        led_by_a_number = numbers >= 2 and is_number(words[0]) and (keywords or numbers >= 3)
        like_a_row = led_by_a_number or (numbers >= 2 and foreign <= 1)
        if self._layout is None:
            is_keyed = bool(keywords) or not self._schema.keyword_column
            self._stray += [number] * (numbers >= 2 and is_keyed and not foreign)
            self.skipped += [number] * bool(like_a_row and is_keyed)
        elif like_a_row:
            raise InputError(_NOT_ALIGNED if self._layout.delimiter == SPACES else _TOO_MANY_CELLS)
        elif (
            sum(key_of(x) in self._schema.columns for x in words) >= max(2, len(words) - 1)
            and not numbers
        ):
            raise InputError(f"it looks like a header, but does not name {self._required()}")
        elif "%" in words and not numbers and len(words) <= len(self._layout.names):
            raise InputError("it looks like a row of units: put them in the header, as in loss (%)")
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
        return None if self.rows else "there are no rows of numbers under the header"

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
        return {name: Notation(own or anywhere, delimiter) for name, own in marks.items()}


def _listed(entries: Iterable[object], most: int = 20) -> str:
    texts = list(map(str, entries))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if texts[most:] else "")
