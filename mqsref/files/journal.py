"""The finished points of a sweep that is under way, kept beside its output.

It is text, and only ever grows. The first line says whose it is, and which columns its rows have.
Each other line is one point: a checksum, the point's number, and its rows in JSON. What a crash
left of a line is cut off.
"""

import fcntl
import json
import os
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from mqsref.errors import RefusedError
from mqsref.files.atomic import FilePath, cannot_write, is_stream
from mqsref.files.sweep_csv import COLUMNS_OF_FORMAT_1
from mqsref.files.text import file_error
from mqsref.inputs.fields import FORMAT_VERSIONS, format_version_for
from mqsref.inputs.numbers import shown
from mqsref.notes import Kind
from mqsref.version import __version__

SUFFIX = ".kept"

_MAGIC = b"mqsref sweep points "
_LONGEST_HEADER = 20_000_000
_LONGEST_LINE = 200_000_000
_SYNC_SECONDS = 1.0
_OTHER_POINTS = "other setups or detectors"

Row = dict[str, str]


class Journal:
    """Points come in nearly their order, so a few numbers say which of them are done."""

    def __init__(self, file: BinaryIO, path: str, is_locked: bool = True) -> None:
        self._file, self.path, self.is_locked = file, path, is_locked
        self.columns: Sequence[str] = ()  # of each row, after its labels
        self._labels: Sequence[str] = ()
        self._void: set[int] = set()  # where the points stand that are to be tried again
        self.first_open = 0
        self._done_beyond: set[int] = set()
        self._synced = time.monotonic()

    def __len__(self) -> int:
        return self.first_open + len(self._done_beyond)

    def __contains__(self, index: int) -> bool:
        return index < self.first_open or index in self._done_beyond

    def resume(
        self,
        identity: Mapping[str, object],
        count: int,
        columns: Sequence[str],
        labels: Sequence[str] = (),
        is_final: Callable[[Row], bool] = lambda _: True,
    ) -> None:
        """Takes up the points that are there, if they are those of the same sweep. It then keeps to
        the columns that they have, whichever version of mqsref began it. A point with a row
        that is not final is open again."""
        ours = {"format_version": format_version_for(columns), **identity}
        found = self._first_line()
        if not _MAGIC.startswith(found[: len(_MAGIC)]):
            raise file_error(self.path, "this file is in the way of the sweep's points: move it")
        theirs = _header_in(found)
        difference = _difference(theirs, identity)
        if difference and self._file.read(1):
            raise file_error(
                self.path,
                f"it holds the points of a sweep with {difference}: "
                f"{'give `extend` to add to it, ' * (difference == _OTHER_POINTS)}"
                "finish that one, delete this file, or choose another output",
            )
        end = 0 if difference else len(found)
        self.columns, self._labels = columns if difference else theirs["columns"], labels
        for index, rows, place in self._records():
            if index >= count:
                break
            if all(map(is_final, rows)):
                self._mark(index)
            else:
                self._void.add(place)
            end = self._file.tell()
        self._file.truncate(end)
        if end == 0:
            header = ours | {
                "version": __version__,
                "columns": columns,
                "columns_crc": _checksum(columns),
                "labels": labels,
            }
            self._append(_MAGIC + json.dumps(header).encode() + b"\n")

    def rows_of_other_points(
        self, identity: Mapping[str, object], labels: Sequence[str]
    ) -> list[Row]:
        """If it holds a sweep that differs only in those. Where release 0.1.0 did not name its
        labels, they are taken for these."""
        theirs = _header_in(self._first_line())
        if _difference(theirs, identity) != _OTHER_POINTS:
            return []
        start, self.columns = self._file.tell(), theirs["columns"]
        first = _parsed(self._file.readline(_LONGEST_LINE))
        count = len(first[1][0]) - len(self.columns) if first else 0
        names = theirs.get("labels", labels)
        is_named = isinstance(names, list) and list(map(type, names)) == [str] * count
        self._labels = names if is_named else [f"(column {at + 1})" for at in range(count)]
        self._file.seek(start)
        points = {index: rows for index, rows, _ in self._records()}
        return [row for index in sorted(points) for row in points[index]]

    def clear(self) -> None:
        self._file.truncate(0)

    def _first_line(self) -> bytes:
        self._file.seek(0, os.SEEK_END)  # which drops what the file has buffered
        self._file.seek(0)
        return self._file.readline(_LONGEST_HEADER)

    def keep(self, index: int, rows: Sequence[Mapping[str, str]]) -> None:
        cells = [[row.get(name, "") for name in (*self._labels, *self.columns)] for row in rows]
        record = f"{index} {json.dumps(cells, separators=(',', ':'))}\n".encode()
        self._append(b"%08x %b" % (zlib.crc32(record), record))
        self._mark(index)

    def rows(self) -> Iterator[Row]:
        """Of all points, in their order."""
        self._first_line()
        early: dict[int, int] = {}  # where they stand
        wanted = 0
        for index, rows, place in self._records():
            if place in self._void:
                continue
            if index != wanted:
                early[index] = place
                continue
            yield from rows
            following = self._file.tell()
            while (wanted := wanted + 1) in early:
                self._file.seek(early.pop(wanted))
                yield from next(self._records())[1]
            self._file.seek(following)
        if wanted != len(self):
            raise file_error(self.path, "it changed while the sweep ran: run the sweep again")

    def _mark(self, index: int) -> None:
        if index >= self.first_open:
            self._done_beyond.add(index)
        while self.first_open in self._done_beyond:
            self._done_beyond.remove(self.first_open)
            self.first_open += 1

    def _records(self) -> Iterator[tuple[int, list[Row], int]]:
        """Up to the first that is not whole; each with its place in the file."""
        names = (*self._labels, *self.columns)
        while True:
            place, record = self._file.tell(), _parsed(self._file.readline(_LONGEST_LINE))
            if record is None or any(len(cells) != len(names) for cells in record[1]):
                return
            yield record[0], [dict(zip(names, cells, strict=True)) for cells in record[1]], place

    def _append(self, line: bytes) -> None:
        """Past every buffer of this process, so that killing it loses nothing."""
        try:
            while line:
                line = line[os.write(self._file.fileno(), line) :]
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise file_error(
                self.path,
                f"cannot be written: {error.strerror}. "
                f"It holds {len(self)} point(s), and the same sweep will go on from there",
            ) from None


