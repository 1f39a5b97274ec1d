"""The published figures beside the kernel's and the reference's."""

import csv
import math
from pathlib import Path

import mqsref
from mqsref.api.queries import Paths
from mqsref.inputs.options import how_from
from mqsref.workflows.claims import read_claims
from validation.report import Report

PUBLISHED = Path(__file__).with_name("published")


def _records(table: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(x for x in table.read_text().splitlines() if not x.startswith("#")))


def compare(report: Report, table: Path) -> None:
    """A row must agree, unless it is marked with an erratum, and then it must not."""
    paths, rows = Paths(how_from()), []
    checked, claims = mqsref.check(table).rows, read_claims(table).rows
    for row, claim, record in zip(checked, claims, _records(table), strict=True):
        kernel, reference = paths.kernel(claim.query), paths.reference(claim.query, 20)
        erratum = record["erratum"]
        expected = row.verdict == ("disagrees" if erratum else "agrees")
        paths_agree = abs(kernel.value - reference.value) <= kernel.error + reference.error
        where = row.where | ({"g": row.setup.g} if row.setup.g else {})
        name = " ".join([row.quantity, *(f"{key}={value}" for key, value in where.items())])
        outcome = report.outcome(
            expected and paths_agree, f"erratum: {erratum}" if erratum else "agrees"
        )
        rows.append((name, row.value, float(kernel.value), f"{reference.value:.20g}", outcome))
    report.table(rows, ["quantity", "published", "kernel", "reference", "outcome"])


def _compare_errors(report: Report, table: Path) -> None:
    measured = {(x.n, x.cutoff): x.relative_error for x in mqsref.cutoffs().rows if x.sum == "A"}
    rows = []
    for record in filter(lambda record: record["printed_error"], _records(table)):
        n, cutoff = int(record["n"]), int(record["cutoff"]) if record["cutoff"] else None
        error, erratum = measured[n, cutoff], record["error_erratum"]
        # The paper gives orders of magnitude, and never one under 1e-15.
        agrees = abs(math.log10(max(error, 1e-15) / float(record["printed_error"]))) < 1
        outcome = report.outcome(
            agrees != bool(erratum), f"erratum: {erratum}" if erratum else "agrees"
        )
        rows.append(
            (f"A({n})", cutoff or "dynamic", record["printed_error"], f"{error:.1e}", outcome)
        )
    report.table(rows, ["sum", "cutoff", "published error", "measured", "outcome"])


def report_on(report: Report) -> None:
    report.heading("The cutoff table")
    compare(report, PUBLISHED / "cutoff_table.csv")
    _compare_errors(report, PUBLISHED / "cutoff_table.csv")
    report.heading("The sample run")
    compare(report, PUBLISHED / "sample_run.csv")
