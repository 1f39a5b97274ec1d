"""Tables as aligned text, for a terminal or a prompt, and as HTML, for a notebook."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple

from mqsref.notes import spelled

Rows = Iterable[Sequence[object]]
Table = tuple[list[Sequence[object]], list[str]]  # its rows and its headers

_MOST_ROWS = 30


def _texts(rows: Rows) -> list[list[str]]:
    return [["" if cell is None else str(cell).strip() for cell in row] for row in rows]


def aligned(rows: Rows, headers: Sequence[str] = ()) -> str:
    """By hand: to import a library for it takes a quarter of a short run."""
    lines = _texts(rows)
    titles = [[f"{title}  " for title in headers]] if headers else []
    widths = [max(map(len, column)) for column in zip_longest(*titles, *lines, fillvalue="")]
    rule = [["-" * width for width in widths]] if headers else []
    return "\n".join("  ".join(map(str.ljust, x, widths)).rstrip() for x in titles + rule + lines)


def html_table(rows: Rows, headers: Sequence[str] = ()) -> str:
    def line(cells: Iterable[str], tag: str) -> str:
        tagged = (f'<{tag} style="text-align: left">{_escaped(x)}</{tag}>' for x in cells)
        return f"<tr>{''.join(tagged)}</tr>"

    head = f"<thead>{line(headers, 'th')}</thead>" if headers else ""
    return f"<table>{head}<tbody>{''.join(line(x, 'td') for x in _texts(rows))}</tbody></table>"


def _escaped(text: str) -> str:
    """A notebook would read a pair of dollar signs as mathematics, unless a tag parts them."""
    from html import escape

    return escape(text).replace("$", "<span>$</span>")


class Display(NamedTuple):
    heading: str
    rows: Sequence[Sequence[object]]
    headers: Sequence[str] = ()
    notes: Sequence[str] = ()

    def shortened(self) -> "Display":
        if (more := len(self.rows) - _MOST_ROWS) <= 0:
            return self
        notes = [f"{more} more rows are not shown; to_dict() has them all", *self.notes]
        return self._replace(rows=self.rows[:_MOST_ROWS], notes=notes)


class Displayed:
    """A result that shows itself as a heading, a table and its notes."""

    def _display(self) -> Display:
        raise NotImplementedError

    def __repr__(self) -> str:
        heading, rows, headers, notes = self._display().shortened()
        return "\n".join([heading, aligned(rows, headers), *(f"Note: {spelled(x)}" for x in notes)])

    def _repr_html_(self) -> str:
        heading, rows, headers, notes = self._display().shortened()
        remarks = "".join(f"<p>Note: {_escaped(spelled(note))}</p>" for note in notes)
        return f"<div><p>{_escaped(heading)}</p>{html_table(rows, headers)}{remarks}</div>"
