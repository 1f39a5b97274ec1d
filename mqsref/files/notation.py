"""The one grammar of a number in a table: 0,61 or 61% or 1.2x10^-3, and 4.4(1) or 4.4 +- 0.1."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal, DecimalException
from typing import NamedTuple

from mqsref.errors import InputError
from mqsref.inputs.numbers import LONGEST_TEXT, exact_context, shown

_RAISED = "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079\u207b\u207a"
_TIMES = r"[x*\u00d7\u00b7\u22c5\u2217]|\\times|\\cdot"
_PLUS_MINUS = r"\u00b1|\+/?[-\u2212]|\\pm"

# In this order, these leave one spelling of each part.
_SPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"""[\u200b$]|^\s*[=']+|"|\\(?=%)""", ""),  # ="0.860" keeps a number as text
        (r"[\u2212\u2010-\u2014]", "-"),
        (r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))|(?<=\d{3}) (?=\d{1,2}(?![\d.,]))", ""),
        (rf"\s*({_PLUS_MINUS})\s*", "\u00b1"),
        (r"(?<![^-+\u00b1(])10 ?(?=\^|\*\*)", "1x10"),
        (rf" ?(?:{_TIMES}) ?10 ?(?:\^|\*\*) ?(?:\{{(.+?)\}}|\((.+?)\)|([+-]?\d+))", r"e\1\2\3"),
        (r"(?<=[-+(]) | (?=[%()])", ""),
    )
]
_DIGITS, _SCALE = r"[.,]*\d[\d.,]*", r"(?:[ed][+-]?\d{1,9})?%?"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[+-]?)(?P<value>{_DIGITS})(?:\((?P<last>{_DIGITS})\))?"
    rf"(?P<scale>{_SCALE})(?(last)|(?:\u00b1(?P<spread>{_DIGITS})(?P<own>{_SCALE}))?)"
    rf"(?(open)(?(spread)\)|(?!))(?P<shared>{_SCALE}))",
    re.ASCII,
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}

# The spaces in a number, which a reader of aligned columns must not take for gaps between them.
SPACED_PART = re.compile(
    rf"(?<=[\d)])(?: ?(?:{_TIMES}) ?10| %| \(\d[\d.,]*\))"
    rf"|(?<=[\d%}}]) *(?:{_PLUS_MINUS}) *(?=[\d.])"
)


class Reading(NamedTuple):
    value: Decimal  # with its trailing zeros, so that its exponent is that of its last digit
    uncertainty: Decimal | None


def _parsed(text: str) -> re.Match[str] | None:
    if len(text) > LONGEST_TEXT:
        return None
    text = unicodedata.normalize("NFKC", re.sub(f"[{_RAISED}]+", r"^\g<0>", text)).lower().strip()
    for pattern, plain in () if _NUMBER.fullmatch(text) else _SPELLINGS:
        text = pattern.sub(plain, text).strip()
    return _NUMBER.fullmatch(text)


def is_number(text: str) -> bool:
    return _parsed(text) is not None


def _exponent(scale: str | None) -> int:
    return int((scale or "").strip("ed%") or 0) - 2 * (scale or "").count("%")


def _evident_mark(digits: str, is_scaled: bool) -> str | None:
    """The decimal mark that digits show by themselves; None for 12, and for 1,234 and 1.234."""
    marks = re.findall("[.,]", digits)
    if len(marks) > 1:
        return str(marks[-1] if marks[0] != marks[-1] else _OTHER[marks[0]])
    return marks[0] if marks and (is_scaled or not _GROUPED[marks[0]].fullmatch(digits)) else None


def _is_scaled(number: re.Match[str]) -> bool:
    return bool(number["scale"] or number["shared"])


def evident_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these numbers show; and "grouped", if one groups its thousands."""
    marks: set[str | None] = set()
    for number in filter(None, map(_parsed, set(texts))):
        for digits in filter(None, (number["value"], number["spread"])):
            marks.add(_evident_mark(digits, _is_scaled(number)))
            marks.add("grouped" if digits.count(".") + digits.count(",") > 1 else None)
    return set(filter(None, marks))


class Notation(NamedTuple):
    """The marks and the delimiter around a number settle 1,234 and 1.234."""

    marks: set[str]
    delimiter: str

    def read(self, text: str, is_share: bool = False) -> Reading:
        """If it `is_share`, and so at most 1, the % of 61 +- 2% is the value's too."""
        try:
            if number := _parsed(text):
                return self._reading(number, is_share)
        except DecimalException:
            pass
        raise InputError(f"{shown(text)} is not a number such as 0.61, 61%, 1.2e-3 or 4.4(1)")

    def _reading(self, number: re.Match[str], is_share: bool) -> Reading:
        value = self._decimal(number["sign"], number["value"], _is_scaled(number))
        scale, own, last = number["scale"], number["own"], number["last"]
        spread = number["spread"] or last
        uncertainty = self._decimal("", spread, _is_scaled(number)) if spread else None
        if uncertainty is not None and last and last.isdigit():
            uncertainty = _shifted(uncertainty, int(value.as_tuple().exponent))
        elif uncertainty is not None and own and not scale:
            if is_share and own == "%" and value > 1:
                scale = own
            elif "%" in own or value.same_quantum(uncertainty) or uncertainty < 1:
                raise InputError(
                    f"{shown(number[0])} is ambiguous, since its {own} may be the value's too: "
                    f"write (value +- uncertainty){own}, or both in full"
                )
        if uncertainty is not None:
            uncertainty = _shifted(uncertainty, _exponent(scale if last else own))
        shared = _exponent(number["shared"])
        return Reading(
            _shifted(value, _exponent(scale) + shared),
            uncertainty and _shifted(uncertainty, shared),
        )

    def _decimal(self, sign: str, digits: str, is_scaled: bool) -> Decimal:
        mark = _evident_mark(digits, is_scaled) or self._mark_of(digits)
        whole, _, fraction = digits.partition(mark)
        if _GROUPED[_OTHER[mark]].fullmatch(whole):
            whole = whole.replace(_OTHER[mark], "")
        return exact_context().create_decimal(f"{sign}{whole}.{fraction}")

    def _mark_of(self, digits: str) -> str:
        marks = self.marks - {"grouped"}
        # Semicolons are what spreadsheets use where a point groups thousands.
        if "," not in digits and ("." not in digits or not (marks or self.delimiter == ";")):
            return "."
        groups = "grouped" in self.marks or (self.delimiter == "," and "," in digits)
        if len(marks) == 1 and (groups or marks <= set(digits)):
            return marks.pop()
        raise InputError(
            f"{shown(digits)} is ambiguous, since its mark may be a decimal one or may group "
            f"thousands: write {digits.replace(',', '.')}e0 or {re.sub('[.,]', '', digits)}"
        )


def _shifted(number: Decimal, places: int) -> Decimal:
    return exact_context().scaleb(number, places)
