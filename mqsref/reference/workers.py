"""Shares the reference's work among processes.

They are started as plain programs, and not by `multiprocessing`. That would run a user's script
once more, refuse to start them from a pool's worker, or fork a process that has threads.
"""

import os
import pickle
import selectors
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from queue import SimpleQueue
from typing import Any

from mqsref.errors import RefusedError
from mqsref.inputs.options import Progress
from mqsref.notes import Kind

# Applies a function to some items, and gives the results in their order.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]

_POLL_SECONDS = 0.2


def in_this_process(progress: Progress | None = None) -> Mapper:
    def mapper(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        results: list[Any] = []
        for item in items:
            if progress is not None:
                progress(len(results) / len(items))
            results.append(function(item))
        return results

    return mapper


@contextmanager
def _worker() -> Iterator["subprocess.Popen[bytes]"]:
    """It finds mqsref where this process does. Ctrl-C reaches only this process, which ends it."""
    command = [sys.executable, "-c", "from mqsref.reference.workers import serve; serve()"]
    home = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([home, *map(os.path.abspath, sys.path)])
    }
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    try:
        process = subprocess.Popen(
            command, env=environment, cwd=home, start_new_session=True, **pipes
        )
    except OSError as error:
        raise RefusedError(
            f"the reference could not start a process ({error.strerror}): set `threads` to 1",
            kind=Kind.MACHINE,
        ) from None
    with process:
        try:
            yield process
        finally:
            process.kill()


def in_processes(count: int, progress: Progress | None) -> Mapper:
    """Each item goes to the first worker that is free. Its result does not depend on which."""

    def mapper(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        if min(count, len(items)) < 2:
            return in_this_process(progress)(function, items)
        waiting = list(enumerate(items))[::-1]
        results: dict[int, Any] = {}
        with ExitStack() as stack:
            busy = stack.enter_context(selectors.DefaultSelector())
            free: list[Any] = [stack.enter_context(_worker()) for _ in items[:count]]
            while len(results) < len(items):
                while free and waiting:
                    worker, (index, item) = free.pop(), waiting.pop()
                    worker.stdin.write(pickle.dumps((function, item)))
                    worker.stdin.flush()
                    busy.register(worker.stdout, selectors.EVENT_READ, (worker, index))
                for key, _ in busy.select(_POLL_SECONDS):
                    worker, index = busy.unregister(key.fileobj).data
                    results[index] = _result_from(worker)
                    free.append(worker)
                if progress is not None:
                    progress(len(results) / len(items))
        return [results[index] for index in range(len(items))]

    return mapper


def _result_from(worker: Any) -> Any:
    try:
        result = pickle.load(worker.stdout)
    except (EOFError, pickle.UnpicklingError):
        lost = "a process of the reference was killed, perhaps for lack of memory"
        raise RefusedError(lost, kind=Kind.MACHINE) from None
    if isinstance(result, Exception):
        raise result
    return result


def serve() -> None:
    """A worker's whole life. It ends with its input, and so with its parent, even amid a task."""
    tasks: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, item = tasks.get()
        try:
            result = function(item)
        except Exception as error:
            result = error
        sys.stdout.buffer.write(pickle.dumps(result))
        sys.stdout.buffer.flush()
