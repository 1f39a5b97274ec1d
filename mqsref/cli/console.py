"""What every command does at the terminal: errors, exit codes, notes, progress and tables."""

import atexit
import gc
import io
import os
import signal
import sys
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from itertools import zip_longest
from typing import Any, NoReturn, TextIO

import click

from mqsref.errors import MqsrefError, MqsrefWarning
from mqsref.inputs.options import Progress
from mqsref.notes import Note, spelled

EXIT_DISAGREEMENT = 1
EXIT_REFUSED = 2

_FLAGS = {"path": "-o", "table": "--from", "option": "--for", "quantities": "--quantity"}
_OBJECTS_PER_COLLECTION = 20_000
_QUIET_SECONDS = 1.0
_LEAST_LOGGED_SECONDS = 60.0  # of the whole work
_FIRST_LOG_SECONDS = 5.0
_LOG_SECONDS = 30.0


def flag_of(name: str) -> str:
    """Of an argument in Python."""
    dashes = "-" if name in ("m", "g") else "--"
    return _FLAGS.get(name, dashes + name.replace("_", "-"))


def _discard(stream: TextIO) -> None:
    """Or Python would try to write what is left of it at exit, and fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Messages:
    """How this process addresses its user."""

    def __init__(self) -> None:
        self.program = "mqsref"
        self.names: Mapping[str, str] | None = None  # of the options, if they are not flags
        self.said: set[str] = set()

    def say(self, kind: str, message: str) -> None:
        names = self.names
        message = spelled(message, flag_of if names is None else lambda x: names.get(x, x))
        try:
            click.echo(f"{self.program}: {kind}: {' '.join(message.splitlines())}", err=True)
        except OSError:  # the exit code must still tell the truth
            _discard(sys.stderr)


_messages = _Messages()


def _fail(message: str) -> NoReturn:
    _messages.say("error", message)
    sys.exit(EXIT_REFUSED)


def execute(
    command: click.Command, program: str, names: Mapping[str, str] | None = None
) -> NoReturn:
    """Runs a command as the whole process. Whatever is turned down gets one line, and exit 2."""
    _messages.program, _messages.names = program, names
    # Or the collector walks all that is imported, again and again, and once more at the exit.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    warnings.simplefilter("always", MqsrefWarning)
    warnings.showwarning = lambda message, *_, **__: print_notes([str(message)])
    # NumPy's BLAS would start threads that spin against the kernel's, and is not used.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # leave no part files
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # click would exit 1, which means "disagrees"
    sys.stderr = sys.stderr or io.StringIO()  # if it is closed
    if sys.stdout is None:
        _fail("cannot write the results: standard output is closed")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = command.main(prog_name=program, standalone_mode=False)
    except click.ClickException as error:
        _fail(error.format_message())
    except MqsrefError as error:
        _fail(str(error))
    except MemoryError:
        _fail("there is not enough memory for this")
    except OSError as error:
        _discard(sys.stdout)
        _fail(f"cannot write the results: {error.strerror}")
    except (click.Abort, KeyboardInterrupt):
        click.echo(f"{program}: interrupted", err=True)
        sys.exit(128 + signal.SIGINT)
    sys.exit(status or 0)


def print_notes(notes: Iterable[Note | str]) -> None:
    """Each once: a note may already have come as a warning."""
    for note in map(str, notes):
        if note not in _messages.said:
            _messages.said.add(note)
            _messages.say("warning", note)


def print_json(document: Mapping[str, Any]) -> None:
    import json

    click.echo(json.dumps(document, indent=2, allow_nan=False))


def print_table(rows: Iterable[Sequence[object]], headers: Sequence[str] = ()) -> None:
    """Left-aligned by hand: to import a library for it takes a quarter of a short run."""
    lines = [["" if cell is None else str(cell).strip() for cell in row] for row in rows]
    titles = [[f"{title}  " for title in headers]] if headers else []
    widths = [max(map(len, column)) for column in zip_longest(*titles, *lines, fillvalue="")]
    rule = [["-" * width for width in widths]] if headers else []
    aligned = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in titles + rule + lines)
    click.echo("\n".join(aligned))


def _progress_lines(label: str) -> Progress:
    """For a log file, which cannot show a bar. Work of under a minute gets no line."""
    started = last = time.monotonic()
    first: float | None = None

    def show(fraction: float) -> None:
        nonlocal first, last
        first, now = fraction if first is None else first, time.monotonic()
        if fraction <= first:
            return
        left = (now - started) * (1 - fraction) / (fraction - first)
        is_first = last == started
        is_due = now - last >= (_FIRST_LOG_SECONDS if is_first else _LOG_SECONDS)
        if is_due and (not is_first or now - started + left > _LEAST_LOGGED_SECONDS):
            _messages.say(
                label, f"{fraction:.1%} done, about {timedelta(seconds=round(left))} left"
            )
            last = now

    return show


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """On standard error, if the work turns out to be long: a bar on a terminal, and elsewhere a
    line now and then."""
    if not sys.stderr.isatty():
        yield _progress_lines(label)
        return
    started = drawn = time.monotonic()
    bar: Any = None

    def show(fraction: float) -> None:
        nonlocal bar, drawn
        if bar is None and time.monotonic() - started >= _QUIET_SECONDS:
            from tqdm import tqdm

            columns, lines = os.get_terminal_size(sys.stderr.fileno())
            bar = tqdm(
                desc=label,
                total=1.0,
                initial=fraction,
                bar_format="{l_bar}{bar}| {elapsed}, {remaining} left",
                leave=False,
                ncols=(columns or 80) - 1,  # tqdm shows nothing on a terminal with no size
                nrows=lines or 24,
            )
        if bar is not None and time.monotonic() - drawn >= 0.1:
            bar.n, drawn = fraction, time.monotonic()
            bar.refresh()

    try:
        yield show
    finally:
        if bar is not None:
            bar.close()
