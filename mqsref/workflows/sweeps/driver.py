"""`sweep`: computes the points that are not yet kept, and writes the CSV once all of them are."""

from __future__ import annotations

import os
import queue
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from mqsref.api.choice import candidates, has_threads
from mqsref.api.common import blur_cautions, warn_of
from mqsref.api.indicators import Warn
from mqsref.errors import InputError
from mqsref.files import sweep_csv
from mqsref.files.atomic import FilePath, is_stream, require_writable, writing
from mqsref.files.journal import Journal, journal_for, kept_header
from mqsref.files.layouts import column_of
from mqsref.files.tables import TableSource
from mqsref.files.text import file_error
from mqsref.inputs.fields import FIELDS, OF_LAB
from mqsref.inputs.machine import usable_cores
from mqsref.inputs.numbers import Number, rejection, whole
from mqsref.inputs.options import How, Progress, blur_name, blurs_from, how_from
from mqsref.inputs.progressions import Values, step_cautions
from mqsref.notes import NO_OPENMP, Kind, Note
from mqsref.processes import WorkerLostError
from mqsref.progress import or_notebook_bar
from mqsref.quantities import USUAL, quantities_from
from mqsref.workflows.sweeps import plans, workers
from mqsref.workflows.sweeps.earlier_rows import (
    EarlierRows,
    joint_lab_columns,
    labels_in,
    require_same_quantities,
    require_this_sweep,
    rows_in,
    stored_header,
    with_further_rows,
)
from mqsref.workflows.sweeps.points import Cells, Point, rows_without_values, with_only

# No point starts this far ahead of the first that is open, which keeps the memory flat.
_FARTHEST_AHEAD = 8192

_NO_LOCK = Note(
    Kind.MACHINE,
    "this file system has no locks, so nothing keeps a second sweep off the same output",
)


class Outcome(NamedTuple):
    points: int
    reused: int
    rows: int
    refused_rows: int
    failed_rows: int
    rows_with_notes: int


