"""A sweep's workers on a Dask cluster."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from mqsref.errors import RefusedError
from mqsref.inputs.numbers import rejection, shown
from mqsref.notes import Kind, Note
from mqsref.version import __version__
from mqsref.workflows.sweeps.workers import Workers, broken_off

CONNECT_SECONDS = 10

_UNDER_WAY = 2048


def _remote_functions() -> tuple[Callable[[], str], Callable[..., Any]]:
    """Local functions travel as code, so they run on a worker whose mqsref is another, or none."""

    def version_there() -> str:
        try:
            import mqsref
        except ImportError:
            return "none"
        return str(getattr(mqsref, "__version__", "unknown"))

    def rows_or_version(wanted: str, fields: tuple[Any, ...], threads: int) -> Any:
        if (version := version_there()) != wanted:  # it may have joined since the sweep began
            return version
        from mqsref.workflows.sweeps.points import Point, computed_rows

        return computed_rows(Point(*fields), threads)

    return version_there, rows_or_version


def _other_version(worker: str, version: str) -> RefusedError:
    has = "no mqsref" if version == "none" else f"version {version} of mqsref"
    return RefusedError(
        f"{worker} has {has}, and this is {__version__}: install the same on every worker",
        kind=Kind.MACHINE,
    )


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each failure that is reported here in one line."""
    names = [x for x in logging.root.manager.loggerDict if x.startswith(("distributed", "tornado"))]
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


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
    lost = broken_off(f"the scheduler at {shown(address)} stopped answering")
    version_there, rows_or_version = _remote_functions()

    def rows_of(future: Any) -> Any:
        try:
            found = future.result()
        except distributed.KilledWorker:
            raise broken_off("one point killed several workers in turn") from None
        except (CancelledError, OSError):
            raise lost from None
        if isinstance(found, str):
            raise _other_version("a worker", found)
        return found

    def check() -> None:
        if client.status != "running":
            raise lost

    def submit(point: Any) -> Any:
        check()
        return client.submit(rows_or_version, __version__, tuple(point), threads, pure=False)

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
            versions = client.run(version_there, on_error="ignore")
            for worker, version in sorted(versions.items()):
                if version != __version__:
                    raise _other_version(f"the worker {worker}", version)
            if not versions:
                waiting = "the scheduler has no workers yet, so the sweep waits for one"
                warn([Note(Kind.MACHINE, waiting)])
            yield Workers(submit, rows_of, _UNDER_WAY, check)
        finally:
            with suppress(OSError):
                _in_time(client.close)
