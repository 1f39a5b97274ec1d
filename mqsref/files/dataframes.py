"""A pandas DataFrame as a table's texts, or as rows. pandas itself is never imported."""

from collections.abc import Iterable, Iterator
from numbers import Number
from typing import Any, NamedTuple, Protocol, TypeGuard

from mqsref.inputs.numbers import entries_of


class DataFrame(Protocol):
    """What is used of one."""

    @property
    def index(self) -> Any: ...
    @property
    def columns(self) -> Any: ...
    def items(self) -> Iterable[tuple[Any, Any]]: ...


def is_dataframe(source: object) -> TypeGuard[DataFrame]:
    return hasattr(source, "iloc") and hasattr(source, "columns")


class Column(NamedTuple):
    heading: str
    texts: list[str]  # "" for a missing value
    has_numbers: bool  # as numbers, which print with a decimal point whatever the other columns do


def _text_of(cell: object) -> str:
    """A whole float has no ".0", which would claim a digit that the source may not have had."""
    return str(cell).removesuffix(".0") if isinstance(cell, Number) else str(cell).strip()


def _cells_of(frame: DataFrame) -> Iterator[tuple[Any, list[Any]]]:
    """Each heading with its cells, None for a missing one. An index counts as columns if it has
    names, or holds more than numbers of rows."""
    columns = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name not in frame.columns and (name is not None or values.dtype.kind not in "iu"):
            columns.append(("(row name)" if name is None else name, values))
    for heading, series in (*columns, *frame.items()):
        cells = zip(entries_of(series), series.isna(), strict=True)
        yield heading, [None if is_missing else cell for cell, is_missing in cells]


def columns_of(frame: DataFrame) -> list[Column]:
    return [
        Column(
            str(heading).strip(),
            ["" if cell is None else _text_of(cell) for cell in cells],
            any(isinstance(cell, Number) for cell in cells),
        )
        for heading, cells in _cells_of(frame)
    ]


def records_of(frame: DataFrame) -> list[dict[Any, Any]]:
    columns = dict(_cells_of(frame))
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
