"""The one way in which mqsref reads a text file, however it was saved."""

import codecs
import os

from mqsref.errors import InputError
from mqsref.files.atomic import FilePath
from mqsref.inputs.numbers import rejection

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or another zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed",
}


def file_error(path: FilePath, problem: str) -> InputError:
    return InputError(f"{os.fsdecode(path).replace('`', chr(39))}: {problem}")


def read_text(path: FilePath, most_bytes: int) -> str:
    """With "\\n" for every line end."""
    if not isinstance(path, str | os.PathLike):
        raise rejection("table", "a file's name", path)
    try:
        with open(path, "rb") as file:
            content = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise file_error(path, f"cannot be read: {getattr(error, 'strerror', error)}") from None
    for start, kind in _NOT_TEXT.items():
        if content.startswith(start):
            raise file_error(path, f"this is {kind}, not text: save or export it as CSV")
    if len(content) > most_bytes:
        raise file_error(path, f"it is larger than the limit of {most_bytes / 1e6:g} MB")
    text = _decoded(content)
    if "\0" in text:
        raise file_error(path, "this is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def _decoded(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    # UTF-16 with no mark shows itself by a zero byte beside each Latin letter.
    for zeros, encoding in ((content[1::2], "utf-16-le"), (content[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
