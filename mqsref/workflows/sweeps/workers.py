"""Where a sweep's points are computed: in this process, in others, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, NamedTuple

from mqsref.errors import RefusedError
from mqsref.inputs.options import Progress
from mqsref.notes import Kind
from mqsref.workflows.sweeps.points import Cells, Point, computed_rows


def broken_off(cause: str) -> RefusedError:
    go_on = "The finished points are kept, and the same sweep will go on from there"
    return RefusedError(f"{cause}. {go_on}", kind=Kind.MACHINE)


class Workers(NamedTuple):
    submit: Callable[[Point], Any]  # gives a future of its rows
    rows_of: Callable[[Any], list[Cells]]  # of a future that is done
    capacity: int  # the points to have under way
    check: Callable[[], None] = lambda: None  # while none is done; raises if none ever will be


@contextmanager
def in_this_process(threads: int, progress: Progress | None) -> Iterator[Workers]:
    def submit(point: Point) -> Future[list[Cells]]:
        future: Future[list[Cells]] = Future()
        future.set_result(computed_rows(point, threads, progress))
        return future

    yield Workers(submit, Future.result, 1)


def _serve_until_closed(lifeline: int, parents_end: int) -> None:
    """The pipe closes when the sweep ends or is killed, and no worker may outlive that."""

    def wait() -> None:
        os.read(lifeline, 1)
        os._exit(0)

    os.close(parents_end)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def in_processes(jobs: int, threads: int) -> Iterator[Workers]:
    """They are forked, since a fresh interpreter would run the user's script once more."""
    import mqsref.kernel.adaptive
    import mqsref.kernel.tiles  # noqa: F401  (once, and not in each of them)

    lifeline, parents_end = os.pipe()
    context = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(jobs, context, _serve_until_closed, (lifeline, parents_end))
    # The pool's own pipes break when it loses a worker, which must not end this process in silence.
    is_main = threading.current_thread() is threading.main_thread()
    on_broken_pipe = signal.signal(signal.SIGPIPE, signal.SIG_IGN) if is_main else None
    try:
        pool.submit(int).result()  # starts them now, before there is a lock for them to inherit
        yield Workers(lambda x: pool.submit(computed_rows, x, threads), Future.result, 4 * jobs)
    except BrokenProcessPool:
        raise broken_off("a worker was killed, perhaps for lack of memory") from None
    finally:
        os.close(parents_end)
        pool.shutdown()
        os.close(lifeline)
        if on_broken_pipe is not None:
            signal.signal(signal.SIGPIPE, on_broken_pipe)
