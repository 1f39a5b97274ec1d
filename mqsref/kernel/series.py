"""The paper's terms and series, for arrays of indices."""

from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mqsref.inputs.numbers import brief
from mqsref.inputs.options import How
from mqsref.inputs.setup import Setup
from mqsref.kernel.binding import ROUNDOFF, c_setup, call, ffi, lib, to_decimal

MOST_TERMS = 2e9

Indices = NDArray[np.int64]

# mqs_term and mqs_series_sum
_TERM = [("high", "f8"), ("low", "f8"), ("exponent", "i8"), ("log", "f8"), ("error", "f8")]
_SUM = [*_TERM, ("cutoff", "i8"), ("terms", "i8")]


class Terms(NamedTuple):
    records: NDArray[Any]

    @property
    def values(self) -> NDArray[np.float64]:
        exponents = np.maximum(self.records["exponent"], -2000).astype(np.int32)
        with np.errstate(under="ignore"):
            return np.ldexp(self.records["high"], exponents)  # type: ignore[no-any-return]

    @property
    def errors(self) -> NDArray[np.float64]:
        """Relative, with the roundings to a double and to the decimal that it prints as."""
        return np.where(self.records["high"] == 0, 0.0, self.records["error"] + 2 * ROUNDOFF)

    def decimal(self, index: int) -> Decimal:
        """The double's digits, with an exponent of any size."""
        record = self.records[index]
        return to_decimal(float(record["high"]), 0.0, int(record["exponent"]))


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
    return Terms(records)


def series(
    setup: Setup, name: str, n: Indices, cutoff: int | None, precision: float, how: How
) -> Terms:
    """Its records have the cutoff and the number of terms too."""
    records = np.empty(len(n), dtype=_SUM)
    call(
        lib.mqs_series,
        *(c_setup(setup), getattr(lib, f"MQS_SERIES_{name.upper()}"), len(n), _pointer(n)),
        *(-1 if cutoff is None else cutoff, precision, MOST_TERMS),
        ffi.from_buffer("mqs_series_sum[]", records),
        how=how,
        beyond_reach=f"{name} needs more than {brief(MOST_TERMS)} terms in all here, the limit",
    )
    return Terms(records)
