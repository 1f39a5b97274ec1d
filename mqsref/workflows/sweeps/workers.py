"""Where a sweep's points are computed: in this process, in others, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, NamedTuple

from mqsref.inputs.options import Progress
from mqsref.processes import worker_pool
from mqsref.workflows.sweeps.points import Cells, Point, computed_rows


class Workers(NamedTuple):
    submit: Callable[[Point], Any]  # gives a future of its rows
    rows_of: Callable[[Any], list[Cells]]  # of a future that is done; or a WorkerLostError
    capacity: int  # the points to have under way
    check: Callable[[], None] = lambda: None  # while none is done; raises if none ever will be


@contextmanager
def in_this_process(threads: int, progress: Progress | None) -> Iterator[Workers]:
    def submit(point: Point) -> Future[list[Cells]]:
        future: Future[list[Cells]] = Future()
        future.set_result(computed_rows(point, threads, progress))
        return future

    yield Workers(submit, Future.result, 1)


@contextmanager
def in_processes(jobs: int, threads: int) -> Iterator[Workers]:
    with worker_pool(jobs) as submit:
        yield Workers(lambda point: submit(computed_rows, point, threads), Future.result, 4 * jobs)
