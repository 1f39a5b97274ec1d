from typing import TYPE_CHECKING, Any

import click

import mqsref
from mqsref.cli.console import error_title, print_json, print_notes, print_table, progress_bar
from mqsref.cli.help_page import WithExamples
from mqsref.cli.options import (
    blur_options,
    how_options,
    json_option,
    read_out_options,
    setup_options,
)
from mqsref.wording import bound_text, measure_text, setup_rows, value_text

if TYPE_CHECKING:
    from mqsref.workflows.solving.solution import Solution

EXAMPLE = """
  mqsref solve -g 4.4 --tap 0.1 --preselect difference --for threshold \\
      --target success_probability=0.01
  mqsref solve -m 1e6 --efficiency 0.02 --margin 20000 --for injection --target chsh=2
"""


@click.command(
    cls=WithExamples,
    examples=EXAMPLE,
    groups={"The question": "--for --target --between"},
    short_help="The value of an option that meets a target.",
)
@click.option(
    "--for",
    "option",
    metavar="OPTION",
    required=True,
    help="The numeric option to solve for, such as threshold or margin. Leave it out of the rest.",
)
@click.option(
    "--target",
    metavar="QUANTITY=VALUE",
    required=True,
    help="Such as visibility=0.9. With a detector, it is that detector's value if it has one.",
)
@click.option(
    "--between",
    metavar="A:B",
    help="Where to look. Default: the option's whole range, or 0:90 for the angle.",
)
@setup_options
@blur_options("Give one detector at most.")
@read_out_options("Give one detector at most.")
@how_options
@json_option
def solve(as_json: bool, **options: Any) -> None:
    """Find the value of one option at which one quantity meets a target.

    A whole-number option gets the first value that meets it, and a real one a bracket that is as
    narrow as the error estimates allow. Of several crossings this gives the lowest.
    """
    with progress_bar("solve") as progress:
        found = mqsref.solve(progress=progress, **options)
    if as_json:
        print_json(found.to_dict())
    else:
        _print_solution(found)
    print_notes(found.notes)


def _print_solution(found: "Solution") -> None:
    chosen = found.results[found.bracket.index(found.value)]
    target = f"{found.quantity} = {value_text(found.target)}"
    print_table([*setup_rows(chosen.setup), ("target", target), ("method", chosen.method)])
    click.echo()
    rows = [
        (
            value_text(end),
            value_text(value := dict(result.items())[found.quantity]),
            bound_text(dict(result.error_estimates.items())[found.quantity]),
            measure_text(found.quantity.rpartition(".")[2], value),
        )
        for end, result in zip(found.bracket, found.results, strict=True)
    ]
    print_table(rows, [found.option, found.quantity, error_title(chosen.method), "measure"])
    click.echo(
        f"\n{found.option} = {value_text(found.value)}, after {found.evaluations} evaluations"
    )
