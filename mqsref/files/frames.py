"""A pandas DataFrame as the texts of a table's cells. pandas itself is never imported."""

from collections.abc import Iterable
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
    def to_dict(self, orient: Any) -> Any: ...


def is_frame(source: object) -> TypeGuard[DataFrame]:
    return hasattr(source, "iloc") and hasattr(source, "columns")


class Column(NamedTuple):
    heading: str
    texts: list[str]  # "" for a missing value
    has_numbers: bool  # as numbers, which print with a decimal point whatever the other columns do


def _text_of(cell: object) -> str:
    """A whole float has no ".0", which would claim a digit that the source may not have had."""
    return str(cell).removesuffix(".0") if isinstance(cell, Number) else str(cell).strip()


def _column_of(heading: object, series: Any) -> Column:
    cells = [None if gap else x for x, gap in zip(entries_of(series), series.isna(), strict=True)]
    texts = ["" if cell is None else _text_of(cell) for cell in cells]
    return Column(str(heading).strip(), texts, any(isinstance(cell, Number) for cell in cells))


def columns_of(frame: DataFrame) -> list[Column]:
    """An index counts as columns if it has names, or holds more than numbers of rows."""
    index, columns = frame.index, []
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        if name not in frame.columns and (name is not None or values.dtype.kind not in "iu"):
            columns.append(_column_of("(row name)" if name is None else name, values))
    return columns + [_column_of(heading, series) for heading, series in frame.items()]
