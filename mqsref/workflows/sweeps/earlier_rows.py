"""The rows that a sweep's output has already: which serve again, and how all of them are kept."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from mqsref.files import sweep_csv
from mqsref.files.atomic import FilePath, is_stream
from mqsref.files.text import file_error
from mqsref.inputs.fields import FORMAT_VERSIONS, OF_PAPER
from mqsref.quantities import DETECTOR_LISTS
from mqsref.workflows.sweeps.plans import Plan
from mqsref.workflows.sweeps.points import Cells, Point, asked_cells

_ADVICE = "delete it, or choose another output"
_SETTINGS = ("tol", "digits")
_DETECTOR = (*DETECTOR_LISTS, "blur")

Key = tuple[str, ...]


def stored_header(path: FilePath) -> sweep_csv.Header | None:
    """None if there is nothing yet. Refuses a file that holds anything but a sweep."""
    if is_stream(path) or not os.path.exists(path) or os.path.getsize(path) == 0:
        return None
    if (header := sweep_csv.header_of(path)) is None:
        raise file_error(path, f"this file exists, and is not the output of this sweep: {_ADVICE}")
    return header


def joint_lab_columns(path: FilePath, *headers: sweep_csv.Header | None) -> list[str]:
    """Those of a file that has the rows of all these."""
    present = list(filter(None, headers))
    lab = sweep_csv.lab_columns(*(header.columns for header in present))
    if both := [name for header in present for name in header.labels if name in lab]:
        raise file_error(
            path, f"its column {both[0]} cannot be both an option and mere text: {_ADVICE}"
        )
    return lab


def require_same_quantities(path: FilePath, plan: Plan, stored: sweep_csv.Header | None) -> None:
    if stored and stored.quantities != plan.quantities:
        theirs = ", ".join(x for x in stored.quantities if x != "conclusive") or "conclusive"
        raise file_error(path, f"it holds a sweep with other quantities ({theirs}): {_ADVICE}")


def _asked_rows(plan: Plan, point: Point) -> Iterator[Cells]:
    labels = dict(zip(plan.labels, point.labels, strict=True))
    return (labels | cells for cells in asked_cells(point))


def _all_asked_rows(plan: Plan) -> Iterator[Cells]:
    return (row for at in range(plan.count) for row in _asked_rows(plan, plan.point_at(at)))


def _require_same_settings(path: FilePath, point: Point, row: Cells) -> None:
    wanted = next(asked_cells(point))
    other = [name for name in _SETTINGS if row[name] != wanted.get(name, "")]
    if row["format_version"] not in map(str, FORMAT_VERSIONS):
        other.append("format_version")
    if row["method"] and point.how["method"] not in ("auto", row["method"]):
        other.append("method")
    if other:
        raise file_error(path, f"it holds a sweep with another {other[0]}: {_ADVICE}")


def require_this_sweep(path: FilePath, plan: Plan, lab: Sequence[str]) -> None:
    """Its rows must be those that are asked for, whichever version computed them."""
    first, rows = plan.point_at(0), sweep_csv.text_rows(path)
    columns = (*OF_PAPER, *lab, *_DETECTOR, *plan.labels)
    for wanted in _all_asked_rows(plan):
        if (row := next(rows, None)) is None:
            other = ["number of rows"]
            break
        _require_same_settings(path, first, row)
        if other := [name for name in columns if row.get(name, "") != wanted.get(name, "")]:
            break
    else:
        other = ["number of rows"] if next(rows, None) else []
    if other:
        advice = f"give `extend` to add to it, {_ADVICE}"
        raise file_error(path, f"it holds a sweep with another {other[0]}: {advice}")


def labels_in(rows: Iterable[Cells], plan: Plan, lab: Sequence[str], *more: str) -> list[str]:
    names = dict.fromkeys(name for row in rows for name in row) | dict.fromkeys(more)
    return [name for name in names if name not in sweep_csv.columns_with(lab, plan.quantities)]


def with_further_rows(
    rows: list[Cells], further: Sequence[Cells], plan: Plan, lab: Sequence[str]
) -> list[Cells]:
    """An unfinished extension has copies of some rows, and may have mended one that had failed."""
    columns = (*OF_PAPER, *_DETECTOR, *labels_in(further, plan, lab))
    places: dict[Key, list[int]] = defaultdict(list)
    for at, row in enumerate(rows):
        places[_key(row, lab, columns)].append(at)
    joined = list(rows)
    for row in further:
        if copies := places[_key(row, lab, columns)]:
            at = copies.pop(0)
            joined[at] = rows[at] | row
        else:
            joined.append(row)
    return joined


def _key(row: Cells, lab: Sequence[str], columns: Iterable[str]) -> Key:
    """A row that lacks an option of the laboratory has it at its default."""
    return (*sweep_csv.lab_cells(row, lab).values(), *(row.get(name, "") for name in columns))


def rows_in(path: FilePath, plan: Plan) -> list[Cells]:
    """Refuses rows that were computed in another way."""
    rows, first = list(sweep_csv.text_rows(path)), plan.point_at(0)
    for row in rows:
        _require_same_settings(path, first, row)
    return rows


class EarlierRows:
    def __init__(self, rows: Sequence[Cells], plan: Plan, lab: Sequence[str]) -> None:
        """`lab` has the laboratory's columns of both the rows and the plan."""
        self.rows, self._plan = rows, plan
        self.labels = labels_in(rows, plan, lab, *plan.labels)
        self.header = plan.header_with(self.labels, lab)
        self._point_of = partial(_key, lab=lab, columns=(*OF_PAPER, *plan.labels))
        wanted = Counter(map(self._key_of, _all_asked_rows(plan) if rows else ()))
        self._points = {key[: -len(_DETECTOR)] for key in wanted}
        self._asked: dict[Key, list[Cells]] = {}
        self._others: dict[Key, list[Cells]] = {}  # by their point
        for row in rows:
            key = self._key_of(row)
            if len(self._asked.get(key, ())) < wanted[key]:
                self._asked.setdefault(key, []).append(row)
            else:
                self._others.setdefault(self._point_of(row), []).append(row)

    def _key_of(self, row: Cells) -> Key:
        return self._point_of(row) + _key(row, (), _DETECTOR)

    def of(self, point: Point) -> list[Cells | None]:
        """For each of its rows, the one that serves again."""
        found = (self._asked.get(self._key_of(x), ()) for x in _asked_rows(self._plan, point))
        return [next(filter(sweep_csv.is_final, rows), None) for rows in found]

    def beside(self, rows: Iterable[Cells]) -> Iterator[Cells]:
        """Other points go before the sweep's own rows, and other detectors after their point's."""
        for point in [x for x in self._others if x not in self._points]:
            yield from self._others.pop(point)
        following: list[Cells] = []
        for row in rows:
            if not any(_key(row, (), _DETECTOR)):
                yield from following
                following = self._others.pop(self._point_of(row), [])
            earlier = self._asked.get(self._key_of(row))
            yield earlier.pop(0) | row if earlier else row  # that may have more labels
        yield from following
