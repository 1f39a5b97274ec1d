"""`check`: whether the numbers of a table agree with ours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from typing import Any

from mqsref.api.queries import ARITHMETIC, Enclosure, Paths
from mqsref.display import Display, Displayed, Table
from mqsref.errors import RefusedError
from mqsref.files.tables import TableSource, enumerated
from mqsref.inputs.numbers import Number, decimal_text, json_number, rounded_up, shown, wide_context
from mqsref.inputs.options import MOST_DIGITS, How, Progress, how_from
from mqsref.inputs.setup import Setup, format_version_of, given_options
from mqsref.notes import spelled
from mqsref.progress import or_notebook_bar
from mqsref.quantities import QUANTITIES, error_scale
from mqsref.results import json_value
from mqsref.version import __version__
from mqsref.wording import value_text
from mqsref.workflows.claims import Claim, read_claims

VERDICTS = ("agrees", "disagrees", "undecided")

# The reference works this far beyond a claim's last digit. Where digits are costly, it first tries
# with fewer.
_SPARE_DIGITS, _FEWEST_SPARE_DIGITS = 8, 3


@dataclass(frozen=True, kw_only=True)
class CheckedRow:
    """`where` has the indices, resolution, cutoff and window that the quantity depends on.
    `ours` is within `error` of the truth, and `method` says which path gave it. `reason` says
    why it is undecided, or what may lie behind a disagreement."""

    row: int
    setup: Setup
    quantity: str
    where: dict[str, Any]
    value: Decimal
    tolerance: Decimal | None
    verdict: str
    ours: Decimal | None = None
    error: Decimal | None = None
    method: str | None = None
    reason: str | None = None
    uncertainty: Decimal | None = None  # that was printed with the value


@dataclass(frozen=True, kw_only=True, repr=False)
class Check(Displayed):
    """What `check` returns: a verdict for each of the `rows`, and their `counts`. The
    `unknown_columns` hold numbers, and were passed over.
    """

    rows: tuple[CheckedRow, ...]
    notes: tuple[str, ...]
    unknown_columns: tuple[str, ...] = ()  # of numbers, which were passed over

    @property
    def counts(self) -> dict[str, int]:
        return {verdict: sum(row.verdict == verdict for row in self.rows) for verdict in VERDICTS}

    def _display(self) -> Display:
        doubts_first = sorted(self.rows, key=lambda row: row.verdict == "agrees")
        return Display(
            tally_of(self), *table_of(doubts_first), [*self.notes, *open_questions(self)]
        )

    def to_dict(self) -> dict[str, Any]:
        """What `mqsref check --json` prints."""
        rows = [
            {name: json_value(value) for name, value in vars(row).items()}
            | {"setup": row.setup.to_dict()}
            for row in self.rows
        ]
        return {
            "format_version": format_version_of(row.setup for row in self.rows),
            "rows": rows,
            "counts": self.counts,
            "notes": list(self.notes),
            "unknown_columns": list(self.unknown_columns),
            "version": __version__,
        }


def tally_of(found: Check) -> str:
    agree, disagree, undecided = found.counts.values()
    unknown = ", ".join(map(shown, found.unknown_columns))
    unused = f" The numbers in the column(s) {unknown} were not used." if unknown else ""
    return f"{agree} agree, {disagree} disagree, {undecided} undecided.{unused}"


def open_questions(found: Check) -> list[str]:
    return [f"row {x.row} is undecided: {x.reason}" for x in found.rows if x.verdict == "undecided"]


def table_of(rows: Sequence[CheckedRow]) -> Table:
    headers = ["row", "setup", "quantity", "value", "ours", "verdict", "by"]
    if any(map(_remark, rows)):
        return [(*_cells(row), _remark(row)) for row in rows], [*headers, "remark"]
    return list(map(_cells, rows)), headers


def _remark(row: CheckedRow) -> str:
    return (row.reason or "") if row.verdict == "disagrees" else ""


def _cells(row: CheckedRow) -> tuple[object, ...]:
    options = row.setup.to_dict()
    setup = " ".join(f"{name}={options[name]}" for name in given_options(row.setup))
    where = " ".join(f"{name}={x}" for name, x in row.where.items())
    value = value_text(row.value)
    if row.tolerance is not None:
        value += f" (within {value_text(row.tolerance)})"
    if row.uncertainty is not None:
        value += f" +/- {value_text(row.uncertainty)}"
    ours = row.ours
    if ours and row.error:  # a few digits beyond the claim's, if it is good for them
        digits = min(ours.adjusted() - row.error.adjusted(), len(row.value.as_tuple().digits) + 6)
        ours = wide_context(max(1, digits)).plus(ours)
    verdict = row.verdict if row.verdict == "agrees" else row.verdict.upper()
    quantity = f"{row.quantity} {where}".strip()
    return row.row, setup, quantity, value, value_text(ours), verdict, row.method or "-"


def check(
    table: TableSource, *, threads: Number | None = None, progress: Progress | None = None
) -> Check:
    """Says whether the numbers of a table, such as a published one, agree with ours.

    >>> import pandas
    >>> claims = {"m": 5, "loss": 0.5, "quantity": ["mean", "fidelity"], "value": ["10.5", "0.68"]}
    >>> mqsref.check(pandas.DataFrame(claims)).counts
    {'agrees': 1, 'disagrees': 1, 'undecided': 0}

    What to compute:
        table: A text file or a pandas DataFrame, with the options of a setup as columns, and the
            columns quantity and value. A value is held to its printed digits, so keep it as text;
            or to its uncertainty, or a column tolerance.

    Precision and speed:
        threads, progress: As for `run`. In a notebook, a bar shows the progress by default.

    The kernel decides where its error allows, and the reference decides the rest if it can.
    """
    with or_notebook_bar(progress, "check") as told:
        return _checked_table(table, how_from(threads=threads, progress=told))


def _checked_table(table: TableSource, how: How) -> Check:
    claims, notes, unknown_columns = read_claims(table)
    rows: list[CheckedRow] = []

    def report(within_row: float) -> None:
        if how.progress is not None:
            how.progress((len(rows) + within_row) / len(claims))

    paths = Paths(replace(how, progress=report))
    for claim in claims:
        report(0.0)
        row = _checked(claim, paths)
        if row.verdict == "agrees" and claim.is_float and claim.value.as_tuple().exponent == 0:
            row = _checked_with_a_decimal(claim, row, paths)
        if row.verdict != "agrees":
            hints = [row.reason, _hint_of_rounding(claim, row, paths)]
            if unknown_columns and row.verdict == "disagrees":
                hints.append(f"computed without {enumerated(map(shown, unknown_columns))}")
            row = replace(row, reason="; ".join(filter(None, hints)) or None)
        rows.append(row)
    return Check(
        rows=tuple(rows), notes=tuple(map(str, notes)), unknown_columns=tuple(unknown_columns)
    )


def _checked_with_a_decimal(claim: Claim, row: CheckedRow, paths: Paths) -> CheckedRow:
    """A float may have been printed as 1 or as 1.0, and nearly every visibility rounds to 1."""
    finer = claim._replace(value=Decimal(f"{claim.value}.0"))
    if _checked(finer, paths).verdict == "agrees":
        return row
    reason = f"it agrees as {claim.value} but not as {finer.value}: give it as text"
    return replace(row, verdict="undecided", reason=reason)


def _hint_of_rounding(claim: Claim, row: CheckedRow, paths: Paths) -> str | None:
    """A double prints with 17 digits, of which the last few are beyond the kernel's estimate."""
    if row.ours is None or claim.tolerance is not None or claim.uncertainty is not None:
        return None
    try:
        estimate = paths.kernel(claim.query).error
    except RefusedError:
        return None
    with localcontext(ARITHMETIC):
        if abs(claim.value - row.ours) > estimate + _half_unit(claim.value):
            return None
    return (
        f"it agrees within the kernel's estimate of {decimal_text(rounded_up(estimate))}, "
        "but is printed finer than that"
    )