def sweep(
    *,
    m: Values | None = None,
    g: Values | None = None,
    preselect: str | Iterable[str] | None = None,
    threshold: Values | None = None,
    tap: Values | None = None,
    loss: Values | None = None,
    injection: Values | None = None,
    angle: Values | None = None,
    loss_before: Values | None = None,
    tap_efficiency: Values | None = None,
    efficiency: Values | None = None,
    noise: Values | None = None,
    table: TableSource | None = None,
    resolutions: Values | None = None,
    blur: str = "normalised",
    margins: Values | None = None,
    clicks: Values | None = None,
    quantities: str | Iterable[str] | None = None,
    tol: Number | None = None,
    method: str = "auto",
    digits: Number | None = None,
    threads: Number | None = None,
    jobs: Number | None = None,
    scheduler: str | None = None,
    path: FilePath | None = None,
    extend: bool = False,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Runs many setups, and returns a dict for each setup and detector, as pandas takes them.

    >>> rows = mqsref.sweep(m=[1, 10], loss="0:0.9:0.1", quantities="visibility")
    >>> len(rows), rows[-1]["loss"], round(rows[-1]["visibility"], 6)
    (20, 0.9, 0.511068)

    The setups:
        m, g, injection, angle: The source, as for `Setup`. Each option may be a list, or text
            such as "0:1:0.1" or "1:1e6:x10", and every combination is run.
        preselect, threshold, tap, tap_efficiency: The filter.
        loss, efficiency, loss_before, noise: The losses and the noise.
        table: In place of all those, a text file or a pandas DataFrame with a setup in each row.

    The detectors:
        resolutions, blur, margins, clicks: As for `run`, and ranges too. Each adds a row.

    Output:
        quantities: As for `run`.
        path: A CSV to write. A sweep that was cut short then goes on where it was.
        extend: Lets that file hold other points. They are kept, and the rest is computed.

    Precision and speed:
        tol, method, digits, threads: As for `run`.
        jobs: So many processes work at once, and share the `threads`.
        scheduler: The address of a Dask cluster. Each point gets one thread there by default.
        progress: As for `run`. In a notebook, a bar shows the progress by default.

    A point that is refused has its `reason` in its rows, and the others go on.
    """
    options = dict(locals())
    with tempfile.TemporaryDirectory() as scratch, or_notebook_bar(progress, "sweep") as shown:
        options["progress"] = shown
        if isinstance(path, str | os.PathLike):
            require_writable(path, "path")
            if is_stream(path):
                raise rejection("path", "a regular file, since the rows are read from it", path)
        options["path"] = os.path.join(scratch, "sweep.csv") if path is None else path
        outcome = write_sweep(warn=warn_of, **options)
        rows = list(sweep_csv.read_rows(options["path"]))
    warn_of(shortfalls_of(outcome))
    warn_of(notes_of(outcome))
    return rows


def shortfalls_of(outcome: Outcome) -> list[Note]:
    texts = {
        "were refused: see the column reason": outcome.refused_rows,
        "failed, as the column reason says: the next run tries them again": outcome.failed_rows,
    }
    return [
        Note(Kind.SUMMARY, f"{x} of {outcome.rows} rows {text}") for text, x in texts.items() if x
    ]


def notes_of(outcome: Outcome) -> list[Note]:
    text = f"{outcome.rows_with_notes} of {outcome.rows} rows have a note in the column reason"
    return [Note(Kind.SUMMARY, text)] if outcome.rows_with_notes else []


def write_sweep(
    *,
    path: FilePath,
    jobs: Number | None,
    scheduler: str | None,
    extend: bool,
    warn: Warn,
    **options: Any,
) -> Outcome:
    """Takes the arguments of `sweep`, and holds no rows but those of a file that it extends."""
    how_options = {
        name: options.pop(name) for name in ("tol", "method", "digits", "threads", "progress")
    }
    how = how_from(**how_options)
    candidates(how)  # refuses `digits` beside a `method`
    settings = {
        name: plans.text_of(how_options[name])
        for name in ("tol", "method", "digits")
        if how_options[name] is not None
    }
    if not isinstance(path, str | os.PathLike):
        raise rejection("path", "a file's name", path)
    require_writable(path, "path")
    plan_with = partial(_plan_of, settings, **options)
    plan = plan_with(as_text=()) if options["table"] is None else _as_stored(plan_with, path)
    done = 0

    def report(within_point: float) -> None:
        if how.progress is not None:
            how.progress((done + within_point) / plan.count)

    pool = _workers(jobs, scheduler, how, how_options["threads"] is not None, report, warn)
    if not isinstance(extend, bool):
        raise rejection("extend", "True or False", extend)
    identity = {name: settings.get(name) for name in ("tol", "method", "digits")}
    identity["quantity"] = None if plan.quantities == USUAL else ",".join(plan.quantities)
    identity["points"] = plan.digest
    with pool as started, journal_for(path) as journal:
        require_same_quantities(path, plan, stored_header(path))
        if extend:
            _take_over_other_points(path, plan, journal, identity)
        stamp, stored = _stamp_of(path), stored_header(path)
        lab, is_there = joint_lab_columns(path, stored, _header_of(plan)), stored is not None
        if is_there and not extend:
            require_this_sweep(path, plan, lab)
        kinds = Counter(map(_kind_of, sweep_csv.text_rows(path) if is_there else ()))
        is_finished = is_there and not extend and not kinds["failed"]
        earlier = EarlierRows(
            rows_in(path, plan) if is_there and not is_finished else [], plan, lab
        )
        journal.resume(
            identity, plan.count, _header_of(plan).columns, plan.labels, sweep_csv.is_final
        )
        warn(plan.notes + ([] if journal.is_locked else [_NO_LOCK]))
        if is_finished:
            return _outcome(plan, plan.count, kinds)
        _keep_whole_points(plan, earlier, journal)
        reused = len(journal)
        for kept in _work(plan, earlier, journal, started, warn):
            done = kept
            report(0.0)
        if _stamp_of(path) != stamp:
            raise file_error(
                path, "another program has written it meanwhile: move it, and run again"
            )
        return _outcome(plan, reused, _write(path, earlier, journal))


def _header_of(plan: plans.Plan) -> sweep_csv.Header:
    return plan.header_with(plan.labels, plan.lab)


def _as_stored(plan_with: Callable[..., plans.Plan], path: FilePath) -> plans.Plan:
    """A table's column stays text if the output has it as text, as one of release 0.1.0 does. The
    kept points of that release have no headings, and are known by their digest."""
    output, kept = stored_header(path), kept_header(path)
    if as_text := OF_LAB.keys() & map(column_of, output.labels if output else ()):
        return plan_with(as_text=as_text)
    if kept.get("format_version") == 1:
        with suppress(InputError):
            if (earlier := plan_with(as_text=OF_LAB)).digest == kept.get("points"):
                return earlier
    return plan_with(as_text=())


def _plan_of(
    settings: Mapping[str, str],
    as_text: Collection[str],
    table: TableSource | None,
    resolutions: Values | None,
    margins: Values | None,
    clicks: Values | None,
    quantities: str | Iterable[str] | None,
    blur: str,
    **setup: Any,
) -> plans.Plan:
    blur = blur_name(blur)
    of_detectors = {"resolution": resolutions, "margin": margins, "click": clicks}
    detectors = plans.detectors_from(of_detectors, blur)
    template = Point({}, blur, detectors, dict(settings), [], quantities_from(quantities))
    if table is None:
        plan = plans.grid_plan(setup, template)
    elif given := [name for name, value in setup.items() if value is not None]:
        raise InputError(
            f"`table` gives the setups, so leave `{given[0]}` out, or make it a column"
        )
    else:
        plan = plans.table_plan(table, template, as_text)
    for name, values in (setup | of_detectors).items():
        plan.notes.extend(step_cautions(name, values))
    plan.notes.extend(blur_cautions(blurs_from(detectors["resolution"], blur)))
    return plan


def _workers(
    jobs: Number | None,
    scheduler: str | None,
    how: How,
    is_given_threads: bool,
    report: Progress,
    warn: Warn,
) -> AbstractContextManager[workers.Workers]:
    if scheduler is not None:
        if jobs is not None:
            raise InputError("give `jobs` for this machine or `scheduler` for a cluster, not both")
        from mqsref.workflows.sweeps.cluster import on_cluster

        return on_cluster(scheduler, how.threads if is_given_threads else 1, warn)
    count = 1 if jobs is None else min(whole("jobs", jobs, 1, 10**6), usable_cores())
    if how.are_threads_asked and how.threads > count and how.digits is None and not has_threads():
        warn([Note(Kind.MACHINE, NO_OPENMP + ": give `jobs` instead")])
    if count == 1:
        return workers.in_this_process(how.threads, None if how.progress is None else report)
    return workers.in_processes(count, max(how.threads // count, 1))


def _stamp_of(path: FilePath) -> tuple[int, int] | None:
    if is_stream(path) or not os.path.exists(path) or not (status := os.stat(path)).st_size:
        return None
    return status.st_size, status.st_mtime_ns


def _take_over_other_points(
    path: FilePath, plan: plans.Plan, journal: Journal, identity: Mapping[str, object]
) -> None:
    """Those of an unfinished sweep go into the output first, so that no break can lose them."""
    if further := journal.rows_of_other_points(identity, plan.labels):
        stored = stored_header(path)
        kept = sweep_csv.Header(
            [x for x in further[0] if x not in journal.columns], list(journal.columns)
        )
        lab = joint_lab_columns(path, stored, kept)
        rows = with_further_rows(rows_in(path, plan) if stored else [], further, plan, lab)
        labels = labels_in(rows, plan, lab)
        with writing(path, "path") as file:
            sweep_csv.write_rows(
                file, plan.header_with(labels, lab), rows, _are_ascii(labels, rows)
            )
        journal.clear()


def _keep_whole_points(plan: plans.Plan, earlier: EarlierRows, journal: Journal) -> None:
    for index in range(plan.count if earlier.rows else 0):
        if index not in journal and all(rows := earlier.of(plan.point_at(index))):
            journal.keep(index, list(filter(None, rows)))


def _work(
    plan: plans.Plan, earlier: EarlierRows, journal: Journal, started: workers.Workers, warn: Warn
) -> Iterator[int]:
    """Yields the number of points that are kept, after each one and while it waits."""
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    under_way: dict[Any, tuple[int, Point, list[Cells | None]]] = {}
    following = journal.first_open
    yield len(journal)
    while len(journal) < plan.count:
        end = min(plan.count, journal.first_open + _FARTHEST_AHEAD)
        if following < end and len(under_way) < started.capacity and finished.empty():
            if following not in journal:
                known = earlier.of(point := plan.point_at(following))
                point = with_only(point, [row is None for row in known])
                future = started.submit(point)
                under_way[future] = following, point, known
                future.add_done_callback(finished.put)
            following += 1
            continue
        try:
            future = finished.get(timeout=0.5)
        except queue.Empty:
            started.check()
        else:
            index, point, known = under_way.pop(future)
            ideal, *others = _rows_of(future, point, started, warn)
            labels, new = dict(zip(plan.labels, point.labels, strict=True)), iter(others)
            rows = [known[0] or ideal, *(row or next(new) for row in known[1:])]
            journal.keep(index, [labels | row for row in rows])
        yield len(journal)


def _rows_of(future: Any, point: Point, started: workers.Workers, warn: Warn) -> list[Cells]:
    try:
        return started.rows_of(future)
    except WorkerLostError as error:
        setup = " ".join(f"{name}={point.setup[name]}" for name in FIELDS if name in point.setup)
        warn([Note(Kind.MACHINE, f"the point {setup} failed: {error}")])
        return rows_without_values(point, error)


def _are_ascii(labels: Sequence[str], rows: Iterable[Cells]) -> bool:
    cells = (row.get(name, "") for row in (rows if labels else ()) for name in labels)
    return all(map(str.isascii, chain(labels, cells)))


def _kind_of(row: Cells) -> str:
    if not sweep_csv.is_final(row):
        return "failed"
    return "noted" if row["status"] == "ok" and row["reason"] else row["status"]


def _write(path: FilePath, earlier: EarlierRows, journal: Journal) -> Counter[str]:
    kinds = Counter[str]()

    def counted() -> Iterator[Cells]:
        for row in earlier.beside(journal.rows()):
            kinds[_kind_of(row)] += 1
            yield row

    is_ascii = _are_ascii(earlier.labels, chain(earlier.rows, journal.rows()))
    with writing(path, "path") as file:
        sweep_csv.write_rows(file, earlier.header, counted(), is_ascii)
    return kinds


def _outcome(plan: plans.Plan, reused: int, kinds: Counter[str]) -> Outcome:
    return Outcome(
        plan.count, reused, kinds.total(), *(kinds[x] for x in ("refused", "failed", "noted"))
    )
