"""The paper's terms, series, normalisation and polynomial means.

The terms and series take whole numbers or arrays of them. All take `digits`, which has the
reference do the work and gives Decimals. `log=True` gives natural logarithms, which do not
underflow.
"""

from __future__ import annotations

import sys
from dataclasses import replace
from decimal import Decimal
from typing import Any

from mqsref.api.choice import method_for
from mqsref.api.common import tolerance_cautions, warn_of
from mqsref.errors import InputError, RefusedError
from mqsref.inputs.numbers import Number, exact, whole
from mqsref.inputs.options import How, how_from
from mqsref.inputs.ranges import LARGEST_COUNT, index_arrays
from mqsref.inputs.setup import Setup, checked_setup, require_paper_model
from mqsref.method import ForFormulas, ForSums, Terms
from mqsref.notes import Kind, Note, ValueName
from mqsref.results import SeriesSum

Indices = Any  # a whole number, or anything that NumPy reads as an array of them

PRECISION = 1e-15
HIGHEST_POWER = 4

_AIM = 1e-13  # of a polynomial mean
_DIGITS_OF_DOUBLE = 18


def gamma_squared(
    setup: Setup, i: Indices, j: Indices, *, log: bool = False, digits: Number | None = None
) -> Any:
    """The chance that the source gives 2i+1 and 2j photons: the square of the paper's Eq. (3).

    >>> round(mqsref.gamma_squared(mqsref.Setup(m=3), 0, 0), 12)
    0.0625

    The indices may be arrays. `log` gives natural logarithms, which do not underflow. With `digits`
    the reference does the work, and gives Decimals.
    """
    return _terms(setup, "gamma_squared", {"i": i, "j": j}, log, digits)


def f_i(
    setup: Setup, n: Indices, i: Indices, *, log: bool = False, digits: Number | None = None
) -> Any:
    """cosh g times the chance of 2i+1 photons, of which the tap reflects n: the paper's Eq. (8).

    >>> round(mqsref.f_i(mqsref.Setup(m=1000, tap=0.1), 100, 499), 8)
    0.00064301

    The other arguments are as for `gamma_squared`.
    """
    return _terms(setup, "f_i", {"n": n, "i": i}, log, digits)


def f_j(
    setup: Setup, n: Indices, j: Indices, *, log: bool = False, digits: Number | None = None
) -> Any:
    """The chance of 2j photons, of which the tap reflects n, over cosh g.

    >>> round(mqsref.f_j(mqsref.Setup(m=3, tap=0.1), 0, 0), 12)
    0.25

    The other arguments are as for `gamma_squared`.
    """
    return _terms(setup, "f_j", {"n": n, "j": j}, log, digits)


_SERIES_ARGUMENTS = """What to compute:
    setup: Only its gain and its tap count.
    n: A whole number, or an array of them.
    cutoff: The last index to sum. Left out, the cutoff is dynamic.
    details: Returns a SeriesSum, which says how it was summed.
    log: Gives natural logarithms, which do not underflow.

Precision and speed:
    precision: A dynamic sum stops once all the rest is proven to be under this share of it.
    digits: Has the reference do the work, which gives Decimals.
"""


class _Series:
    """One of the four series, as a function."""

    def __init__(self, name: str, meaning: str, example: str) -> None:
        self.__name__ = name
        call = f">>> round(mqsref.{name}(mqsref.Setup(m=1000, tap=0.1), 100), 8)"
        self.__doc__ = f"{meaning}\n\n{call}\n{example}\n\n{_SERIES_ARGUMENTS}"

    def __repr__(self) -> str:
        return f"mqsref.{self.__name__}"

    def __call__(
        self,
        setup: Setup,
        n: Indices,
        *,
        cutoff: Number | None = None,
        precision: Number = PRECISION,
        details: bool = False,
        log: bool = False,
        digits: Number | None = None,
    ) -> Any:
        name, how = self.__name__, _how(setup, self.__name__, log, digits)
        (counts,), shape = index_arrays({"n": n})
        last = None if cutoff is None else whole("cutoff", cutoff, 0, LARGEST_COUNT)
        aim = float(exact("precision", precision, "a number from 1e-30 to 1", "1e-30", 1))
        if details and how.digits is not None:
            raise InputError("`details` tells how the kernel sums: leave `digits` out")
        found = method_for(setup, ForFormulas(), how).series(name, counts, last, aim)
        value = _values(found, name, shape, log)
        if not details:
            return value
        cutoffs, terms, errors = (
            _shaped(x.copy(), shape) for x in (found.cutoffs, found.lengths, found.errors)
        )
        return SeriesSum(value=value, cutoff=cutoffs, terms=terms, relative_error=errors)


