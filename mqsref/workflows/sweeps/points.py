"""One point of a sweep: a setup with all its detectors, from text to the rows of the CSV."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from mqsref.api.indicators import result_of
from mqsref.errors import MqsrefError
from mqsref.files.sweep_csv import COLUMNS, DETECTORS, FORMAT_VERSION, VALUES
from mqsref.inputs.numbers import decimal_text
from mqsref.inputs.options import Progress, blurs_from, how_from, read_outs_from
from mqsref.inputs.setup import Setup
from mqsref.results import DETECTOR_LISTS, Result
from mqsref.version import __version__

Cells = dict[str, str]


class Point(NamedTuple):
    """All in text, as the CSV has it. An option that is left out has no entry."""

    setup: Cells
    blur: str
    detectors: Mapping[str, list[str]]  # by the columns in DETECTORS
    how: Cells
    labels: list[str]  # a user's own columns


def asked_cells(point: Point) -> Iterator[Cells]:
    """Of each row, the cells that are known before any work."""
    shared = point.setup | {
        name: point.how[name] for name in ("tol", "digits") if name in point.how
    }
    shared |= {"version": __version__, "format_version": str(FORMAT_VERSION)}
    yield shared
    for column in DETECTORS:
        for value in point.detectors[column]:
            yield (
                shared | {column: value} | ({"blur": point.blur} if column == "resolution" else {})
            )


def computed_rows(point: Point, threads: int, progress: Progress | None = None) -> list[list[str]]:
    asked = list(asked_cells(point))
    try:
        setup: dict[str, Any] = point.setup
        how = how_from(**point.how, threads=threads, progress=progress)
        blurs = blurs_from(point.detectors["resolution"], point.blur)
        read_outs = read_outs_from(point.detectors["margin"], point.detectors["click"])
        result = result_of(Setup(**setup), blurs, point.blur, read_outs, how, warn=lambda _: None)
        found = list(_found_cells(result))
    except MqsrefError as error:
        found = [{"status": "refused", "reason": str(error).replace("`", "")}] * len(asked)
    rows = (cells | more for cells, more in zip(asked, found, strict=True))
    return [[*point.labels, *(row.get(column, "") for column in COLUMNS)] for row in rows]


def _found_cells(result: Result[Any]) -> Iterator[Cells]:
    errors = result.error_estimates
    entries: list[tuple[str, object, object]] = [("", result, errors)]
    for field in DETECTOR_LISTS:
        pairs = zip(getattr(result, field), getattr(errors, field), strict=True)
        entries += [(f"{field}[{at}].", *pair) for at, pair in enumerate(pairs)]
    for prefix, values, bounds in entries:
        given = [name for name in VALUES if getattr(values, name, None) is not None]
        cells = {name: decimal_text(getattr(values, name)) for name in given}
        if given:
            cells["max_error_estimate"] = repr(max(getattr(bounds, name) for name in given))
        reason = "; ".join(filter(None, (_as_it_concerns(x, prefix) for x in result.notes)))
        yield cells | {"status": "ok", "reason": reason.replace("`", ""), "method": result.method}


def _as_it_concerns(note: str, prefix: str) -> str:
    """A note that names some values goes only to their rows, and names only theirs."""
    absent, _, reason = note.partition(": ")
    if note.startswith("no "):
        own = [
            x[len(prefix) :]
            for x in absent[3:].split(", ")
            if x.startswith(prefix) and "[" not in x[len(prefix) :]
        ]
        return f"no {', '.join(own)}: {reason}" if own else ""
    named = re.search(r"\w+\[\d+\]\.", note)
    return note if named is None else note.replace(prefix, "") if named[0] == prefix else ""
