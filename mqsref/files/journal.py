"""The finished points of a sweep that is under way, kept beside its output.

It is text, and only ever grows. The first line says whose it is. Each other line is one point:
a checksum, the point's number, and its rows in JSON. What a crash left of a line is cut off.
"""

import fcntl
import json
import os
import tempfile
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import BinaryIO

from mqsref.errors import InputError, RefusedError
from mqsref.files.atomic import FilePath, cannot_write, is_stream
from mqsref.files.text import file_error

FORMAT_VERSION = 1
SUFFIX = ".kept"

_MAGIC = b"mqsref sweep points "
_LONGEST_LINE = 200_000_000
_SYNC_SECONDS = 1.0

Rows = list[list[str]]


class Journal:
    """Points come in nearly their order, so a few numbers say which of them are done."""

    def __init__(self, file: BinaryIO, path: str, width: int) -> None:
        self._file, self.path, self._width = file, path, width
        self.first_open = 0
        self._done_beyond: set[int] = set()
        self._synced = time.monotonic()

    def __len__(self) -> int:
        return self.first_open + len(self._done_beyond)

    def __contains__(self, index: int) -> bool:
        return index < self.first_open or index in self._done_beyond

    def resume(self, identity: Mapping[str, object], count: int) -> None:
        """Takes up the points that are there, if they are those of the same sweep."""
        header = (
            _MAGIC + json.dumps({"format_version": FORMAT_VERSION, **identity}).encode() + b"\n"
        )
        found = self._file.readline(4096)
        if not _MAGIC.startswith(found[: len(_MAGIC)]):
            raise file_error(self.path, "this file is in the way of the sweep's points: move it")
        if found != header and self._file.read(1):
            raise file_error(
                self.path,
                f"it holds the points of a sweep with {_difference(found, header)}: "
                "finish that one, delete this file, or choose another output",
            )
        end = len(header) if found == header else 0
        for index, _, length in self._records():
            if index >= count:
                break
            self._mark(index)
            end += length
        self._file.truncate(end)
        if end == 0:
            self._append(header)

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
        return isinstance(cells, list) and list(map(type, cells)) == [str] * self._width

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


def _difference(found: bytes, header: bytes) -> str:
    ours = json.loads(header[len(_MAGIC) :])
    try:
        theirs = dict(json.loads(found[len(_MAGIC) :]))
        name = next(name for name in ours if theirs[name] != ours[name])
    except (ValueError, TypeError, KeyError, StopIteration, RecursionError):
        return "a first line that cannot be read"
    if name == "points":
        return "other setups or detectors"
    return f"another {name} ({theirs[name] or 'none'!s:.40}, and now {ours[name] or 'none'})"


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
                f"another sweep is writing to {os.fspath(output)!r}: wait, or choose another `path`"
            ) from None
        if os.fstat(descriptor).st_nlink > 0:  # or the sweep that held it has just ended
            return file
        file.close()


@contextmanager
def journal_for(output: FilePath, width: int) -> Iterator[Journal]:
    """Of rows with `width` cells. It is removed once the block has ended well, or if nothing was
    written to it."""
    if is_stream(output):
        with tempfile.TemporaryFile("a+b") as scratch:
            yield Journal(scratch, "the temporary file", width)
        return
    path = os.path.realpath(output) + SUFFIX
    with _locked(path, output) as file:
        try:
            yield Journal(file, path, width)
        except BaseException:
            if os.fstat(file.fileno()).st_size == 0:
                os.unlink(path)
            raise
        os.unlink(path)
