"""The one rule for what a row is: a line whose cells fit under the header, unless it is prose.

What its cells hold is no part of the rule. So a cell in an unknown notation is an error in its row,
and never a reason to pass the row over.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from mqsref.errors import InputError
from mqsref.files.layouts import SPACES, Layout, key_of
from mqsref.files.notation import is_number

EMPTY = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "<na>", "null", "none"}

# Two words in a row, a word with a colon, or a caption such as "Table 2".
_PROSE = re.compile(r"[^\W\d]{2}[^\w ]* \W*[^\W\d]+\b|[^\W\d]{4}:|^\W*[A-Z][a-zA-Z]{2,}\.? \S+$")
_FOOTNOTE = re.compile(r"\s*[^\W\d]{4,}: \D*")
_WORD = re.compile(r"\W*[^\W\d]{3}")


def words_of(line: str) -> list[str]:
    return re.findall(r'[^\s,;|"]+', line)


class Schema(NamedTuple):
    """The columns of one kind of table. If it has a `keyword_column`, every row names a keyword."""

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

    def is_foreign(self, text: str) -> bool:
        """Whether it is a word that none of our columns takes."""
        key = key_of(text)
        is_known = key in EMPTY or key in self.option_words or self.is_keyword(key)
        return not is_known and bool(re.match(r"[^\w#]*[^\W\d]", text)) and not is_number(text)

    def _faults(self, layout: Layout, placed: Sequence[str]) -> tuple[bool, int]:
        """Whether the keyword is missing, and how many of our cells are foreign."""
        ours = {name: text for name, text in zip(layout.names, placed, strict=False) if name}
        has_keyword = self.is_keyword(key_of(ours.get(self.keyword_column, "")))
        foreign = sum(map(self.is_foreign, set(ours.values())))
        return bool(self.keyword_column) and not has_keyword, foreign

    def _is_prose(self, layout: Layout, placed: Sequence[str]) -> bool:
        filled = [(name, text) for name, text in zip(layout.names, placed, strict=False) if text]
        lacks_keyword, foreign = self._faults(layout, placed)
        if not filled or (self.keyword_column and not lacks_keyword):
            return not filled
        (column, first), rest = filled[0], [text for _, text in filled[1:]]
        is_aligned = layout.delimiter == SPACES
        is_partial = lacks_keyword or len(placed) < len(layout.names)
        if not rest:
            return bool(_PROSE.search(first) or ((is_partial or is_aligned) and _WORD.match(first)))
        if is_aligned:  # any sentence has cells, if spaces divide them
            return foreign > 1 or not any(name in self.value_columns for name, _ in filled)
        has_numbers = not lacks_keyword and any(map(is_number, rest))
        return bool(column and _PROSE.search(first)) and is_partial and not has_numbers

    def as_row(self, layout: Layout, record: str) -> list[str] | None:
        """Its cells under the header, in the way that makes most sense."""
        if layout.delimiter == SPACES and _FOOTNOTE.fullmatch(record):
            return None
        ways = (x for x in layout.placements(record) if not self._is_prose(layout, x))
        return min(ways, key=lambda placed: self._faults(layout, placed), default=None)

    def is_text(self, record: str) -> bool:
        """Of a line that is no row: whether it is a title or a footnote, or else a broken row."""
        words = words_of(record)
        numbers, foreign = sum(map(is_number, words)), sum(map(self.is_foreign, words))
        is_led = numbers >= max(foreign, 1) and is_number(words[0])
        ends_in_numbers = all(is_number(x) and x[-1] not in ",." for x in record.split()[-2:])
        if numbers > 1 and (foreign < 2 or is_led or ends_in_numbers):
            return False
        return foreign > 0 and bool(_PROSE.search(record) or len(words) == 1 or foreign > 2)

    def with_row_names(self, layout: Layout, below: Sequence[str]) -> Layout:
        """If the lines below have a cell before the first heading. Refuses if they only may."""
        named = replace(layout, has_row_names=True)
        if below and layout.delimiter == SPACES and layout.is_printed_frame(below):
            return named
        if {layout.cell_count(x) for x in below} != {len(layout.names) + 1}:
            return layout

        def sense(of: Layout) -> int:
            rows = (self.as_row(of, x) for x in below)
            return sum(bool(x) and not any(self._faults(of, x or ())) for x in rows)

        names, as_given = [layout.row_name(x)[0] for x in below], sense(layout)
        if sense(named) < max(as_given, 1):
            return layout
        counts = ([str(start + at) for at in range(len(names))] for start in (0, 1))
        is_count = [x.strip('"') for x in names] in counts
        is_last_empty = not any((self.as_row(named, x) or [""])[-1] for x in below)
        # R quotes the names and not the numbers. Others quote all, and may end with a delimiter.
        is_quoted = all(x.startswith('"') for x in names) and not (
            is_last_empty and all(x.count('"') >= 2 * len(layout.names) for x in below)
        )
        is_ours, is_better = bool(layout.names[0]), sense(named) > as_given
        if (
            (is_quoted and (is_ours or is_better or is_count))
            or (is_ours and is_better and all(map(self.is_foreign, names)))
            or (is_count and is_better and layout.delimiter != ",")  # or they are decimal commas
        ):
            return named
        if is_last_empty:
            return replace(layout, may_have_row_names=is_count)
        if as_given and (is_ours or is_count) and all(map(str.isdigit, names)):
            raise InputError(
                "each row has a cell more than this header, which is ambiguous: "
                "give the first column or the last a heading"
            )
        return layout
