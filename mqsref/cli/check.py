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
from mqsref.cli.help_page import WithExamples
from mqsref.cli.options import json_option
from mqsref.workflows.checking import open_questions, table_of, tally_of

EXAMPLE = """
  cat > numbers.csv <<END
  m,preselect,threshold,loss,resolution,quantity,value
  5,difference,2,0.1,,visibility,0.695
  5,difference,2,0.1,15,distinguishability,21.7%
  END
  mqsref check numbers.csv
"""


@click.command(
    cls=WithExamples, examples=EXAMPLE, short_help="Say whether published numbers agree with ours."
)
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
    print_notes(open_questions(found))
    if as_json:
        print_json(found.to_dict())
    else:
        print_table(*table_of(found.rows))
        click.echo(f"\n{tally_of(found)}")
    return EXIT_DISAGREEMENT if counts["disagrees"] else EXIT_REFUSED if counts["undecided"] else 0
