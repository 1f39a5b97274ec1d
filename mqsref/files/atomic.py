"""The one way in which mqsref writes a file: whole, or not at all."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from mqsref.errors import InputError

FilePath = str | os.PathLike[str]


def cannot_write(path: FilePath, option: str, error: OSError | ValueError) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(
        f"`{option}` must be a file that can be written: {os.fspath(path)!r}: {cause}"
    )


def _status(path: FilePath) -> os.stat_result | None:
    try:
        status = os.stat(path)
    except FileNotFoundError:
        if not os.path.basename(path):
            raise
        return None
    if stat.S_ISDIR(status.st_mode):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    if not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return status


def _own_descriptor(status: os.stat_result | None) -> int | None:
    """Of standard output or error, if that is this file: /dev/stdout may lead to a regular one."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if status is not None and os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return None


def _is_stream(status: os.stat_result | None) -> bool:
    """A rename would cut off the reader of such a file."""
    return status is not None and (
        not stat.S_ISREG(status.st_mode) or bool(_own_descriptor(status))
    )


@contextmanager
def _temporary_beside(target: str) -> Iterator[BinaryIO]:
    name = os.path.join(os.path.dirname(target), f".mqsref-{os.urandom(6).hex()}.part")
    try:
        with open(name, "xb") as file:
            yield file
    finally:
        with suppress(FileNotFoundError):
            os.unlink(name)


def is_stream(path: FilePath) -> bool:
    """Of a path that can be written: whether it is a pipe, a device or the like."""
    return _is_stream(_status(path))


def require_writable(path: FilePath, option: str) -> None:
    """Fails as `writing` would, but before any long work, and leaves nothing behind."""
    try:
        if not _is_stream(_status(path)):
            with _temporary_beside(os.path.realpath(path)):
                pass
    except (OSError, ValueError) as error:
        raise cannot_write(path, option, error) from None


@contextmanager
def writing(path: FilePath, option: str) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once all of it is on the disk."""
    require_writable(path, option)
    try:
        status = _status(path)
        if _is_stream(status):
            own = _own_descriptor(status)
            with open(path if own is None else os.dup(own), "wb") as stream:
                yield stream
            return
        target = os.path.realpath(path)  # a symbolic link stays one
        with _temporary_beside(target) as file:
            if status is not None:
                os.chmod(file.name, stat.S_IMODE(status.st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
            os.replace(file.name, target)
    except OSError as error:
        raise cannot_write(path, option, error) from None
