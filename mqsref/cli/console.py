"""What every command does at the terminal: errors, exit codes, notes, progress and tables."""

import json
import os
import re
import signal
import sys
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import click

from mqsref.errors import MqsrefError, MqsrefWarning
from mqsref.inputs.options import Progress

EXIT_DISAGREEMENT = 1
EXIT_REFUSED = 2

_FLAGS = {"m": "-m", "g": "-g", "path": "-o"}
_QUIET_SECONDS = 1.0


def with_flags(message: str, names: Mapping[str, str] | None = None) -> str:
    """Turns the option names of a message into flags, or into the given `names`."""
    known = _FLAGS if names is None else names
    prefix = "--" if names is None else ""
    return re.sub(r"`(\w+)`", lambda name: known.get(name[1], prefix + name[1]), message)


def _fail(program: str, message: str) -> NoReturn:
    click.echo(f"{program}: error: {' '.join(message.splitlines())}", err=True)
    sys.exit(EXIT_REFUSED)


def execute(
    command: click.Command, program: str, names: Mapping[str, str] | None = None
) -> NoReturn:
    """Runs a command as the whole process. Whatever is turned down gets one line, and exit 2."""
    warnings.simplefilter("ignore", MqsrefWarning)  # the commands print the notes themselves
    # NumPy's BLAS would start threads that spin against the kernel's, and is not used.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # leave no part files
    try:
        status = command.main(prog_name=program, standalone_mode=False)
    except click.ClickException as error:
        _fail(program, error.format_message())
    except MqsrefError as error:
        _fail(program, with_flags(str(error), names))
    except MemoryError:
        _fail(program, "there is not enough memory for this")
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try again at exit
        _fail(program, f"cannot write the results: {error.strerror}")
    except (click.Abort, KeyboardInterrupt):
        click.echo(f"{program}: interrupted", err=True)
        sys.exit(128 + signal.SIGINT)
    sys.exit(status or 0)


def print_notes(notes: Iterable[str]) -> None:
    program = click.get_current_context().find_root().info_name
    for note in notes:
        click.echo(f"{program}: warning: {with_flags(note)}", err=True)


def print_json(document: Mapping[str, Any]) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))


def print_table(rows: Iterable[Sequence[object]], headers: Sequence[str] = ()) -> None:
    from tabulate import tabulate

    style = "simple" if headers else "plain"
    click.echo(tabulate(list(rows), headers, tablefmt=style, disable_numparse=True))


@contextmanager
def progress_bar(label: str) -> Iterator[Progress | None]:
    """A bar on standard error, if that is a terminal and the work turns out to be long."""
    if not sys.stderr.isatty():
        yield None
        return
    started = time.monotonic()
    bar: Any = None

    def show(fraction: float) -> None:
        nonlocal bar
        if bar is None and time.monotonic() - started >= _QUIET_SECONDS:
            from tqdm import tqdm

            layout = "{l_bar}{bar}| {elapsed}, {remaining} left"
            bar = tqdm(desc=label, total=1.0, initial=fraction, bar_format=layout, leave=False)
        if bar is not None:
            bar.n = fraction
            bar.refresh()

    try:
        yield show
    finally:
        if bar is not None:
            bar.close()
