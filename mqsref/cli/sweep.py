from typing import Any

import click

from mqsref.cli.console import print_notes, progress_bar
from mqsref.cli.help_page import WithExamples
from mqsref.cli.options import (
    blur_options,
    how_options,
    quantity_option,
    read_out_options,
    setup_options,
)
from mqsref.errors import RefusedError
from mqsref.notes import Kind

EXAMPLE = """
  mqsref sweep -m 1000 --preselect difference --threshold 0,200,2000 --loss 0:0.5:0.05 -o a.csv
  mqsref sweep -m 1:1e13:x10 --loss 0.1 --resolution 150 --jobs 2 -o size.csv
"""


@click.command(
    cls=WithExamples,
    examples=EXAMPLE,
    groups={"A table of setups": "--from"},
    short_help="Many setups into one CSV; it resumes if cut short.",
)
@setup_options
@click.option(
    "--from",
    "table",
    metavar="TABLE",
    help="Take the setups from a table, one in each row, under headings such as m and loss.",
)
@blur_options("Each one adds a row to every setup.")
@read_out_options("It may be repeated.")
@quantity_option
@how_options
@click.option("--jobs", metavar="N", help="Work on N setups at once, which share the cores.")
@click.option(
    "--scheduler", metavar="ADDRESS", help="Work on a Dask cluster, such as tcp://10.0.0.1:8786."
)
@click.option(
    "-o",
    "--output",
    "path",
    metavar="FILE",
    required=True,
    help="The CSV. Until it is whole, FILE.kept holds the finished points.",
)
@click.option(
    "--extend",
    is_flag=True,
    help="Add to a FILE of other points, finished or not: its rows stay, and the rest is computed.",
)
def sweep(**options: Any) -> None:
    """Run every combination of the values, and write one row for each setup and detector.

    Any number may be a list such as 0,200,2000, a range such as 0:1:0.1, or a geometric range such
    as 1:1e6:x10. If the sweep is cut short, the same command does what is left.
    """
    from mqsref.workflows.sweeps.driver import notes_of, shortfalls_of, write_sweep

    with progress_bar("sweep") as progress:
        outcome = write_sweep(warn=print_notes, progress=progress, **options)
    reused = f" ({outcome.reused} from before)" if outcome.reused else ""
    written = click.format_filename(options["path"])
    click.echo(f"{outcome.points} point(s){reused}, {outcome.rows} row(s) in {written}", err=True)
    print_notes(notes_of(outcome))
    if shortfalls := shortfalls_of(outcome):
        raise RefusedError("; ".join(map(str, shortfalls)), kind=Kind.SUMMARY)
