"""Gives each case a process of its own, so that a crash or a hang is a verdict like any other."""

import multiprocessing
import signal
import time
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any

from validation.stress.trials import Verdict

# Of one core, for all the runs of a case.
MOST_SECONDS = 600

Trial = Callable[[int], Verdict]


def _work(trial: Trial, index: int, sender: Connection, most_seconds: float) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, most_seconds)
    started = time.process_time()
    verdict = trial(index)
    verdict.seconds = time.process_time() - started
    sender.send(verdict)


def _collected(receiver: Any, process: Any) -> Verdict:
    with receiver:
        try:
            verdict: Verdict | None = receiver.recv()
        except EOFError:
            verdict = None
    process.join()
    hung = process.exitcode == -signal.SIGALRM
    return verdict or Verdict(faults=["it hung" if hung else f"it crashed ({process.exitcode})"])


def verdicts(
    trial: Trial, indices: Iterable[int], jobs: int, most_seconds: float = MOST_SECONDS
) -> Iterator[tuple[int, Verdict]]:
    """In the order in which they end."""
    context, waiting = multiprocessing.get_context("fork"), list(indices)[::-1]
    running: dict[Any, tuple[int, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                index, (receiver, sender) = waiting.pop(), context.Pipe(duplex=False)
                process = context.Process(target=_work, args=(trial, index, sender, most_seconds))
                process.start()
                sender.close()
                running[receiver] = index, process
            for ready in wait(list(running)):
                index, process = running.pop(ready)
                yield index, _collected(ready, process)
    finally:
        for _, process in running.values():
            process.kill()
