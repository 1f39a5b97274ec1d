"""A sweep's workers on a Dask cluster."""

import logging
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from mqsref.errors import RefusedError
from mqsref.inputs.numbers import rejection, shown
from mqsref.notes import Kind, Note
from mqsref.processes import WorkerLostError
from mqsref.version import __version__
from mqsref.workflows.sweeps.points import Point
from mqsref.workflows.sweeps.workers import Workers

CONNECT_SECONDS = 10

_UNDER_WAY = 2048
_LOOK_SECONDS = 2
_REMINDER_SECONDS = 30


# Work travels as source text. A function would travel as byte code, which crashes another Python,
# or by its name, which the scheduler too would have to import.
_VERSIONS_THERE = """(
    "%d.%d" % __import__("sys").version_info[:2],
    getattr(__import__("mqsref"), "__version__", "unknown")
    if __import__("importlib.util").util.find_spec("mqsref") else "none",
)"""
_POINTS = '__import__("importlib").import_module("mqsref.workflows.sweeps.points")'


def _versions_here() -> tuple[str, str]:
    return f"{sys.version_info.major}.{sys.version_info.minor}", __version__


def _task(point: Point, threads: int) -> str:
    """Gives its rows, or the versions of a worker that has joined with others than ours."""
    rows = f"{_POINTS}.computed_rows({_POINTS}.Point(*{tuple(point)!r}), {threads})"
    return f"{rows} if {_VERSIONS_THERE} == {_versions_here()!r} else {_VERSIONS_THERE}"


def _require_same(worker: str, versions: Sequence[str]) -> None:
    for name, there, here in zip(("Python", "mqsref"), versions, _versions_here(), strict=True):
        if there != here:
            has = f"no {name}" if there == "none" else f"version {there} of {name}"
            raise RefusedError(
                f"{worker} has {has}, and this is {here}: install the same on every worker",
                kind=Kind.MACHINE,
            )


class _Watch:
    """Says when the cluster has no workers, and again at ever longer intervals."""

    def __init__(self, count: Callable[[], int], warn: Callable[[list[Note]], object]) -> None:
        self._count, self._warn = count, warn
        self._since: float | None = None
        self._next_look = self._said_after = 0.0

    def look(self) -> None:
        if (now := time.monotonic()) < self._next_look:
            return
        self._next_look = now + _LOOK_SECONDS
        if self._count():
            self._since = None
        elif self._since is None:
            self._since, self._said_after = now, _REMINDER_SECONDS / 2
            self._say(f"has no workers at {time.strftime('%H:%M:%S')}, so the sweep waits for one")
        elif now - self._since >= 2 * self._said_after:
            self._said_after *= 2
            self._say(
                f"has had no workers for {self._said_after:.0f} s: see their logs, or the queue"
            )

    def _say(self, text: str) -> None:
        self._warn([Note(Kind.MACHINE, f"the scheduler {text}")])


def _is_from_batch_system(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    return error is not None and "dask_jobqueue" in "".join(traceback.format_exception(error))


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each failure that is reported here in one line. What `sbatch` and
    its like refuse is reported nowhere else."""
    names = [x for x in logging.root.manager.loggerDict if x.startswith(("distributed", "tornado"))]
    with ExitStack() as stack:
        for logger in map(logging.getLogger, names):
            logger.addFilter(_is_from_batch_system)
            stack.callback(logger.removeFilter, _is_from_batch_system)
        yield


def _in_time(call: Callable[[], Any]) -> Any:
    """Dask's own timeout does not cover a scheduler that accepts a connection and stays silent."""
    outcome: Future[Any] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    if not wait([outcome], CONNECT_SECONDS + 1).done:
        raise TimeoutError
    return outcome.result()


@contextmanager
def on_cluster(
    address: object, threads: int, warn: Callable[[list[Note]], object]
) -> Iterator[Workers]:
    accepts = "the address of a Dask scheduler, such as tcp://10.0.0.1:8786"
    if not isinstance(address, str) or not address.strip():
        raise rejection("scheduler", accepts, address)
    try:
        import distributed
    except ImportError:
        lack = "`scheduler` needs Dask: pip install 'mqsref[cluster]'"
        raise RefusedError(lack, kind=Kind.MACHINE) from None
    lost = RefusedError(
        f"the scheduler at {shown(address)} stopped answering. "
        "The finished points are kept, and the same sweep will go on from there",
        kind=Kind.MACHINE,
    )

    def rows_of(future: Any) -> Any:
        try:
            found = future.result()
        except distributed.KilledWorker:
            raise WorkerLostError(
                "it killed several workers in turn, perhaps for lack of memory"
            ) from None
        except (CancelledError, OSError):
            raise lost from None
        if not isinstance(found[0], dict):
            _require_same("a worker", found)
        return found

    def require_scheduler() -> None:
        if client.status != "running":
            raise lost

    def count_workers() -> int:
        try:
            return len(_in_time(client.nthreads))
        except (OSError, TimeoutError):  # it is busy, or its status will soon say that it is gone
            return 1

    def check() -> None:
        require_scheduler()
        watch.look()

    def submit(point: Point) -> Any:
        require_scheduler()
        return client.submit(eval, _task(point, threads), {}, pure=False)

    watch = _Watch(count_workers, warn)
    with _quiet():
        try:
            client: Any = _in_time(
                lambda: distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, TimeoutError):
            raise RefusedError(
                f"the `scheduler` at {shown(address)} did not answer in {CONNECT_SECONDS} s",
                kind=Kind.MACHINE,
            ) from None
        except (ValueError, TypeError, AssertionError):
            raise rejection("scheduler", accepts, address) from None
        try:
            versions = client.run(eval, _VERSIONS_THERE, {}, on_error="ignore")
            for worker, own in sorted(versions.items()):
                _require_same(f"the worker {worker}", own)
            watch.look()
            yield Workers(submit, rows_of, _UNDER_WAY, check)
        finally:
            with suppress(OSError):
                _in_time(client.close)
