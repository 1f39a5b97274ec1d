"""How a table's lines divide into cells: by a delimiter, or by lining up under the header."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from mqsref.files.notation import SPACED_PART

SPACES = " "

# A spreadsheet's error values, in any language, are no comments: #DIV/0!, #N/A, #NV, #####.
COMMENT = re.compile(r"\s*(?!#[^\sa-z,;|]+[!?]|#\w/\w\b|#NV\b|#{3,}[,;\t|])(#|%|//)")
TRAILING_COMMENT = re.compile(r"(^|\s)(#|//)(\s.*|$)", re.DOTALL)

_DELIMITERS = ",;\t|"
_PERCENT = re.compile(r"(?:in\s)?[(\[/]?%[)\]]?$")
_UNITS = {"angle": "deg|degrees|\u00b0", "noise": "photons"}
_WORD = re.compile(r'"[^"]{0,2500}"|[^ ]+')
_PHRASE = re.compile(r"[^ ]+(?: [^ ]+)*")
_SMALL_WORDS = {"and", "of", "the", "for", "each", "is", "are", "with", "against", "its"}


def key_of(name: str) -> str:
    """A column's or a quantity's name, whatever its case, quotes and spaces."""
    return re.sub(r"[\s_-]+", "_", name.replace("\u200b", "").strip().strip("\"'*` -").lower())


def column_of(heading: str) -> str:
    """Without a percent sign, or the unit that the option has anyway."""
    key = key_of(_PERCENT.sub("", heading))
    for name, units in _UNITS.items():
        if re.fullmatch(rf"{name}_?(in_)?[(\[/]?_?({units})[)\]]?", key):
            return name
    return key


class Cell(NamedTuple):
    text: str
    start: int = 0  # its place in the line, where the columns are aligned
    end: int = 0


@dataclass(frozen=True)
class Layout:
    """`names` has the key of each column that is wanted, and "" for the others."""

    delimiter: str
    header: list[Cell]
    names: list[str]
    commented: bool
    has_row_names: bool = False  # before the first heading, as R and pandas give them
    may_have_row_names: bool = False  # and is read without

    @cached_property
    def headings(self) -> list[str]:
        """As they stand, but with its number for a column whose heading is empty or taken."""
        texts: list[str] = []
        for number, cell in enumerate(self.header, 1):
            is_own = cell.text and cell.text not in texts
            texts.append(cell.text if is_own else f"{cell.text} (column {number})".lstrip())
        return texts

    def is_percent(self, index: int) -> bool:
        return bool(_PERCENT.search(self.header[index].text))

    def is_printed_frame(self, records: Sequence[str]) -> bool:
        """As pandas and R print one: each row starts left of the header, and then lines up."""
        rows, first = [_spaced(x, _WORD) for x in records], self.header[0]
        if self.commented or not all(row and row[0].end < first.start for row in rows):
            return False
        ends = {cell.end for cell in self.header}
        return all(row[-1].end in ends for row in rows) or all(
            first.start in {x.start for x in row} for row in rows
        )

    def cell_count(self, record: str) -> int:
        if self.delimiter == SPACES:
            return len(_spaced(record, _WORD))
        return len(split(record, self.delimiter))

    def row_name(self, record: str) -> tuple[str, str]:
        """The name as it stands, and the rest. Of aligned columns, that keeps its place."""
        if self.delimiter != SPACES:
            first = re.match(rf'\s*(?:"[^"]*")?[^{self.delimiter}]*', record)
            end = first.end() if first else 0
            return record[:end].strip(), record[end + 1 :]
        record, words = record.expandtabs(), _spaced(record, _WORD)
        left = [x for x in words if x.end < self.header[0].start and not self.commented]
        end = max((x.end for x in left or words[:1]), default=0)
        return record[:end].strip(), " " * end + record[end:]

    def placements(self, record: str) -> Iterator[list[str]]:
        """The ways in which a record's cells may stand under the header, the surest first."""
        record = self.row_name(record)[1] if self.has_row_names else record
        if self.delimiter != SPACES:
            return self._delimited(record)
        return filter(None, self._aligned(record))

    def _delimited(self, record: str) -> Iterator[list[str]]:
        texts, count = split(record, self.delimiter), len(self.header)
        for at, text in enumerate(texts):
            if (at >= count or self.names[at]) and TRAILING_COMMENT.search(text):
                texts = [*texts[:at], TRAILING_COMMENT.sub("", text)][: max(at, count)]
                break
        ours = (text for text, name in zip(texts, self.names, strict=False) if name)
        if any(re.search(r"[;|\t]|[a-z],\d", text) for text in ours):
            return  # it has another delimiter, or a quote that is not closed
        filled, named = [x for x in texts if x], [cell for cell in self.header if cell.text]
        if self.delimiter == "\t" and len(filled) == len(named) and len(texts) != count:
            entries = iter(filled)  # several tabs in a row, to line the columns up
            yield [next(entries) if cell.text else "" for cell in self.header]
        elif not any(texts[count:]):
            yield texts

    def _aligned(self, line: str) -> Iterator[list[str] | None]:
        words, count = _spaced(line, _WORD), len(self.header)
        yield self._by_edges(words, "start") or self._by_edges(words, "end")
        padded = any(right.start - left.end > 1 for left, right in pairwise(self.header))
        if padded:
            yield self._by_overlap(_spaced(line, _PHRASE))
        if len(words) == count or (len(words) > count and not self.names[-1]):
            yield [word.text for word in words[:count]]
        if padded:
            yield self._by_overlap(words)

    def _by_edges(self, cells: list[Cell], edge: str) -> list[str] | None:
        by_place = {getattr(cell, edge): cell.text for cell in cells}
        placed = [by_place.pop(getattr(name, edge), "") for name in self.header]
        return None if by_place else placed

    def _by_overlap(self, cells: list[Cell]) -> list[str] | None:
        """Each cell goes to the one name that stands above it; None if that does not settle it."""
        header, placed, last = self.header, [""] * len(self.header), 0
        for cell in cells:
            above = [at for at, x in enumerate(header) if x.start < cell.end and cell.start < x.end]
            if len(above) > 1 and " " not in cell.text:  # one long word that runs past its column
                above = [
                    x for x in above if header[x].start == cell.start or header[x].end == cell.end
                ]
            if set(above) <= {last} and placed[last] and not self.names[last]:
                continue  # more of the text in a column that is not wanted
            if len(above) != 1 or placed[above[0]]:
                return None
            last = above[0]
            placed[last] = cell.text
        return placed


