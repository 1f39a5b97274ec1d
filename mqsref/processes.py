"""Worker processes, for the reference and for sweeps.

They are started as plain programs, and not by `multiprocessing`. That would run a user's script
once more, refuse to start them from a pool's worker, or fork a process that has threads.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from mqsref.errors import RefusedError
from mqsref.inputs.machine import OPENMP_PLACEMENT
from mqsref.notes import Kind

Submit = Callable[..., Future[Any]]  # of a function and its arguments

_POLL_SECONDS = 0.2


class WorkerLostError(RefusedError):
    """A worker died amid a task. The next task gets a new one."""

    kind = Kind.MACHINE


def _cannot_start(cause: object) -> RefusedError:
    problem = f"a worker process could not be started ({cause}): try fewer `threads` or `jobs`"
    return RefusedError(problem, kind=Kind.MACHINE)


def _started() -> "subprocess.Popen[bytes]":
    """It finds mqsref where this process does. Ctrl-C reaches only this process, which ends it."""
    program = f"from mqsref.processes import serve; serve({os.getpid()})"
    home = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    environment = {name: x for name, x in os.environ.items() if name not in OPENMP_PLACEMENT}
    environment["PYTHONPATH"] = os.pathsep.join([home, *map(os.path.abspath, sys.path)])
    try:
        return subprocess.Popen(
            [sys.executable, "-c", program],
            env=environment,
            cwd=home,
            start_new_session=True,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
    except OSError as error:
        raise _cannot_start(error.strerror) from None


def _end(worker: "subprocess.Popen[bytes]") -> None:
    with suppress(BrokenPipeError), worker:
        worker.kill()


class _Workers:
    """One for each thread that asks for a result."""

    def __init__(self) -> None:
        self._by_thread: dict[int, Any] = {}
        self._lock, self._is_closed = threading.Lock(), False

    def result_of(self, function: Callable[..., Any], *arguments: Any) -> Any:
        # A write to a dead worker must not end this process, whatever it does with the signal.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
        thread = threading.get_ident()
        with self._lock:
            if self._is_closed:
                return None
            if thread not in self._by_thread:
                self._by_thread[thread] = _started()
            worker = self._by_thread[thread]
        try:
            worker.stdin.write(pickle.dumps((function, arguments)))
            worker.stdin.flush()
            result = pickle.load(worker.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            with self._lock:
                _end(self._by_thread.pop(thread))
            raise WorkerLostError("a worker was killed, perhaps for lack of memory") from None
        if isinstance(result, Exception):
            raise result
        return result

    def kill(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._by_thread.values():
                worker.kill()

    def close(self) -> None:
        for worker in self._by_thread.values():
            _end(worker)


@contextmanager
def worker_pool(count: int) -> Iterator[Submit]:
    """Each task goes to the first worker that is free. None of them outlives the block."""
    workers, threads = _Workers(), ThreadPoolExecutor(count, "mqsref worker")

    def submit(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            return threads.submit(workers.result_of, function, *arguments)
        except RuntimeError as error:
            raise _cannot_start(error) from None

    try:
        yield submit
    finally:
        workers.kill()
        threads.shutdown(cancel_futures=True)
        workers.close()


def serve(parent: int) -> None:
    """A worker's whole life. It ends with its parent, even amid a task. The end of its input would
    not tell: a child that the parent has forked holds that pipe too."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    results, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        try:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                result = function(*arguments)
            except Exception as error:
                result = error
            results.write(pickle.dumps(result))
            results.flush()
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            os._exit(0)
