"""The one table reader. It finds the header and the delimiter, and gives the cells as text."""

import csv
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from mqsref.errors import InputError
from mqsref.files.atomic import FilePath
from mqsref.files.notation import GAP_WITHIN_NUMBER, Notation, evident_marks, is_number
from mqsref.files.text import file_error, read_text
from mqsref.inputs.numbers import brief, shown

MOST_BYTES = 20_000_000
MOST_ROWS = 100_000

_DELIMITERS = ",;\t|"
_SPACES = " "
_COMMENT = re.compile(r'\s*"?(#|%|//)')
_RULE = re.compile(r"[\s,;|:+=_\u2500-]*")
_TRAILING_COMMENT = re.compile(r"(^|\s)#.*", re.DOTALL)
_EMPTY = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "null", "none"}


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # by column; an empty cell is left out


@dataclass(frozen=True)
class Table:
    path: FilePath
    rows: list[Row]
    notes: list[str]
    notations: dict[str, Notation]  # by column

    def error(self, row: Row, problem: str, column: str | None = None) -> InputError:
        place = f"row {row.line}" + (f", column {column}" if column else "")
        return file_error(self.path, f"{place}: {problem}")

    def number(self, row: Row, column: str) -> Decimal | None:
        if column not in row.cells:
            return None
        try:
            return self.notations[column].number(row.cells[column])
        except InputError as error:
            raise self.error(row, str(error), column) from None


def key_of(name: str) -> str:
    """A column's or a quantity's name, whatever its case, quotes and spaces."""
    return re.sub(r"[\s_-]+", "_", name.replace("\u200b", "").strip().strip("\"'#%*` -").lower())


class _Cell(NamedTuple):
    text: str
    start: int = 0  # its place in the line, where the columns are aligned
    end: int = 0


def read_table(
    path: FilePath,
    columns: Collection[str],
    required: Collection[str],
    is_keyword: Callable[[str], bool],
) -> Table:
    """The cells of `columns`, under the first line that names all the `required` ones.

    A later line with no keyword and under two numbers is a heading or a footnote. Such lines, and
    the other columns, are passed over with a note.
    """
    lines = read_text(path, MOST_BYTES).split("\n")
    if len(lines) > 2 * MOST_ROWS and sum(not _RULE.fullmatch(x) for x in lines) > 2 * MOST_ROWS:
        raise _too_long(path)
    start, delimiter, header = _find_header(path, lines, columns, required)
    names = [key_of(cell.text) for cell in header]
    for name in columns:
        if names.count(name) > 1:
            raise file_error(path, f"row {start + 1}: there are two columns named {name}")

    rows, prose, widths = [], [], {}
    body = ["" if _COMMENT.match(line) else line for line in lines[start + 1 :]]
    for line, texts in _records(path, body, start + 2, delimiter):
        if _RULE.fullmatch("".join(texts)) or [key_of(text) for text in texts] == names:
            continue
        # A single letter among words is part of a sentence.
        words = (key_of(text) for text in texts if len(text) > 1 or delimiter != _SPACES)
        if not any(map(is_keyword, words)) and sum(map(is_number, texts)) < 2:
            prose.append(line)
            continue
        try:
            placed = _placed(texts, lines[line - 1], header, delimiter)
        except InputError as error:
            raise file_error(path, f"row {line}: {error}") from None
        cells = {name: _cleaned(text) for name, text in zip(names, placed, strict=False)}
        rows.append(Row(line, {x: y for x, y in cells.items() if x in columns and y}))
        widths[line] = len(placed)
        if len(rows) > MOST_ROWS:
            raise _too_long(path)
    if not rows:
        raise file_error(path, f"there are no rows of numbers under the header in row {start + 1}")
    # An empty cell too many is a trailing delimiter only if every row has it.
    if len(set(widths.values())) > 1 and max(widths.values()) > len(header) and delimiter == ",":
        line = max(widths, key=widths.__getitem__)
        raise file_error(path, f"row {line}: {_too_many_cells(widths[line], header)}")

    others = [shown(cell.text) for cell in header if key_of(cell.text) not in {*columns, ""}]
    notes = [f"passed over the column(s) {', '.join(others[:20])}"] if others else []
    notes += [f"passed over the text in row(s) {', '.join(map(str, prose[:20]))}"] if prose else []
    return Table(path, rows, notes, _notations(rows, set(names).intersection(columns)))


def _notations(rows: Sequence[Row], columns: Collection[str]) -> dict[str, Notation]:
    """A column that shows no decimal mark of its own follows the rest of the table."""
    marks = {name: evident_marks(row.cells.get(name, "") for row in rows) for name in columns}
    anywhere = set().union(*marks.values())
    return {name: Notation(own or anywhere) for name, own in marks.items()}


def _too_long(path: FilePath) -> InputError:
    return file_error(path, f"it has more rows than the limit of {brief(MOST_ROWS)}")


