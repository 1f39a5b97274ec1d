"""The rows of a check table, as claims about single numbers."""

import re
from decimal import Decimal
from typing import Any, NamedTuple

from mqsref.api.queries import Query
from mqsref.errors import InputError
from mqsref.files.lab_columns import read_setups
from mqsref.files.layouts import key_of
from mqsref.files.notation import Reading, is_number
from mqsref.files.row_rule import Schema
from mqsref.files.setup_columns import OPTION_WORDS, SETUP_NUMBERS, setup_arguments
from mqsref.files.tables import Row, Table, TableSource
from mqsref.inputs.fields import FIELDS
from mqsref.inputs.numbers import exact, one_of, shown, whole
from mqsref.inputs.options import (
    IDEAL,
    READ_OUTS,
    Blur,
    ReadOut,
    blurs_from,
    read_outs_from,
    require_no_blur_with_noise,
)
from mqsref.inputs.ranges import FARTHEST_CELL, LARGEST_COUNT
from mqsref.inputs.setup import Setup, require_paper_model
from mqsref.notes import Kind, Note
from mqsref.quantities import DETECTOR_LISTS, QUANTITIES, names_in

_COLUMNS = (
    *(*FIELDS, *SETUP_NUMBERS, *DETECTOR_LISTS, "blur", "state"),
    *("quantity", "value", "tolerance", "n", "k", "l", "cutoff", "window"),
)
_OPTION_WORDS = (*OPTION_WORDS, "phi", "perp", "dynamic")

_NAMES = {name.lower(): name for name, x in QUANTITIES.items() if x.family != "term"}
_ALIASES = {"\u1e21": "Gbar", "g_bar": "Gbar", "total_probability_sum": "total"}
_ALIASES |= {"maximal_value": "max_probability"}

_ABOVE_ONE = {"N2", "g2_k", "g2_l", "g2_kl", "noise_reduction_factor", "chsh"}
_ABOVE_ONE |= set(names_in("moments", "series"))

# As `run` and `audit` name them: blurred_visibility, margins[0].conclusive.
_OF_A_DETECTOR = re.compile(
    r"(blurred|margin|click)s?(?:_|\[\d+\]\.)(visibility|distinguishability|conclusive|chsh)"
)

_LOST_ZEROS = Note(
    Kind.MISLEADING,
    "the values are floats, which do not know their printed digits, so 0.860 is checked as 0.86: "
    "read the table with dtype=str, or add a column tolerance",
)


class Claim(NamedTuple):
    row: int
    query: Query
    value: Decimal  # its exponent is that of the last printed digit
    tolerance: Decimal | None
    uncertainty: Decimal | None  # absolute
    is_float: bool = False  # and held to its digits, of which it has lost the trailing zeros


def _name_of(key: str) -> str | None:
    listed = _OF_A_DETECTOR.fullmatch(key)
    return listed[2] if listed else _NAMES.get(key) or _ALIASES.get(key)


class Claims(NamedTuple):
    rows: list[Claim]
    notes: list[Note]
    unknown_columns: list[str]  # that hold numbers, and so may be physics that was not computed


def read_claims(source: TableSource) -> Claims:
    """Any bad row is an error."""
    schema = Schema(_COLUMNS, ["value"], _OPTION_WORDS, "quantity", lambda key: bool(_name_of(key)))
    table = read_setups(source, schema)
    claims, uncertain = [], []
    for row in table.rows:
        readings = _readings(table, row)
        numbers = {column: reading.value for column, reading in readings.items()}
        uncertainties = {
            name: x.uncertainty for name, x in readings.items() if x.uncertainty is not None
        }
        try:
            claims.append(_claim(row, numbers, uncertainties.pop("value", None)))
        except InputError as error:
            raise table.located(row, error) from None
        uncertain += [row] * bool(uncertainties)
    notes = table.notes(table.other_columns, uncertain)
    if "value" in table.binary_columns:
        claims = [x._replace(is_float=(x.tolerance, x.uncertainty) == (None, None)) for x in claims]
        notes += [_LOST_ZEROS] * any(x.is_float for x in claims)
    return Claims(claims, notes, _unknown_columns(table))


def _readings(table: Table, row: Row) -> dict[str, Reading]:
    is_share = _name_of(key_of(row.cells.get("quantity", ""))) not in _ABOVE_ONE
    return {
        column: table.reading(row, column, is_share and column == "value")
        for column in row.cells
        if column not in ("quantity", "preselect", "blur", "state")
        and (column, row.cells[column].lower()) != ("cutoff", "dynamic")
    }


