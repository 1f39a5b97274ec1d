import click

import mqsref
from mqsref.cli.console import print_json, print_table, progress_bar
from mqsref.cli.help_page import WithExamples
from mqsref.cli.options import json_option, source_options
from mqsref.wording import source_text
from mqsref.workflows.cutoff_table import table_of

EXAMPLE = """
  mqsref cutoffs
  mqsref cutoffs -g 4 --tap 0.05
"""


@click.command(
    cls=WithExamples, examples=EXAMPLE, short_help="The paper's table of fixed and dynamic cutoffs."
)
@source_options
@click.option("--tap", metavar="R", help="Reflectivity of the beam splitter, above 0 and below 1.")
@json_option
def cutoffs(as_json: bool, **options: str | None) -> None:
    """Sum the paper's series A(n) and B(n) to fixed cutoffs and to the dynamic one, and measure
    the error of each. The defaults, m = 1000 and tap 0.1, give the published values.
    """
    with progress_bar("sums") as progress:
        table = mqsref.cutoffs(**options, progress=progress)
    if as_json:
        print_json(table.to_dict())
        return
    print_table([("source", source_text(table.setup)), ("tap", table.setup.to_dict()["tap"])])
    click.echo()
    print_table(*table_of(table))
    for note in table.notes:
        click.echo(f"\nNote: {note}.")