def split(record: str, delimiter: str, strict: bool = False) -> list[str]:
    """Raises csv.Error for a vast cell and, if `strict`, for a quote that is not closed."""
    record = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', record)
    cells = csv.reader([record], delimiter=delimiter, skipinitialspace=True, strict=strict)
    return [text.strip() for text in next(cells, [])]


def _spaced(line: str, pattern: re.Pattern[str]) -> list[Cell]:
    line = re.sub(r"(?<!\d)\u00a0|\u00a0(?!\d)", " ", TRAILING_COMMENT.sub("", line).expandtabs())
    line = SPACED_PART.sub(lambda part: part[0].replace(" ", "\u00a0"), line)
    line = re.sub(r"(?<=[^ ]) (?=[(\[]?%[)\]]?(?: |$))", "\u00a0", line)  # as in "loss (%)"
    return [Cell(found[0].strip('"'), *found.span()) for found in pattern.finditer(line)]


def names_under(header: Sequence[Cell], columns: Collection[str]) -> list[str]:
    keys = (column_of(cell.text) for cell in header)
    return [key if key in columns else "" for key in keys]


def layout_of(
    line: str, below: Sequence[str], columns: Collection[str], required: Collection[Collection[str]]
) -> Layout | None:
    """If the line is a header: it names one column of each `required` group.

    It may be a comment, as NumPy writes it.
    """
    if not all(any(name in line.lower() for name in group) for group in required):
        return None
    mark = re.match(r"\s*(#+|%+|//)(?![,;\t|])", line)
    if mark:
        line = " " * mark.end() + line[mark.end() :]
    for delimiter, header in _headers(line, below, columns):
        names = names_under(header, columns)
        if not any(set(names).isdisjoint(group) for group in required):
            return Layout(delimiter, header, names, commented=bool(mark))
    return None


def _headers(
    line: str, below: Sequence[str], columns: Collection[str]
) -> Iterator[tuple[str, list[Cell]]]:
    for delimiter in _DELIMITERS:
        yield delimiter, [Cell(text) for text in split(line, delimiter)]
    phrases, words = _spaced(line, _PHRASE), _spaced(line, _WORD)
    rows = [[cell.end for cell in _spaced(row, _WORD)] for row in below]
    ends = {x.end for x in words}
    has_every_word = all(len(row) == len(words) or ends <= set(row) for row in rows)
    # In a printed frame, which may have empty cells, a value ends where its heading does.
    is_dataframe = all(row and row[0] < words[0].start for row in rows)
    is_parted = is_dataframe and bool((ends - {x.end for x in phrases}) & set().union(*rows))

    # "loss error" is one heading, but "loss sample" may be two that pandas set close together.
    doubtful = (x.text for x in phrases if has_every_word or column_of(x.text) not in columns)
    keys = [set(map(key_of, text.split())) for text in doubtful if " " in text]
    hides_one = any(own & set(columns) for own in keys) and (has_every_word or is_parted)
    if not hides_one and not any(own <= set(columns) for own in keys):
        yield SPACES, phrases
    if _SMALL_WORDS.isdisjoint(word.text.lower() for word in words):  # or it is a title
        yield SPACES, words
