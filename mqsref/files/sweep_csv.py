"""A sweep's CSV: one row for each setup and detector."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, BinaryIO

from mqsref.files.atomic import FilePath
from mqsref.files.text import file_error
from mqsref.inputs.numbers import json_number, shown, to_decimal
from mqsref.results import QUANTITIES

FORMAT_VERSION = 1

SETUP = ("m", "g", "preselect", "threshold", "tap", "loss")
DETECTORS = ("resolution", "margin", "click")
VALUES = (*QUANTITIES, "conclusive")
FOUND = ("status", "reason", *VALUES, "max_error_estimate", "method")
COLUMNS = (*SETUP, *DETECTORS, "blur", *FOUND, "tol", "digits", "version", "format_version")
TEXTS = ("preselect", "blur", "status", "reason", "method", "version")

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r']")


def as_text(cell: str) -> str:
    """With a quote before what a spreadsheet would take for a formula."""
    is_number = len(cell) < 2000 and to_decimal(cell) is not None
    return "'" + cell if _FORMULA.match(cell) and not is_number else cell


def write_rows(
    file: BinaryIO, labels: Sequence[str], rows: Iterable[Sequence[str]], is_ascii: bool
) -> None:
    """Each row has its labels first. Excel needs a byte order mark to read other letters."""
    file.write(b"" if is_ascii else codecs.BOM_UTF8)
    text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
    free = {*range(len(labels)), len(labels) + COLUMNS.index("reason")}
    try:
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([*map(as_text, labels), *COLUMNS])
        for row in rows:
            writer.writerow([as_text(cell) if at in free else cell for at, cell in enumerate(row)])
    finally:
        text.detach()


def is_as_written(path: FilePath) -> bool:
    """Whether it has the header of a sweep, and was not saved in another form since."""
    with suppress(OSError, ValueError), open(path, "rb") as file:
        return file.readline(10**6).endswith(",".join(COLUMNS).encode() + b"\n")
    return False


def text_rows(path: FilePath) -> Iterator[dict[str, str]]:
    """Of a file that is as written, with the labels as they were given."""
    try:
        with open(path, encoding="utf-8-sig", errors="replace", newline="") as file:
            reader = csv.reader(file)
            header = [name.removeprefix("'") for name in next(reader, [])]
            for cells in filter(None, reader):
                if len(cells) != len(header):
                    raise csv.Error("its cells do not match the header")
                yield {
                    name: cell.removeprefix("'") for name, cell in zip(header, cells, strict=True)
                }
    except OSError as error:
        raise file_error(path, f"cannot be read: {error.strerror}") from None
    except csv.Error as error:
        raise file_error(path, f"row {reader.line_num}: {error}") from None


def require_version(path: FilePath, found: object) -> None:
    if found != FORMAT_VERSION:
        raise file_error(
            path, f"its format_version is {shown(found)}, and this mqsref reads {FORMAT_VERSION}"
        )


def read_rows(path: FilePath) -> Iterator[dict[str, Any]]:
    """The same with numbers as numbers, and None for an empty cell."""
    for cells in text_rows(path):
        try:
            row = {name: _value(name, cell, bool(cells["digits"])) for name, cell in cells.items()}
        except (ValueError, ArithmeticError):
            raise file_error(path, "a cell that should hold a number does not") from None
        require_version(path, row["format_version"])
        yield row


def _value(name: str, cell: str, has_digits: bool) -> Any:
    if not cell or name in TEXTS or name not in COLUMNS:
        return cell or None
    if name in FOUND:
        return Decimal(cell) if has_digits and name in VALUES else float(cell)
    number = to_decimal(cell)
    if number is None or abs(number.adjusted()) > 1000:
        raise ValueError
    simple = json_number(number)
    return number if isinstance(simple, str) else simple
