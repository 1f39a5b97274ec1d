"""A sweep's CSV: one row for each setup and detector."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, BinaryIO, NamedTuple

from mqsref.files.atomic import FilePath
from mqsref.files.text import file_error, require_version
from mqsref.inputs.fields import FIELDS, OF_LAB, OF_PAPER, format_version_for
from mqsref.inputs.numbers import decimal_text, shown, simplest, to_decimal
from mqsref.inputs.setup import complement_of
from mqsref.quantities import DETECTOR_LISTS, OF_RUN, USUAL

FOUND = ("status", "reason", *USUAL, "max_error_estimate", "method")
# Those of a sweep of the usual quantities. The laboratory's options follow the paper's.
COLUMNS = (*OF_PAPER, *DETECTOR_LISTS, "blur", *FOUND, "tol", "digits", "version", "format_version")
_WORDS = (name for name, field in FIELDS.items() if field.kind == "word")
TEXTS = (*_WORDS, "blur", "status", "reason", "method", "version")

# Stored files are recognised by these, and read by their own header, whatever COLUMNS has become.
COLUMNS_OF_FORMAT_1 = tuple(
    "m g preselect threshold tap loss resolution margin click blur status reason "  # noqa: SIM905
    "success_probability log10_success_probability visibility distinguishability mean mean_k "
    "mean_l variance variance_k variance_l max_probability conclusive max_error_estimate method "
    "tol digits version format_version".split()
)

# Release 0.1.0 had no status for a failure of the machine, which only its reason tells.
_OF_THE_MACHINE = re.compile("not enough memory|is not built or does not load")

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r']")


def lab_columns(*names: Collection[str]) -> list[str]:
    """The laboratory's options among the names, in their order. Beside a file's own columns, one of
    these names may also be that of a user's text."""
    return [name for name in OF_LAB if any(name in own for own in names)]


def columns_with(lab: Sequence[str], quantities: Sequence[str]) -> tuple[str, ...]:
    rest = [name for name in COLUMNS[len(OF_PAPER) :] if name not in USUAL]
    values_start = rest.index("reason") + 1
    return (*OF_PAPER, *lab, *rest[:values_start], *quantities, *rest[values_start:])


def lab_cells(row: Mapping[str, str], lab: Sequence[str]) -> dict[str, str]:
    """What a row has in these columns, or would have had."""
    cells = {name: row.get(name) or OF_LAB[name].default for name in lab}
    if cells.get("efficiency") == "":
        loss = to_decimal(row["loss"])
        cells["efficiency"] = "" if loss is None else decimal_text(complement_of(loss))
    return cells


def is_final(row: Mapping[str, str]) -> bool:
    """Whether it follows from the setup, so that another try would give the same."""
    return row["status"] != "failed" and not _OF_THE_MACHINE.search(row["reason"])


def as_text(cell: str) -> str:
    """With a quote before what a spreadsheet would take for a formula."""
    is_number = len(cell) < 2000 and to_decimal(cell) is not None
    return "'" + cell if _FORMULA.match(cell) and not is_number else cell


class Header(NamedTuple):
    labels: list[str]  # the user's own columns
    columns: list[str]

    @property
    def quantities(self) -> tuple[str, ...]:
        return tuple(name for name in self.columns if name in OF_RUN)


def write_rows(
    file: BinaryIO,
    header: Header,
    rows: Iterable[Mapping[str, str]],
    is_ascii: bool,
) -> None:
    """Excel needs a byte order mark to read other letters."""
    file.write(b"" if is_ascii else codecs.BOM_UTF8)
    text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
    try:
        writer = csv.writer(text, lineterminator="\n")
        (labels, columns), lab = header, lab_columns(header.columns)
        version = str(format_version_for(lab))
        writer.writerow([*map(as_text, labels), *columns])
        for cells in rows:
            copied = (cells.get(name, "") for name in labels)
            ours = {**cells, **lab_cells(cells, lab), "format_version": version}
            ours["reason"] = as_text(cells.get("reason", ""))
            writer.writerow([*map(as_text, copied), *(ours.get(name, "") for name in columns)])
    finally:
        text.detach()


def header_of(path: FilePath) -> Header | None:
    """If the file is a sweep's, and was not saved in another form."""
    with suppress(OSError, ValueError, csv.Error), open(path, "rb") as file:
        line = file.readline(10**6).decode("utf-8-sig", errors="replace")
        names = next(csv.reader([line]), [])
        labels, ours = names[: names.index("m")], names[names.index("m") :]
        if line.endswith(",format_version\n") and {*ours, *USUAL} >= set(COLUMNS_OF_FORMAT_1):
            return Header([name.removeprefix("'") for name in labels], ours)
    return None


def text_rows(path: FilePath) -> Iterator[dict[str, str]]:
    """Of a file that is as written, with the labels as they were given."""
    try:
        with open(path, encoding="utf-8-sig", errors="replace", newline="") as file:
            reader = csv.reader(file)
            header = [name.removeprefix("'") for name in next(reader, [])]
            for cells in reader:
                if not "".join(cells).strip():
                    continue
                if len(cells) != len(header):
                    raise csv.Error("its cells do not match the header")
                yield {
                    name: cell.removeprefix("'") for name, cell in zip(header, cells, strict=True)
                }
    except OSError as error:
        raise file_error(path, f"cannot be read: {error.strerror}") from None
    except csv.Error as error:
        raise file_error(path, f"row {reader.line_num}: {error}") from None


def read_rows(path: FilePath) -> Iterator[dict[str, Any]]:
    """The same with numbers as numbers, and None for an empty cell."""
    own = header.columns if (header := header_of(path)) else []
    numeric = [name for name in own if name in (*COLUMNS, *OF_LAB, *OF_RUN) and name not in TEXTS]
    for cells in text_rows(path):
        row: dict[str, Any] = {name: cell or None for name, cell in cells.items()}
        for name in filter(cells.get, numeric):
            try:
                row[name] = _number(name, cells[name], bool(cells["digits"]))
            except (ValueError, ArithmeticError):
                problem = f"the column {name} holds {shown(cells[name])}, which is not a number"
                raise file_error(path, problem) from None
        require_version(path, row["format_version"])
        yield row


def _number(name: str, cell: str, has_digits: bool) -> Any:
    if name in (*FOUND, *OF_RUN):
        return Decimal(cell) if has_digits and name in OF_RUN else float(cell)
    number = to_decimal(cell)
    if number is None or abs(number.adjusted()) > 1000:
        raise ValueError
    return simplest(number)
