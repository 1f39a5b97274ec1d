"""Shares the reference's work among processes."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from typing import Any

from mqsref.inputs.options import Progress
from mqsref.processes import worker_pool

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


def in_processes(count: int, progress: Progress | None) -> Mapper:
    """Each item goes to the first worker that is free. Its result does not depend on which."""

    def mapper(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        if min(count, len(items)) < 2:
            return in_this_process(progress)(function, items)
        with worker_pool(min(count, len(items))) as submit:
            futures = [submit(function, item) for item in items]
            waiting = set(futures)
            while waiting:
                done, waiting = wait(waiting, _POLL_SECONDS, FIRST_COMPLETED)
                for future in done:
                    future.result()  # an error ends the others' work at once
                if progress is not None:
                    progress(1 - len(waiting) / len(items))
        return [future.result() for future in futures]

    return mapper
