"""The paper's table of fixed against dynamic cutoffs (its Table 1), for A and for B."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from mqsref.api.choice import method_for
from mqsref.api.formulas import PRECISION
from mqsref.display import Display, Displayed, Table
from mqsref.inputs.numbers import Number, rejection, to_decimal, wide_context
from mqsref.inputs.options import How, Progress, how_from
from mqsref.inputs.setup import Setup, format_version_of
from mqsref.method import ForFormulas
from mqsref.version import __version__

_PUBLISHED = Setup(m=1000, tap="0.1")
_FIXED_CUTOFFS = {
    0: (50, 100, 200, 500),
    100: (500, 750, 1000, 2000),
    200: (1000, 1500, 2000, 2500),
}
_CAPTION_NOTE = (
    "the published values are those of m = 1000 (g = 4.147) and tap 0.1; "
    "the caption's g = 4 does not give them"
)


@dataclass(frozen=True, kw_only=True)
class CutoffRow:
    """`cutoff` is None for the dynamic one. `relative_error` is measured against the reference.
    `value` is None if it is too small for a double, and `log10_value` is None if it is 0."""

    sum: str
    n: int
    cutoff: int | None
    value: float | None
    log10_value: float | None
    terms: int
    last_index: int
    relative_error: float


@dataclass(frozen=True, kw_only=True, repr=False)
class CutoffTable(Displayed):
    """What `cutoffs` returns: its `setup`, its `rows` and its `notes`."""

    setup: Setup
    rows: tuple[CutoffRow, ...]
    notes: tuple[str, ...]

    def _display(self) -> Display:
        return Display(f"Cutoffs of {self.setup}", *table_of(self), self.notes)

    def to_dict(self) -> dict[str, Any]:
        """What `mqsref cutoffs --json` prints."""
        return {
            "format_version": format_version_of([self.setup]),
            "setup": self.setup.to_dict(),
            "rows": [dict(vars(row)) for row in self.rows],
            "notes": list(self.notes),
            "version": __version__,
        }


def table_of(found: CutoffTable) -> Table:
    return list(map(_cells, found.rows)), ["sum", "cutoff", "value", "terms", "relative error"]


def _cells(row: CutoffRow) -> tuple[object, ...]:
    value = repr(row.value)
    if row.value is None and row.log10_value is not None:
        value = f"{10 ** (row.log10_value % 1):.8f}e{math.floor(row.log10_value)}"
    cutoff = f"dynamic, {row.last_index}" if row.cutoff is None else row.cutoff
    return f"{row.sum}({row.n})", cutoff, value, row.terms, f"{row.relative_error:.1e}"


def cutoffs(
    *,
    m: Number | None = None,
    g: Number | None = None,
    tap: Number | None = None,
    progress: Progress | None = None,
) -> CutoffTable:
    """The paper's table of the series A(n) and B(n), summed to fixed and to dynamic cutoffs.

    >>> row = mqsref.cutoffs().rows[5]
    >>> row.sum, row.n, row.cutoff, round(row.value, 5)
    ('A', 100, 500, 0.03695)

    Left out, `m` is 1000 and `tap` is 0.1, which give the published values.
    """
    if to_decimal(tap) == 0:  # a Setup would advise leaving it out, which means 0.1 here
        raise rejection("tap", "a number above 0 and below 1", tap)
    setup = Setup(
        m=_PUBLISHED.m if m is None and g is None else m,
        g=g,
        tap=_PUBLISHED.tap if tap is None else tap,
    )
    how = how_from(progress=progress)
    rows = tuple(row for name in "AB" for row in _rows(setup, name, how))
    notes = [_CAPTION_NOTE] if setup in (_PUBLISHED, Setup(g=4, tap=_PUBLISHED.tap)) else []
    if any(row.value is None for row in rows):
        notes.append("some values are too small for a double; log10_value carries them")
    return CutoffTable(setup=setup, rows=rows, notes=tuple(notes))


def _rows(setup: Setup, name: str, how: How) -> Iterator[CutoffRow]:
    import numpy as np

    kernel = method_for(setup, ForFormulas(), how)
    reference = method_for(setup, ForFormulas(), How(digits=25))
    # The dynamic sums come first and together: only they can be long, or be refused.
    counts = np.array(list(_FIXED_CUTOFFS))
    dynamic, truths = (x.series(name, counts, None, PRECISION) for x in (kernel, reference))
    context = wide_context(25)
    for at, (n, fixed) in enumerate(_FIXED_CUTOFFS.items()):
        sums = [(kernel.series(name, np.array([n]), x, PRECISION), 0) for x in fixed]
        for cutoff, (found, index) in zip((*fixed, None), (*sums, (dynamic, at)), strict=True):
            value, truth = found.estimate(index).value, truths.values[at]
            error = context.divide(context.subtract(value, truth), truth) if truth else 0
            yield CutoffRow(
                sum=name,
                n=n,
                cutoff=cutoff,
                value=float(value) if value == 0 or float(value) >= sys.float_info.min else None,
                log10_value=float(context.log10(value)) if value else None,
                terms=int(found.lengths[index]),
                last_index=int(found.cutoffs[index]),
                relative_error=abs(float(error)),
            )
