from typing import TYPE_CHECKING

import click

import mqsref
from mqsref.cli.console import (
    EXIT_DISAGREEMENT,
    EXIT_REFUSED,
    print_json,
    print_notes,
    print_table,
    progress_bar,
)
from mqsref.cli.options import json_option
from mqsref.cli.wording import value_text
from mqsref.inputs.numbers import shown, wide_context

if TYPE_CHECKING:
    from mqsref.workflows.checking import CheckedRow

EXAMPLE = """\b
Example: mqsref check numbers.csv, where numbers.csv is
  m,preselect,threshold,loss,resolution,quantity,value
  5,difference,2,0.1,,visibility,0.695
  5,difference,2,0.1,15,distinguishability,21.7%
"""


@click.command(epilog=EXAMPLE, short_help="Say whether published numbers agree with ours.")
@click.argument("table")
@json_option
def check(table: str, as_json: bool) -> int:
    """Check each number of TABLE, a text file typed from a paper or saved from a spreadsheet.

    Its columns are the options of `mqsref run`, with quantity and value. A quantity is a value of
    `mqsref run`, or N2, A, B, G, Gbar (with a column n) or p (with k and l). A value is held to its
    printed digits, to an uncertainty such as 0.61(2), or to a column tolerance. A column window
    gives the raw sums of MQSVIS.

    Exits 1 if a number disagrees, and otherwise 2 if one is undecided.
    """
    with progress_bar("check") as progress:
        found = mqsref.check(table, progress=progress)
    counts = found.counts
    print_notes(found.notes)
    undecided = (row for row in found.rows if row.verdict == "undecided")
    print_notes(f"row {row.row} is undecided: {row.reason}" for row in undecided)
    if as_json:
        print_json(found.to_dict())
    else:
        headers = ["row", "setup", "quantity", "value", "ours", "verdict", "by"]
        has_remarks = any(map(_remark, found.rows))
        rows = ((*_cells(row), *[_remark(row)] * has_remarks) for row in found.rows)
        print_table(rows, headers + ["remark"] * has_remarks)
        unknown = ", ".join(map(shown, found.unknown_columns))
        click.echo(
            f"\n{counts['agrees']} agree, {counts['disagrees']} disagree, "
            f"{counts['undecided']} undecided."
            + (f" The numbers in the column(s) {unknown} were not used." if unknown else "")
        )
    return EXIT_DISAGREEMENT if counts["disagrees"] else EXIT_REFUSED if counts["undecided"] else 0


def _remark(row: "CheckedRow") -> str:
    return (row.reason or "") if row.verdict == "disagrees" else ""


def _cells(row: "CheckedRow") -> tuple[object, ...]:
    given = {name: x for name, x in row.setup.to_dict().items() if x not in (None, "none")}
    setup = " ".join(
        f"{name}={x}" for name, x in given.items() if x or name in ("m", "g", "injection")
    )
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