G = _Series("G", "The sum of gamma_squared(i, 0) over i >= n: the paper's Eq. (10).", "0.03089661")
Gbar = _Series("Gbar", "The sum of gamma_squared(0, j) over j >= n: Eq. (10) too.", "2.069e-05")
A = _Series("A", "The sum of f_i(n, i) over i: the paper's Eq. (11).", "0.07634614")
B = _Series("B", "The sum of f_j(n, j) over j: Eq. (11) too.", "7.627e-05")


def normalisation(setup: Setup, *, digits: Number | None = None) -> Any:
    """The paper's squared normalisation, which is 1 over the success probability.

    >>> round(mqsref.normalisation(mqsref.Setup(m=5, preselect="difference", threshold=2)), 6)
    1.129492
    """
    how = _how(setup, "normalisation", False, digits)
    value = method_for(setup, ForSums(), how).normalisation().value
    if digits is not None:
        return value
    if value > Decimal.from_float(sys.float_info.max):
        too_large = f"|N|^2 is about {value:.3g}, too large for a double: use `digits`"
        raise RefusedError(too_large, kind=Kind.UNDERFLOW)
    return float(value)


def moment(setup: Setup, p: Number, q: Number, *, digits: Number | None = None) -> Any:
    """The mean of k**p * l**q among the kept events, for p + q up to 4.

    >>> round(mqsref.moment(mqsref.Setup(m=5), 1, 0), 9)
    16.0
    """
    how = _how(setup, "moment", False, digits)
    powers = whole("p", p, 0, HIGHEST_POWER), whole("q", q, 0, HIGHEST_POWER)
    if sum(powers) > HIGHEST_POWER:
        raise InputError(f"`p` + `q` must be at most {HIGHEST_POWER}, not {sum(powers)}")
    try:
        found = method_for(setup, ForFormulas(), how).power_mean(*powers)
    except RefusedError as error:
        if error.kind != Kind.BEYOND_REACH or how.digits is not None:
            raise
        # Past the kernel's tables, the reference takes about a second.
        return float(moment(setup, p, q, digits=_DIGITS_OF_DOUBLE))
    if reason := found.reason:
        raise RefusedError(
            f"this mean cannot be given, since {reason}: use `digits`", kind=reason.kind
        )
    warn_of(
        tolerance_cautions(ValueName("this mean"), found.error or 0.0, replace(how, tolerance=_AIM))
    )
    return found.value


def _how(setup: Setup, name: str, log: bool, digits: Number | None) -> How:
    checked_setup(setup)
    if name not in ("normalisation", "moment"):
        require_paper_model(setup, name)
    if setup.tap is None and name in ("f_i", "f_j", "A", "B"):
        raise InputError(f"{name} needs a setup with a `tap`, the R of the paper")
    if log and digits is not None:
        raise InputError("`log` is for doubles, which underflow: leave it out with `digits`")
    return how_from(digits=digits)


def _terms(
    setup: Setup, name: str, indices: dict[str, Indices], log: bool, digits: Number | None
) -> Any:
    how = _how(setup, name, log, digits)
    (first, second), shape = index_arrays(indices)
    found = method_for(setup, ForFormulas(), how).terms(name, first, second)
    return _values(found, name, shape, log)


def _shaped(values: Any, shape: tuple[int, ...]) -> Any:
    return values.reshape(shape) if shape else values.item()


def _values(found: Terms, name: str, shape: tuple[int, ...], log: bool) -> Any:
    if found.underflows and not log:
        text = f"{name} underflows a double for some indices: use `log` or `digits`"
        warn_of([Note(Kind.UNDERFLOW, text)])
    return _shaped(found.logs.copy() if log else found.values, shape)
