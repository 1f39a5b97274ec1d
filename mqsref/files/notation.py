"""Numbers as papers and spreadsheets print them: 1.2x10^-3, 1.2D-3, 61%, 0,61."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal, DecimalException
from typing import NamedTuple

from mqsref.errors import InputError
from mqsref.inputs.numbers import exact_context, shown

LONGEST_NUMBER = 2500

_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2217", "x")
    | dict.fromkeys("\u200b$", "")
)
_RAISED = "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079\u207b\u207a"
_LOWERED = str.maketrans(_RAISED, "0123456789-+")

_POWER = r"10 ?(?:\^|\*\*) ?[{(]?(?P<power>[+-]?\d{1,9})[})]?"
_NUMBER = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<digits>[\d.,]+)"
    rf"(?:[ed](?P<exponent>[+-]?\d{{1,9}})| ?[x*] ?{_POWER})? ?(?P<percent>%?)",
    re.ASCII,
)
_DIGIT_GROUPS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))|(?<=\d{3}) (?=\d{1,2}(?![\d.,]))")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}

# What a reader of aligned columns must not take for a gap between two of them.
GAP_WITHIN_NUMBER = re.compile(
    r"(?<=\d) (?=%|[x*\u00d7\u00b7\u22c5] ?10)"
    r"|(?<=\d[x*\u00d7\u00b7\u22c5]) (?=10)|(?<=\d [x*\u00d7\u00b7\u22c5]) (?=10)"
)


class _Parts(NamedTuple):
    sign: str
    digits: str  # with its marks
    exponent: int


def _parts(text: str) -> _Parts | None:
    if len(text) > LONGEST_NUMBER:
        return None
    text = re.sub(f"[{_RAISED}]+", lambda raised: "^" + raised[0].translate(_LOWERED), text)
    text = re.sub(
        r"\\times|\\cdot", "x", unicodedata.normalize("NFKC", text).translate(_PLAIN).lower()
    ).replace("\\%", "%")
    text = text.strip().lstrip("='").strip('"')  # how spreadsheets keep a number as text
    text = re.sub(r"^([+-]?)(?=10 ?(\^|\*\*))", r"\g<1>1x", _DIGIT_GROUPS.sub("", text))
    found = _NUMBER.fullmatch(text)
    if found is None or not any(map(str.isdigit, found["digits"])):
        return None
    exponent = int(found["exponent"] or found["power"] or 0) - 2 * len(found["percent"])
    return _Parts(found["sign"], found["digits"], exponent)


def is_number(text: str) -> bool:
    return _parts(text) is not None


def _evident_mark(parts: _Parts) -> str | None:
    """The decimal mark that a number shows by itself; None for 12, and for 1,234 and 1.234."""
    marks = [character for character in parts.digits if character in ".,"]
    if not marks:
        return None
    if len(marks) > 1:
        return marks[-1] if marks[0] != marks[-1] else _OTHER[marks[0]]
    may_be_grouped = parts.exponent == 0 and _GROUPED[marks[0]].fullmatch(parts.digits)
    return None if may_be_grouped else marks[0]


def evident_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that the numbers among these texts show."""
    return set(filter(None, map(_evident_mark, filter(None, map(_parts, set(texts))))))


class Notation:
    """Reads numbers. The decimal marks and the delimiter around them settle 1,234 and 1.234."""

    def __init__(self, marks: set[str], delimiter: str) -> None:
        self._marks, self._delimiter = marks, delimiter

    def number(self, text: str) -> Decimal:
        """With its trailing zeros, so that its exponent is that of the last printed digit."""
        parts = _parts(text)
        if parts is not None:
            mark = _evident_mark(parts) or self._mark_of(text, parts.digits)
            whole, _, fraction = parts.digits.partition(mark)
            if _GROUPED[_OTHER[mark]].fullmatch(whole):
                whole = whole.replace(_OTHER[mark], "")
            with suppress(DecimalException):
                plain = f"{parts.sign}{whole}.{fraction}e{parts.exponent}"
                return exact_context().create_decimal(plain)
        raise InputError(f"{shown(text)} is not a number such as 0.61, 61% or 1.2e-3")

    def _mark_of(self, text: str, digits: str) -> str:
        if "," in digits:
            if self._marks == {","} or (self._marks == {"."} and self._delimiter == ","):
                return next(iter(self._marks))
        # Semicolons are what spreadsheets use where a point groups thousands.
        elif (
            "." not in digits or self._marks == {"."} or not (self._marks or self._delimiter == ";")
        ):
            return "."
        as_decimal, as_grouped = digits.replace(",", "."), re.sub("[.,]", "", digits)
        raise InputError(
            f"{shown(text)} is ambiguous, since its mark may be a decimal one or may group "
            f"thousands: write {as_decimal}e0 or {as_grouped}"
        )
