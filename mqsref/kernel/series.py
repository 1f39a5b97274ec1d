"""The paper's terms and series, for arrays of indices."""

import sys
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mqsref.estimates import Estimate, missing
from mqsref.inputs.numbers import brief
from mqsref.inputs.options import How
from mqsref.inputs.setup import Setup
from mqsref.kernel.binding import ROUNDOFF, c_setup, call, ffi, lib, to_decimal
from mqsref.method import Terms
from mqsref.notes import Kind

MOST_TERMS = 2e9

Indices = NDArray[np.int64]

# mqs_term and mqs_series_sum
_TERM = [("high", "f8"), ("low", "f8"), ("exponent", "i8"), ("log", "f8"), ("error", "f8")]
_SUM = [*_TERM, ("cutoff", "i8"), ("terms", "i8")]


class _Doubles(Terms):
    def __init__(self, records: NDArray[Any]) -> None:
        self._records, self.logs = records, records["log"]
        exponents = np.maximum(records["exponent"], -2000).astype(np.int32)
        with np.errstate(under="ignore"):
            self.values = np.ldexp(records["high"], exponents)
        self.underflows = bool(((self.values < sys.float_info.min) & (self.logs > -np.inf)).any())
        if records.dtype == np.dtype(_SUM):
            self.cutoffs, self.lengths = records["cutoff"], records["terms"]

    @cached_property
    def errors(self) -> Any:
        """Relative, with the roundings to a double and to the decimal that it prints as."""
        return np.where(self._records["high"] == 0, 0.0, self._records["error"] + 2 * ROUNDOFF)

    def estimate(self, index: int) -> Estimate:
        record = self._records[index]
        if record["high"] == 0 and record["log"] > -np.inf:
            return missing(Kind.UNDERFLOW, "even its exponent is out of range")
        value = to_decimal(float(record["high"]), 0.0, int(record["exponent"]))
        return Estimate(value, float(self.errors[index]))


def _pointer(indices: Indices) -> Any:
    return ffi.from_buffer("int64_t[]", np.ascontiguousarray(indices))


def terms(setup: Setup, name: str, first: Indices, second: Indices, how: How) -> Terms:
    records = np.empty(len(first), dtype=_TERM)
    call(
        lib.mqs_terms,
        *(c_setup(setup), getattr(lib, f"MQS_{name.upper()}"), len(first)),
        *(_pointer(first), _pointer(second), ffi.from_buffer("mqs_term[]", records)),
        how=how,
    )
    return _Doubles(records)


def series(
    setup: Setup, name: str, n: Indices, cutoff: int | None, precision: float, how: How
) -> Terms:
    records = np.empty(len(n), dtype=_SUM)
    call(
        lib.mqs_series,
        *(c_setup(setup), getattr(lib, f"MQS_SERIES_{name.upper()}"), len(n), _pointer(n)),
        *(-1 if cutoff is None else cutoff, precision, MOST_TERMS),
        ffi.from_buffer("mqs_series_sum[]", records),
        how=how,
        beyond_reach=f"{name} needs more than {brief(MOST_TERMS)} terms in all here, the limit",
    )
    return _Doubles(records)
