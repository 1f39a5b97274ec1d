"""A progress bar, for a terminal or a notebook."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TextIO

from mqsref.inputs.options import Progress

_QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.1


@contextmanager
def bar_on(stream: TextIO, label: str) -> Iterator[Progress]:
    """It appears only if the work turns out to be long. A terminal wipes it afterwards; a notebook
    keeps it, since it cannot take a line back."""
    started = drawn = time.monotonic()
    is_terminal = stream.isatty()
    bar: Any = None

    def show(fraction: float) -> None:
        nonlocal bar, drawn
        if bar is None and time.monotonic() - started >= _QUIET_SECONDS:
            from tqdm import tqdm

            columns, lines = os.get_terminal_size(stream.fileno()) if is_terminal else (0, 0)
            bar = tqdm(
                desc=label,
                file=stream,
                total=1.0,
                initial=fraction,
                bar_format="{l_bar}{bar}| {elapsed}, {remaining} left",
                leave=not is_terminal,
                ncols=(columns or 80) - 1,  # tqdm shows nothing on a terminal with no size
                nrows=lines or 24,
            )
        if bar is not None and time.monotonic() - drawn >= _REDRAW_SECONDS:
            bar.n, drawn = fraction, time.monotonic()
            bar.refresh()

    try:
        yield show
        if bar is not None:
            bar.n = 1.0
    finally:
        if bar is not None:
            bar.close()


def or_notebook_bar(
    progress: Progress | None, label: str
) -> AbstractContextManager[Progress | None]:
    """The caller's own `progress`, or else a bar if this is a notebook. That is on standard
    output, since a notebook colours standard error as a failure."""
    ipython = sys.modules.get("IPython")
    if progress is None and ipython and hasattr(ipython.get_ipython(), "kernel"):
        return bar_on(sys.stdout, label)
    return nullcontext(progress)