def _cleaned(text: str) -> str:
    text = _TRAILING_COMMENT.sub("", text).strip() or text.strip()
    return "" if text.lower() in _EMPTY else text


def _find_header(
    path: FilePath, lines: Sequence[str], columns: Collection[str], required: Collection[str]
) -> tuple[int, str, list[_Cell]]:
    """A header may be a comment, as NumPy writes it, but then it has to be the only one."""
    candidates = [
        (start, line)
        for start, line in enumerate(lines)
        if len(line) < 100_000 and all(name in line.lower() for name in required)
    ]
    for start, line in sorted(candidates[:1000], key=lambda x: bool(_COMMENT.match(x[1]))):
        for delimiter, header in _readings(line, columns):
            names = [key_of(cell.text) for cell in header]
            # A title may use the same words, but it is mostly other ones, or has no third column.
            known = sum(name in columns for name in names)
            like_a_title = known <= len(required) or (
                delimiter == _SPACES and 3 * known < len(names)
            )
            if set(required) <= set(names) and not like_a_title:
                return start, delimiter, header
    raise file_error(
        path, f"no row names the columns: it needs {', '.join(required)}, and m or g, side by side"
    )


def _readings(line: str, columns: Collection[str]) -> Iterator[tuple[str, list[_Cell]]]:
    for delimiter in _DELIMITERS:
        (texts,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        yield delimiter, [_Cell(text.strip()) for text in texts]
    line = re.sub(r"^\s*[#%]+", lambda mark: " " * len(mark[0]), line)
    phrases = _spaced(line, _PHRASE)
    if not any(" " in x.text and set(map(key_of, x.text.split())) <= set(columns) for x in phrases):
        yield _SPACES, phrases
    yield _SPACES, _spaced(line, _WORD)


def _records(
    path: FilePath, lines: list[str], first: int, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    """Each with the number of its first line."""
    if delimiter == _SPACES:
        for line, text in enumerate(lines, first):
            yield line, [cell.text for cell in _spaced(text, _WORD)]
        return
    after_quote = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    tidied = (after_quote.sub('"', line) + "\n" for line in lines)
    reader = csv.reader(tidied, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first
    try:
        for texts in reader:
            yield line, [text.strip() for text in texts]
            line = first + reader.line_num
    except csv.Error as error:
        raise file_error(
            path, f"row {line}: a quote is not closed, or a cell is vast ({error})"
        ) from None


_WORD = re.compile(r'"[^"]{0,2500}"|[^ ]+')
_PHRASE = re.compile(r"[^ ]+(?: [^ ]+)*")


def _spaced(line: str, pattern: re.Pattern[str]) -> list[_Cell]:
    line = re.sub(r"(?<!\d)\u00a0|\u00a0(?!\d)", " ", _TRAILING_COMMENT.sub("", line).expandtabs())
    line = GAP_WITHIN_NUMBER.sub("\u00a0", line)
    return [_Cell(found[0].strip('"'), *found.span()) for found in pattern.finditer(line)]


def _placed(texts: list[str], line: str, header: list[_Cell], delimiter: str) -> list[str]:
    """A row's cells in the order of the header."""
    if delimiter == _SPACES:
        placed = _under(header, _spaced(line, _PHRASE))
        if placed is None and len(texts) == len(header):
            placed = texts
        placed = placed or _under(header, _spaced(line, _WORD))
        if placed is None:
            raise InputError(
                f"its {len(texts)} entries do not line up with the {len(header)} columns: "
                "align them, or put - in each empty cell"
            )
        return ["" if text == "NaN" else text for text in placed]  # as pandas prints an empty cell
    filled, named = [text for text in texts if text], [cell for cell in header if cell.text]
    if delimiter == "\t" and len(filled) == len(named) and len(texts) != len(header):
        entries = iter(filled)  # several tabs in a row, to line the columns up
        return [next(entries) if cell.text else "" for cell in header]
    if any(not text.startswith("#") for text in texts[len(header) :] if text):
        raise InputError(_too_many_cells(len(texts), header))
    return texts


def _too_many_cells(count: int, header: Sequence[_Cell]) -> str:
    return (
        f"it has {count} cells and the header {len(header)}, so the columns are ambiguous: "
        "put quotes around a cell that holds the delimiter, such as a decimal comma"
    )


def _under(header: list[_Cell], cells: list[_Cell]) -> list[str] | None:
    """Each cell goes to the one name that stands above it; None if that does not settle it."""
    padded = any(right.start - left.end > 1 for left, right in pairwise(header))
    placed = [""] * len(header)
    for cell in cells:
        above = [at for at, x in enumerate(header) if x.start < cell.end and cell.start < x.end]
        if len(above) > 1 and " " not in cell.text:  # one long word that runs past its column
            above = [
                at for at in above if header[at].start == cell.start or header[at].end == cell.end
            ]
        if len(above) != 1 or placed[above[0]]:
            return None
        name = header[above[0]]
        if not (padded or name.start == cell.start or name.end == cell.end):
            return None
        placed[above[0]] = cell.text
    return placed
