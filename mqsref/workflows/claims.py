"""The rows of a check table, as claims about single numbers."""

import re
from decimal import Decimal
from typing import Any, NamedTuple

from mqsref.api.quantities import SERIES, Quantity
from mqsref.errors import InputError
from mqsref.files.atomic import FilePath
from mqsref.files.layouts import key_of
from mqsref.files.setup_columns import SETUP_NUMBERS, setup_options
from mqsref.files.tables import Row, Schema, read_table
from mqsref.inputs.numbers import exact, one_of, shown, whole
from mqsref.inputs.options import IDEAL, READ_OUTS, Blur, ReadOut, blurs_from, read_outs_from
from mqsref.inputs.ranges import FARTHEST_CELL, LARGEST_COUNT
from mqsref.inputs.setup import FILTERS, Setup
from mqsref.results import (
    BLURRED_QUANTITIES,
    MOMENTS,
    PLANE_QUANTITIES,
    QUANTITIES,
    READ_OUT_QUANTITIES,
)

_COLUMNS = (
    *(*SETUP_NUMBERS, "preselect", "resolution", "blur", "state", *READ_OUTS),
    *("quantity", "value", "tolerance", "n", "k", "l", "cutoff", "window"),
)
_OPTION_WORDS = (*FILTERS, "normalised", "normalized", "printed", "phi", "perp", "dynamic", "nan")

_ONLY_IN_WINDOW = ("total", "visibility_prim")
_IN_WINDOW = (*_ONLY_IN_WINDOW, *PLANE_QUANTITIES, *MOMENTS)
_NAMES = {
    name.lower(): name for name in (*QUANTITIES, "conclusive", "N2", *SERIES, "p", *_ONLY_IN_WINDOW)
}
_ALIASES = {"\u1e21": "Gbar", "g_bar": "Gbar", "total_probability_sum": "total"}
_ALIASES |= {"maximal_value": "max_probability"}

# As `run` and `audit` name them: blurred_visibility, margins[0].conclusive.
_OF_A_DETECTOR = re.compile(
    r"(blurred|margin|click)s?(?:_|\[\d+\]\.)(visibility|distinguishability|conclusive)"
)


class Claim(NamedTuple):
    row: int
    quantity: Quantity
    value: Decimal  # its exponent is that of the last printed digit
    tolerance: Decimal | None


def _name_of(key: str) -> str | None:
    listed = _OF_A_DETECTOR.fullmatch(key)
    return listed[2] if listed else _NAMES.get(key) or _ALIASES.get(key)


def read_claims(path: FilePath) -> tuple[list[Claim], list[str]]:
    """All of them, and the reader's notes; any bad row is an error."""
    schema = Schema(_COLUMNS, ["value"], _OPTION_WORDS, "quantity", lambda key: bool(_name_of(key)))
    table = read_table(path, schema)
    claims = []
    for row in table.rows:
        numbers = {
            column: table.number(row, column)
            for column in row.cells
            if column not in ("quantity", "preselect", "blur", "state")
            and (column, row.cells[column].lower()) != ("cutoff", "dynamic")
        }
        try:
            claims.append(_claim(row, numbers))
        except InputError as error:
            raise table.located(row, error) from None
    return claims, table.notes(table.other_columns)


def _claim(row: Row, numbers: dict[str, Any]) -> Claim:
    for column in ("quantity", "value"):
        if column not in row.cells:
            raise InputError(f"`{column}` is empty")
    key = key_of(row.cells["quantity"])
    name = _name_of(key)
    if name is None:
        known = ", ".join(_NAMES.values())
        raise InputError(f"`quantity` {shown(row.cells['quantity'])} is none of {known}")
    if listed := _OF_A_DETECTOR.fullmatch(key):
        column = listed[1].replace("blurred", "resolution")
        if column not in numbers:
            raise InputError(f"`{column}` is empty, and {key} needs it")

    setup, blur, window = (
        Setup(**setup_options(row, numbers)),
        _blur(row, numbers, name),
        _count(numbers, "window", 1),
    )
    if name in ("A", "B") and setup.tap is None:
        raise InputError(f"`tap` is empty, and {name} needs it")
    if window is None and name in _ONLY_IN_WINDOW:
        raise InputError(f"`window` is empty, and {name} needs it")
    if window is not None and name == "visibility" and blur != IDEAL:
        raise InputError("`quantity` must be distinguishability: that is what MQSVIS blurs")
    quantity = Quantity(
        setup,
        name,
        _indices(row, numbers, name),
        blur,
        _count(numbers, "cutoff") if name in SERIES else None,
        window if name in _IN_WINDOW else None,
        _read_out(numbers, name, blur, window),
    )
    tolerance = numbers.get("tolerance")
    if tolerance is not None:
        tolerance = exact("tolerance", tolerance, "a number from 0 to 0.999", 0, "0.999")
    return Claim(row.line, quantity, numbers["value"], tolerance)


def _blur(row: Row, numbers: dict[str, Any], name: str) -> Blur:
    """The other quantities are unblurred by definition."""
    resolutions = [numbers["resolution"]] if "resolution" in numbers else []
    blurs = blurs_from(resolutions, row.cells.get("blur", "normalised"))
    return (
        blurs[0].effective if blurs and name in (*BLURRED_QUANTITIES, "conclusive", "p") else IDEAL
    )


def _read_out(numbers: dict[str, Any], name: str, blur: Blur, window: int | None) -> ReadOut | None:
    given = read_outs_from(*([numbers[kind]] if kind in numbers else [] for kind in READ_OUTS))
    if not given:
        if name == "conclusive":
            raise InputError("`margin` and click are both empty, and conclusive needs one of them")
        return None
    kind = given[0].kind
    if name in ("distinguishability", "p", "max_probability", *MOMENTS, *_ONLY_IN_WINDOW):
        raise InputError(
            f"`{kind}` gives only conclusive and visibility: leave it empty for {name}"
        )
    if name not in READ_OUT_QUANTITIES:  # it comes before any detector
        return None
    if len(given) > 1 or blur != IDEAL or window is not None:
        raise InputError(
            f"`{kind}` reads the plain counts: give it no other read-out, blur or window"
        )
    return given[0]


def _count(numbers: dict[str, Any], column: str, lowest: int = 0) -> int | None:
    return whole(column, numbers[column], lowest, LARGEST_COUNT) if column in numbers else None


def _indices(row: Row, numbers: dict[str, Any], name: str) -> tuple[int, ...]:
    columns = "kl" if name == "p" else "n" if name in SERIES else ""
    if one_of("state", row.cells.get("state", "phi"), ("phi", "perp")) == "perp":
        if name != "p":
            raise InputError("`state` perp is only for the quantity p")
        columns = "lk"
    for column in columns:
        if column not in numbers:
            raise InputError(f"`{column}` is empty, and {name} needs it")
    highest = FARTHEST_CELL if name == "p" else LARGEST_COUNT
    return tuple(whole(column, numbers[column], 0, highest) for column in columns)