def _unknown_columns(table: Table) -> list[str]:
    """The first with no heading is the index that pandas saves."""
    cells = ((heading, text) for row in table.rows for heading, text in row.others.items())
    with_numbers = (heading for heading, text in cells if text[0].isdigit() or is_number(text))
    return [x for x in dict.fromkeys(with_numbers) if x not in ("(column 1)", "(row name)")]


def _in_column(column: str, problem: str) -> InputError:
    return InputError(f"`{column}` {problem}", subject=column)


def _claim(row: Row, numbers: dict[str, Any], uncertainty: Decimal | None) -> Claim:
    for column in ("quantity", "value"):
        if column not in row.cells:
            raise _in_column(column, "is empty")
    key = key_of(row.cells["quantity"])
    name = _name_of(key)
    if name is None:
        known = ", ".join(_NAMES.values())
        raise _in_column("quantity", f"{shown(row.cells['quantity'])} is none of {known}")
    if listed := _OF_A_DETECTOR.fullmatch(key):
        column = listed[1].replace("blurred", "resolution")
        if column not in numbers:
            raise _in_column(column, f"is empty, and {key} needs it")

    setup, blur, window = (
        Setup(**setup_arguments(row, numbers)),
        _blur(row, numbers, name),
        _count(numbers, "window", 1),
    )
    family, detectors = QUANTITIES[name].family, QUANTITIES[name].detectors
    require_no_blur_with_noise(setup.noise, [blur])
    if family == "series" or (window is not None and "window" in detectors):
        require_paper_model(setup, name if family == "series" else "a window")
    if name in ("A", "B") and setup.tap is None:
        raise _in_column("tap", f"is empty, and {name} needs it")
    if window is None and family == "window":
        raise _in_column("window", f"is empty, and {name} needs it")
    if window is not None and name == "visibility" and blur != IDEAL:
        raise _in_column("quantity", "must be distinguishability: that is what MQSVIS blurs")
    query = Query(
        setup,
        name,
        _indices(row, numbers, name, setup),
        blur,
        _count(numbers, "cutoff") if family == "series" else None,
        window if "window" in detectors else None,
        _read_out(numbers, name, blur, window),
    )
    tolerance = numbers.get("tolerance")
    if tolerance is not None and uncertainty is not None:
        raise _in_column("tolerance", "stands beside a value with an uncertainty: give one of them")
    if tolerance is not None:
        tolerance = exact("tolerance", tolerance, "a number from 0 to 0.999", 0, "0.999")
    return Claim(row.line, query, numbers["value"], tolerance, uncertainty)


def _blur(row: Row, numbers: dict[str, Any], name: str) -> Blur:
    """Most quantities are unblurred by definition. That of a read-out keeps it, to be refused."""
    blurs = blurs_from(numbers.get("resolution"), row.cells.get("blur", "normalised"))
    is_read = not set(DETECTOR_LISTS).isdisjoint(QUANTITIES[name].detectors)
    return blurs[0].effective if blurs and is_read else IDEAL


def _read_out(numbers: dict[str, Any], name: str, blur: Blur, window: int | None) -> ReadOut | None:
    given = read_outs_from(*map(numbers.get, READ_OUTS))
    if not given:
        if name == "conclusive":
            raise _in_column("margin", "and click are both empty, and conclusive needs one of them")
        return None
    kind = given[0].kind
    if QUANTITIES[name].family in ("success", "fidelity", "normalisation", "series"):
        return None  # it comes before any detector
    if kind not in QUANTITIES[name].detectors:
        raise _in_column(
            kind, f"gives only conclusive, visibility and chsh: leave it empty for {name}"
        )
    if len(given) > 1 or blur != IDEAL or window is not None:
        raise _in_column(kind, "reads the plain counts: give it no other read-out, blur or window")
    return given[0]


def _count(numbers: dict[str, Any], column: str, lowest: int = 0) -> int | None:
    return whole(column, numbers[column], lowest, LARGEST_COUNT) if column in numbers else None


def _indices(row: Row, numbers: dict[str, Any], name: str, setup: Setup) -> tuple[int, ...]:
    columns = "kl" if name == "p" else "n" if QUANTITIES[name].family == "series" else ""
    if one_of("state", row.cells.get("state", "phi"), ("phi", "perp")) == "perp":
        if name != "p":
            raise _in_column("state", "perp is only for the quantity p")
        columns = "lk"
    for column in columns:
        if column not in numbers:
            raise _in_column(column, f"is empty, and {name} needs it")
    highest = FARTHEST_CELL if name == "p" else LARGEST_COUNT
    lowest = -highest if setup.noise else 0
    return tuple(whole(column, numbers[column], lowest, highest) for column in columns)