def _parsed(line: bytes) -> tuple[int, list[list[str]]] | None:
    """A point's number and its rows, unless the line is damaged."""
    checksum, _, record = line.partition(b" ")
    if checksum != b"%08x" % zlib.crc32(record) or not record.endswith(b"\n"):
        return None
    number, _, text = record.partition(b" ")
    try:
        index, rows = int(number), json.loads(text)
    except (ValueError, RecursionError):
        return None
    is_whole = isinstance(rows, list) and rows and all(map(_is_row, rows))
    return (index, rows) if is_whole and index >= 0 else None


def _is_row(cells: object) -> bool:
    return isinstance(cells, list) and all(isinstance(cell, str) for cell in cells)


def _checksum(columns: Sequence[str]) -> int:
    return zlib.crc32(json.dumps(columns).encode())


def _header_in(line: bytes) -> dict[str, Any]:
    """Empty if it is damaged. A misspelt column would be lost without a word."""
    try:
        header = dict(json.loads(line[len(_MAGIC) :]))
    except (ValueError, TypeError, RecursionError):
        return {}
    if not header.keys() & {"columns", "columns_crc"}:  # release 0.1.0 did not list them
        header |= {"columns": COLUMNS_OF_FORMAT_1, "columns_crc": _checksum(COLUMNS_OF_FORMAT_1)}
    is_whole = "columns" in header and header.get("columns_crc") == _checksum(header["columns"])
    return header if is_whole and line.endswith(b"\n") else {}


def _difference(theirs: Mapping[str, Any], ours: Mapping[str, Any]) -> str:
    if not theirs.keys() >= {"format_version", *ours} - {"quantity"}:  # 0.1.0 had no choice of it
        return "a first line that cannot be read"
    if theirs["format_version"] not in FORMAT_VERSIONS:
        return f"another format_version ({shown(theirs['format_version'])})"
    for name, value in ours.items():
        if theirs.get(name) != value and name == "points":
            return _OTHER_POINTS
        if theirs.get(name) != value:
            found = " ".join(str(theirs.get(name) or "none").split())
            return f"another {name} ({found:.40}, and now {value or 'none'})"
    return ""


def _locked(path: str, output: FilePath) -> tuple[BinaryIO, bool]:
    """The lock ends with the process, however that ends. Some file systems have none."""
    while True:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND | os.O_NONBLOCK, 0o666)
            file = os.fdopen(descriptor, "r+b")
        except OSError as error:
            raise cannot_write(path, "path", error) from None
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            raise RefusedError(
                f"another sweep is writing to {os.fspath(output)!r}: "
                "wait, or choose another `path`",
                kind=Kind.MACHINE,
            ) from None
        except OSError:
            return file, False
        if os.fstat(descriptor).st_nlink > 0:  # or the sweep that held it has just ended
            return file, True
        file.close()


def kept_header(output: FilePath) -> dict[str, Any]:
    """Of the points beside this output; empty if there is none. It takes no lock."""
    path = os.path.realpath(output) + SUFFIX
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return {}
    with open(path, "rb") as file:
        return _header_in(file.readline(_LONGEST_HEADER))


@contextmanager
def journal_for(output: FilePath) -> Iterator[Journal]:
    """It is removed once the block has ended well, or if nothing was written to it."""
    if is_stream(output):
        with tempfile.TemporaryFile("a+b") as scratch:
            yield Journal(scratch, "the temporary file")
        return
    path = os.path.realpath(output) + SUFFIX
    file, is_locked = _locked(path, output)
    with file:
        try:
            yield Journal(file, path, is_locked)
        except BaseException:
            if os.fstat(file.fileno()).st_size == 0:
                Path(path).unlink(missing_ok=True)
            raise
        Path(path).unlink(missing_ok=True)