def _half_unit(value: Decimal) -> Decimal:
    return ARITHMETIC.scaleb(5, int(value.as_tuple().exponent) - 1)


def _checked(claim: Claim, paths: Paths) -> CheckedRow:
    query, digits = claim.query, _digits_to_decide(claim)
    row = CheckedRow(
        row=claim.row,
        setup=query.setup,
        quantity=query.name,
        where=_where(claim),
        value=claim.value,
        tolerance=claim.tolerance,
        uncertainty=claim.uncertainty,
        verdict="undecided",
    )
    reasons, fewest = {}, digits - _SPARE_DIGITS + _FEWEST_SPARE_DIGITS
    for method, fewest_digits in (("kernel", None), ("reference", fewest), ("reference", None)):
        try:
            if method == "kernel":
                found = paths.kernel(query)
            else:
                found = paths.reference(query, min(digits, MOST_DIGITS), fewest_digits)
        except RefusedError as error:
            reasons[method] = spelled(error)
            continue
        is_final = method == "reference" and fewest_digits is None and digits <= MOST_DIGITS
        verdict, error_shown = _verdict(claim, found, ties=is_final), rounded_up(found.error)
        row = replace(row, verdict=verdict, ours=found.value, error=error_shown, method=method)
        if verdict != "undecided":
            return row
        reasons[method] = f"its error of {decimal_text(error_shown)} leaves this open"
    return replace(row, reason="; ".join(f"{method}: {why}" for method, why in reasons.items()))


def _where(claim: Claim) -> dict[str, Any]:
    query = claim.query
    where: dict[str, Any] = dict(
        zip("kl" if query.name == "p" else "n", query.indices, strict=False)
    )
    if query.blur.half_width:
        where["resolution"] = json_number(query.blur.resolution)
    if query.read_out is not None:
        where[query.read_out.kind] = query.read_out.count
    optional = {"cutoff": query.cutoff, "window": query.window}
    optional_text = {"blur": "printed"} if query.blur.printed else {}
    return where | optional_text | {name: x for name, x in optional.items() if x is not None}


def _digits_to_decide(claim: Claim) -> int:
    """In steps of ten, so that the rows of a setup share their work."""
    digits = len(claim.value.as_tuple().digits)
    if claim.tolerance:
        digits = max(0, -claim.tolerance.adjusted())
    elif claim.uncertainty:
        digits = max(0, claim.value.adjusted() + 1 - claim.uncertainty.adjusted())
    if claim.query.window is not None:  # its errors are absolute
        digits -= min(0, claim.value.adjusted())
    return -(-(digits + _SPARE_DIGITS) // 10) * 10


def _verdict(claim: Claim, found: Enclosure, ties: bool) -> str:
    """With `ties`, an exact half such as 4.5 may be printed as 4 or as 5."""
    with localcontext(ARITHMETIC):
        gap, size = abs(claim.value - found.value), abs(found.value)
        if claim.uncertainty is not None:
            least = most = claim.uncertainty
        elif claim.tolerance is None:
            least = most = _half_unit(claim.value)
        else:
            measure = QUANTITIES[claim.query.name].measure
            least, most = (
                claim.tolerance * error_scale(measure, max(bound, Decimal(0)))
                for bound in (size - found.error, size + found.error)
            )
        if gap + found.error <= least or (ties and gap == least):
            return "agrees"
        return "disagrees" if gap - found.error > most else "undecided"
