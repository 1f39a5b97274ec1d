"""What every command does at the terminal: errors, exit codes, notes, progress and tables."""

import atexit
import gc
import io
import os
import signal
import sys
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from datetime import timedelta
from typing import Any, NoReturn, TextIO

import click

from mqsref.display import Rows, aligned
from mqsref.errors import MqsrefError, MqsrefWarning
from mqsref.inputs.options import Progress
from mqsref.notes import Note, spelled
from mqsref.progress import bar_on

EXIT_DISAGREEMENT = 1
EXIT_REFUSED = 2

_FLAGS = {
    "path": "-o",
    "table": "--from",
    "option": "--for",
    "quantities": "--quantity",
    "levels": "--level",
}
_OBJECTS_PER_COLLECTION = 20_000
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


def print_table(rows: Rows, headers: Sequence[str] = ()) -> None:
    click.echo(aligned(rows, headers))


def error_title(method: str) -> str:
    from mqsref.api.choice import has_proven_bounds

    return "error at most" if has_proven_bounds(method) else "error estimate"


def _progress_lines(label: str) -> Progress:
    """For a log file, which cannot show a bar. Work of under a minute gets no line."""
    started = last = time.monotonic()
    first: float | None = None
    latest = 0.0

    def show(fraction: float) -> None:
        nonlocal started, last, first, latest
        now = time.monotonic()
        if fraction < latest / 2:  # a new stage, which has a pace of its own
            started, last, first = now, now, fraction
        first, latest = fraction if first is None else first, fraction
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


def progress_bar(label: str) -> AbstractContextManager[Progress]:
    """On standard error, if the work turns out to be long: a bar on a terminal, and elsewhere a
    line now and then."""
    return bar_on(sys.stderr, label) if sys.stderr.isatty() else nullcontext(_progress_lines(label))
