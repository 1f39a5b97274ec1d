"""The finished points of a sweep that is under way, kept beside its output.

It is text, and only ever grows. The first line says whose it is, and which columns its rows have.
 Each other line is one point:
a checksum, the point's number, and its rows in JSON. What a crash left of a line is cut off.
"""

import fcntl
import json
import os
import tempfile
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

from mqsref.errors import InputError, RefusedError
from mqsref.files.atomic import FilePath, cannot_write, is_stream
from mqsref.files.sweep_csv import COLUMNS_OF_FORMAT_1
from mqsref.files.text import file_error
from mqsref.notes import Kind
from mqsref.version import __version__

FORMAT_VERSION = 1
SUFFIX = ".kept"

_MAGIC = b"mqsref sweep points "
_LONGEST_HEADER = 65536
_LONGEST_LINE = 200_000_000
_SYNC_SECONDS = 1.0

Rows = list[list[str]]


class Journal:
    """Points come in nearly their order, so a few numbers say which of them are done."""

    def __init__(self, file: BinaryIO, path: str) -> None:
        self._file, self.path = file, path
        self.columns: Sequence[str] = ()  # of each row, after its labels
        self._labels = 0
        self.first_open = 0
        self._done_beyond: set[int] = set()
        self._synced = time.monotonic()

    def __len__(self) -> int:
        return self.first_open + len(self._done_beyond)

    def __contains__(self, index: int) -> bool:
        return index < self.first_open or index in self._done_beyond

    def resume(
        self, identity: Mapping[str, object], count: int, columns: Sequence[str], labels: int = 0
    ) -> None:
        """Takes up the points that are there, if they are those of the same sweep. It then keeps to
        the columns that they have, whichever version of mqsref began it."""
        ours = {"format_version": FORMAT_VERSION, **identity}
        found = self._file.readline(_LONGEST_HEADER)
        if not _MAGIC.startswith(found[: len(_MAGIC)]):
            raise file_error(self.path, "this file is in the way of the sweep's points: move it")
        theirs = _header_in(found)
        difference = _difference(theirs, ours)
        if difference and self._file.read(1):
            raise file_error(
                self.path,
                f"it holds the points of a sweep with {difference}: "
                "finish that one, delete this file, or choose another output",
            )
        end = 0 if difference else len(found)
        self.columns, self._labels = columns if difference else theirs["columns"], labels
        for index, _, length in self._records():
            if index >= count:
                break
            self._mark(index)
            end += length
        self._file.truncate(end)
        if end == 0:
            header = ours | {
                "version": __version__,
                "columns": columns,
                "columns_crc": _checksum(columns),
            }
            self._append(_MAGIC + json.dumps(header).encode() + b"\n")

    def keep(self, index: int, rows: Rows) -> None:
        record = f"{index} {json.dumps(rows, separators=(',', ':'))}\n".encode()
        self._append(b"%08x %b" % (zlib.crc32(record), record))
        self._mark(index)

    def rows(self) -> Iterator[list[str]]:
        """Of all points, in their order."""
        self._file.seek(0)
        self._file.readline()
        early: dict[int, Rows] = {}
        wanted = 0
        for index, rows, _ in self._records():
            early[index] = rows
            while wanted in early:
                yield from early.pop(wanted)
                wanted += 1
        if wanted != len(self):
            raise file_error(self.path, "it changed while the sweep ran: run the sweep again")

    def _mark(self, index: int) -> None:
        if index >= self.first_open:
            self._done_beyond.add(index)
        while self.first_open in self._done_beyond:
            self._done_beyond.remove(self.first_open)
            self.first_open += 1

    def _records(self) -> Iterator[tuple[int, Rows, int]]:
        """Up to the first that is not whole; each with its length."""
        while line := self._file.readline(_LONGEST_LINE):
            checksum, _, record = line.partition(b" ")
            if checksum != b"%08x" % zlib.crc32(record) or not record.endswith(b"\n"):
                return
            number, _, text = record.partition(b" ")
            try:
                index, rows = int(number), json.loads(text)
            except (ValueError, RecursionError):
                return
            if index < 0 or not (isinstance(rows, list) and rows and all(map(self._is_row, rows))):
                return
            yield index, rows, len(line)

    def _is_row(self, cells: object) -> bool:
        width = self._labels + len(self.columns)
        return isinstance(cells, list) and list(map(type, cells)) == [str] * width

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
    if not theirs.keys() >= ours.keys():
        return "a first line that cannot be read"
    for name, value in ours.items():
        if theirs[name] != value and name == "points":
            return "other setups or detectors"
        if theirs[name] != value:
            found = " ".join(str(theirs[name] or "none").split())
            return f"another {name} ({found:.40}, and now {value or 'none'})"
    return ""


def _locked(path: str, output: FilePath) -> BinaryIO:
    """The lock ends with the process, however that ends."""
    while True:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND | os.O_NONBLOCK, 0o666)
            file = os.fdopen(descriptor, "r+b")
        except OSError as error:
            raise cannot_write(path, "path", error) from None
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            file.close()
            if not isinstance(error, BlockingIOError):
                raise InputError(
                    f"`path` must be on a file system with locks: {error.strerror}"
                ) from None
            raise RefusedError(
                f"another sweep is writing to {os.fspath(output)!r}: "
                "wait, or choose another `path`",
                kind=Kind.MACHINE,
            ) from None
        if os.fstat(descriptor).st_nlink > 0:  # or the sweep that held it has just ended
            return file
        file.close()


@contextmanager
def journal_for(output: FilePath) -> Iterator[Journal]:
    """It is removed once the block has ended well, or if nothing was written to it."""
    if is_stream(output):
        with tempfile.TemporaryFile("a+b") as scratch:
            yield Journal(scratch, "the temporary file")
        return
    path = os.path.realpath(output) + SUFFIX
    with _locked(path, output) as file:
        try:
            yield Journal(file, path)
        except BaseException:
            if os.fstat(file.fileno()).st_size == 0:
                os.unlink(path)
            raise
        os.unlink(path)
