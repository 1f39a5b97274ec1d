"""`sweep`: computes the points that are not yet kept, and writes the CSV once all of them are."""

import os
import queue
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

from mqsref.api.choice import candidates
from mqsref.api.common import blur_cautions, warn_of
from mqsref.errors import InputError
from mqsref.files import sweep_csv
from mqsref.files.atomic import FilePath, is_stream, require_writable, writing
from mqsref.files.journal import Journal, journal_for
from mqsref.files.text import file_error
from mqsref.inputs.machine import usable_cores
from mqsref.inputs.numbers import Number, rejection, whole
from mqsref.inputs.options import How, Progress, blur_name, blurs_from, how_from
from mqsref.inputs.progressions import Values
from mqsref.notes import Kind, Note
from mqsref.workflows.sweeps import plans, workers
from mqsref.workflows.sweeps.points import Point, asked_cells

# No point starts this far ahead of the first that is open, which keeps the memory flat.
_FARTHEST_AHEAD = 8192

Warn = Callable[[list[Note]], object]


class Outcome(NamedTuple):
    points: int
    reused: int
    rows: int
    refused_rows: int
    rows_with_notes: int


def sweep(
    *,
    m: Values | None = None,
    g: Values | None = None,
    preselect: str | Iterable[str] | None = None,
    threshold: Values | None = None,
    tap: Values | None = None,
    loss: Values | None = None,
    table: FilePath | None = None,
    resolutions: Values | None = None,
    blur: str = "normalised",
    margins: Values | None = None,
    clicks: Values | None = None,
    tol: Number | None = None,
    method: str = "auto",
    digits: Number | None = None,
    threads: Number | None = None,
    jobs: Number | None = None,
    scheduler: str | None = None,
    path: FilePath | None = None,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Runs every combination of the values, or every row of a `table`, and returns one dict for
    each setup and detector: `pandas.DataFrame` takes them as they are.

    Each number may be a list, or text such as "0:1:0.1" or "1:1e6:x10". A refused point has its
    `reason` in its rows, and the others go on. With a `path`, the rows are written there as CSV,
    and a sweep that was cut short goes on where it was. `jobs` processes share the `threads`; on a
    Dask `scheduler`, each point gets that many, and by default one.
    """
    options = dict(locals())
    with tempfile.TemporaryDirectory() as scratch:
        if isinstance(path, str | os.PathLike):
            require_writable(path, "path")
            if is_stream(path):
                raise rejection("path", "a regular file, since the rows are read from it", path)
        options["path"] = os.path.join(scratch, "sweep.csv") if path is None else path
        outcome = write_sweep(warn=partial(warn_of, frames=2), **options)
        rows = list(sweep_csv.read_rows(options["path"]))
    refusals = f"{outcome.refused_rows} of {outcome.rows} rows were refused: see their reason"
    warn_of([Note(Kind.SUMMARY, refusals)] if outcome.refused_rows else [])
    warn_of(notes_of(outcome))
    return rows


def notes_of(outcome: Outcome) -> list[Note]:
    text = f"{outcome.rows_with_notes} of {outcome.rows} rows have a note in the column reason"
    return [Note(Kind.SUMMARY, text)] if outcome.rows_with_notes else []


def write_sweep(
    *, path: FilePath, jobs: Number | None, scheduler: str | None, warn: Warn, **options: Any
) -> Outcome:
    """Takes the arguments of `sweep`, and holds no rows."""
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
    plan = _plan_of(settings, **options)
    done = 0

    def report(within_point: float) -> None:
        if how.progress is not None:
            how.progress((done + within_point) / plan.count)

    pool = _workers(jobs, scheduler, how, how_options["threads"] is not None, report, warn)
    if not isinstance(path, str | os.PathLike):
        raise rejection("path", "a file's name", path)
    require_writable(path, "path")
    identity = {name: settings.get(name) for name in ("tol", "method", "digits")}
    with pool as started, journal_for(path) as journal:
        finished = _is_finished(path, plan)
        journal.resume(
            identity | {"points": plan.digest}, plan.count, sweep_csv.COLUMNS, len(plan.labels)
        )
        warn(plan.notes)
        if finished:
            kinds = Counter(
                (row["status"], bool(row["reason"])) for row in sweep_csv.text_rows(path)
            )
            return _outcome(plan, plan.count, kinds)
        reused = len(journal)
        for kept in _work(plan, journal, started):
            done = kept
            report(0.0)
        _is_finished(path, plan)  # another program may have put a file there since
        return _write(path, plan, journal, reused)


def _plan_of(
    settings: Mapping[str, str],
    table: FilePath | None,
    resolutions: Values | None,
    margins: Values | None,
    clicks: Values | None,
    blur: str,
    **setup: Any,
) -> plans.Plan:
    blur = blur_name(blur)
    detectors = plans.detectors_from(
        {"resolution": resolutions, "margin": margins, "click": clicks}, blur
    )
    template = Point({}, blur, detectors, dict(settings), [])
    if table is None:
        plan = plans.grid_plan(setup, template)
    elif given := [name for name, value in setup.items() if value is not None]:
        raise InputError(
            f"`table` gives the setups, so leave `{given[0]}` out, or make it a column"
        )
    else:
        plan = plans.table_plan(table, template)
    plan.notes.extend(blur_cautions(blurs_from(detectors["resolution"], blur)))
    return plan


def _workers(
    jobs: Number | None,
    scheduler: str | None,
    how: How,
    has_threads: bool,
    report: Progress,
    warn: Warn,
) -> AbstractContextManager[workers.Workers]:
    if scheduler is not None:
        if jobs is not None:
            raise InputError("give `jobs` for this machine or `scheduler` for a cluster, not both")
        from mqsref.workflows.sweeps.cluster import on_cluster

        return on_cluster(scheduler, how.threads if has_threads else 1, warn)
    count = 1 if jobs is None else min(whole("jobs", jobs, 1, 10**6), usable_cores())
    if count == 1:
        return workers.in_this_process(how.threads, None if how.progress is None else report)
    return workers.in_processes(count, max(how.threads // count, 1))


def _work(plan: plans.Plan, journal: Journal, started: workers.Workers) -> Iterator[int]:
    """Yields the number of points that are kept, after each one and while it waits."""
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    under_way: dict[Any, tuple[int, list[str]]] = {}
    following = journal.first_open
    yield len(journal)
    while len(journal) < plan.count:
        end = min(plan.count, journal.first_open + _FARTHEST_AHEAD)
        if following < end and len(under_way) < started.capacity and finished.empty():
            if following not in journal:
                point = plan.point_at(following)
                future = started.submit(point)
                under_way[future] = following, point.labels
                future.add_done_callback(finished.put)
            following += 1
            continue
        try:
            future = finished.get(timeout=0.5)
        except queue.Empty:
            started.check()
        else:
            (index, labels), rows = under_way.pop(future), started.rows_of(future)
            journal.keep(
                index, [labels + [row.get(x, "") for x in journal.columns] for row in rows]
            )
        yield len(journal)


def _is_finished(path: FilePath, plan: plans.Plan) -> bool:
    """Whether the output is already that of this very sweep. Refuses if it is anything else."""
    if is_stream(path) or not os.path.exists(path) or os.path.getsize(path) == 0:
        return False
    advice = "delete it, or choose another output"
    if not sweep_csv.own_columns(path):
        raise file_error(path, f"this file exists, and is not the output of this sweep: {advice}")
    points = map(plan.point_at, range(plan.count))
    asked = ((point, cells) for point in points for cells in asked_cells(point))
    for wanted, row in zip_longest(asked, sweep_csv.text_rows(path)):
        difference = (
            _difference(wanted[0], wanted[1], plan, row) if wanted and row else "number of rows"
        )
        if difference:
            raise file_error(path, f"it holds a sweep with another {difference}: {advice}")
    return True


def _difference(
    point: Point, cells: Mapping[str, str], plan: plans.Plan, row: Mapping[str, str]
) -> str:
    """The first column in which a stored row is not the one asked for, its version aside."""
    asked = (name for name in sweep_csv.COLUMNS if name not in (*sweep_csv.FOUND, "version"))
    wanted = {name: cells.get(name, "") for name in asked}
    wanted |= dict(zip(plan.labels, point.labels, strict=True))
    if point.how["method"] != "auto" and row["method"]:
        wanted["method"] = point.how["method"]
    return next((name for name, cell in wanted.items() if row.get(name, "") != cell), "")


def _write(path: FilePath, plan: plans.Plan, journal: Journal, reused: int) -> Outcome:
    kinds = Counter[tuple[str, bool]]()

    def counted() -> Iterator[sweep_csv.Row]:
        for row in journal.rows():
            cells = dict(zip(journal.columns, row[len(plan.labels) :], strict=True))
            kinds[cells["status"], bool(cells["reason"])] += 1
            yield row[: len(plan.labels)], cells

    labelled = (plan.point_at(index).labels for index in range(plan.count) if plan.labels)
    is_ascii = not plan.labels or all(
        x.isascii() for cells in (plan.labels, *labelled) for x in cells
    )
    with writing(path, "path") as file:
        sweep_csv.write_rows(file, plan.labels, counted(), is_ascii)
    return _outcome(plan, reused, kinds)


def _outcome(plan: plans.Plan, reused: int, kinds: Counter[tuple[str, bool]]) -> Outcome:
    """`kinds` counts the rows by their status, and by whether they have a reason."""
    return Outcome(plan.count, reused, kinds.total(), kinds["refused", True], kinds["ok", True])
