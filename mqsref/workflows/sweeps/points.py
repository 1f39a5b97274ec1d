"""One point of a sweep: a setup with all its detectors, from text to the rows of the CSV."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from mqsref.api.indicators import Evaluation, asked_from, evaluate
from mqsref.errors import MqsrefError, RefusedError
from mqsref.estimates import Estimates
from mqsref.inputs.fields import format_version_for
from mqsref.inputs.numbers import decimal_text
from mqsref.inputs.options import Progress, blurs_from, how_from, read_outs_from
from mqsref.inputs.setup import Setup
from mqsref.notes import Kind, Note, spelled
from mqsref.quantities import DETECTOR_LISTS, USUAL
from mqsref.version import __version__

Cells = dict[str, str]


class Point(NamedTuple):
    """All in text, as the CSV has it. An option that is left out has no entry."""

    setup: Cells
    blur: str
    detectors: Mapping[str, list[str]]  # by their kind
    how: Cells
    labels: list[str]  # a user's own columns
    quantities: tuple[str, ...] = USUAL


def asked_cells(point: Point) -> Iterator[Cells]:
    """Of each row, the cells that are known before any work."""
    shared = point.setup | {
        name: point.how[name] for name in ("tol", "digits") if name in point.how
    }
    shared |= {"version": __version__, "format_version": str(format_version_for(point.setup))}
    yield shared
    for column in DETECTOR_LISTS:
        for value in point.detectors[column]:
            yield (
                shared | {column: value} | ({"blur": point.blur} if column == "resolution" else {})
            )


def with_only(point: Point, are_wanted: Sequence[bool]) -> Point:
    """The detectors of some of its rows. The ideal one is always there."""
    wanted = iter(are_wanted[1:])
    detectors = {x: [value for value in point.detectors[x] if next(wanted)] for x in DETECTOR_LISTS}
    return point._replace(detectors=detectors)


def rows_without_values(point: Point, error: MqsrefError) -> list[Cells]:
    status = "failed" if error.kind == Kind.MACHINE else "refused"
    return [cells | {"status": status, "reason": spelled(error)} for cells in asked_cells(point)]


def computed_rows(point: Point, threads: int, progress: Progress | None = None) -> list[Cells]:
    try:
        setup: dict[str, Any] = point.setup
        how = replace(
            how_from(**point.how, progress=progress), threads=threads, are_threads_asked=False
        )
        blurs = blurs_from(point.detectors["resolution"], point.blur)
        read_outs = read_outs_from(point.detectors["margin"], point.detectors["click"])
        asked = asked_from(blurs, read_outs, point.quantities)
        found = list(_found_cells(point, evaluate(Setup(**setup), asked, how)))
    except MqsrefError as error:
        return rows_without_values(point, error)
    except MemoryError:
        lack = RefusedError("there is not enough memory for this", kind=Kind.MACHINE)
        return rows_without_values(point, lack)
    return [cells | more for cells, more in zip(asked_cells(point), found, strict=True)]


def _found_cells(point: Point, evaluation: Evaluation) -> Iterator[Cells]:
    """A note that names some values goes only to their rows, and names only theirs."""
    rows: dict[str, Estimates] = {"": {}}
    for kind, listed in DETECTOR_LISTS.items():
        rows |= {f"{listed}[{at}]": {} for at in range(len(point.detectors[kind]))}
    for name, estimate in evaluation.estimates.items():
        rows[name.detector][name.quantity] = estimate
    notes_of: dict[str, list[Note]] = {detector: [] for detector in rows}
    for note in evaluation.notes:
        for detector, own in (note.by_detector() or dict.fromkeys(rows, note)).items():
            notes_of[detector].append(own)
    for detector, estimates in rows.items():
        given = {name: x for name, x in estimates.items() if x.value is not None}
        cells = {name: decimal_text(x.value) for name, x in given.items()}
        if given:
            cells["max_error_estimate"] = repr(max(x.error or 0.0 for x in given.values()))
        notes = notes_of[detector]
        status = "failed" if any(note.kind == Kind.MACHINE for note in notes) else "ok"
        reason = "; ".join(map(spelled, notes))
        yield cells | {"status": status, "reason": reason, "method": evaluation.method}
