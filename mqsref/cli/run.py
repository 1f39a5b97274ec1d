from typing import Any

import click

import mqsref
from mqsref.cli.console import error_title, print_json, print_notes, print_table, progress_bar
from mqsref.cli.help_page import WithExamples
from mqsref.cli.options import (
    EXAMPLE,
    blur_options,
    how_options,
    json_option,
    quantity_option,
    read_out_options,
    setup_options,
    take_setup,
)
from mqsref.results import labels_of
from mqsref.wording import bound_text, measure_text, setup_rows, value_text


@click.command(
    cls=WithExamples, examples=EXAMPLE, short_help="Every indicator of a setup, with its error."
)
@setup_options
@blur_options("Repeat it for several detectors.")
@read_out_options("It may be repeated.")
@quantity_option
@how_options
@json_option
def run(as_json: bool, **options: Any) -> None:
    """Print the success probability of the filter, and the visibility, distinguishability, means,
    variances and largest probability of the events that it keeps, each with a bound on its error.
    """
    setup = take_setup(options)
    with progress_bar("run") as progress:
        result = mqsref.run(setup, progress=progress, **options)
    if as_json:
        print_json(result.to_dict())
    else:
        _print_result(result)
    print_notes(result.notes)


def _print_result(result: mqsref.Result[Any]) -> None:
    values, errors = dict(result.items()), dict(result.error_estimates.items())
    rows = []
    for name, label in labels_of(result).items():
        value, error = values[str(name)], errors[str(name)]
        rows.append(
            (label, value_text(value), bound_text(error), measure_text(name.quantity, value))
        )
    blur = [("blur", result.blur)] if result.blurred else []
    print_table([*setup_rows(result.setup), *blur, ("method", result.method)])
    click.echo()
    print_table(rows, ["quantity", "value", error_title(result.method), "measure"])
