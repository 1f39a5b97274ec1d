"""The one way in which mqsref reads a text file, however it was saved."""

import os
import re
from typing import NamedTuple

from mqsref.errors import InputError
from mqsref.files.atomic import FilePath
from mqsref.inputs.fields import FORMAT_VERSIONS
from mqsref.inputs.numbers import rejection, shown

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_PLAIN = re.compile(r"[\t-\r -~]+")
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or another zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed",
}


class Text(NamedTuple):
    lines: list[str]
    is_unicode: bool  # or else Windows-1252


def file_error(path: FilePath, problem: str) -> InputError:
    return InputError(f"{os.fsdecode(path).replace('`', chr(39))}: {problem}")


def read_text(path: FilePath, most_bytes: int) -> Text:
    from charset_normalizer import from_bytes

    if not isinstance(path, str | os.PathLike):
        raise rejection("table", "a file's name or a pandas DataFrame", path)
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
    # The library ranks them as prose, and would take a lone minus sign in UTF-8 for three letters.
    readings = from_bytes(content, cp_isolation=_ENCODINGS, threshold=1.0)
    found = min(readings, key=lambda x: len(_PLAIN.sub("", str(x))), default=None)
    if found is None or "\0" in str(found):
        raise file_error(path, "this is not text in Unicode or Windows-1252: save it as UTF-8")
    text = str(found).replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    return Text(text.rstrip("\x1a").split("\n"), found.encoding != "cp1252")


def require_version(path: FilePath, found: object) -> None:
    if found not in FORMAT_VERSIONS:
        known = " and ".join(map(str, FORMAT_VERSIONS))
        raise file_error(
            path, f"its format_version is {shown(found)}, and this mqsref reads {known}"
        )
