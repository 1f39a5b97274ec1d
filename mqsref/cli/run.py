from typing import Any

import click

import mqsref
from mqsref.cli.console import print_json, print_notes, print_table, progress_bar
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
from mqsref.cli.wording import (
    bound_text,
    error_title,
    measure_text,
    resolution_text,
    setup_rows,
    value_text,
)
from mqsref.quantities import given_by
from mqsref.results import entries_of


@click.command(epilog=EXAMPLE, short_help="Every indicator of a setup, with its error.")
@setup_options
@blur_options("Repeat it for several detectors.")
@read_out_options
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


def _row(name: str, label: str, values: object, errors: object) -> tuple[str, ...]:
    value = getattr(values, name)
    return label, value_text(value), bound_text(getattr(errors, name)), measure_text(name, value)


def _detector_text(kind: str, entry: Any) -> str:
    if kind == "ideal":
        return ""
    setting = getattr(entry, kind)
    return f", {resolution_text(setting)}" if kind == "resolution" else f", {kind} {setting}"


def _print_result(result: mqsref.Result[Any]) -> None:
    rows = []
    for (kind, _, values), (_, _, errors) in zip(
        entries_of(result), entries_of(result.error_estimates), strict=True
    ):
        detector = _detector_text(kind, values)
        rows += [
            _row(name, name + detector, values, errors)
            for name in given_by(kind, result.quantities)
        ]
    blur = [("blur", result.blur)] if result.blurred else []
    print_table([*setup_rows(result.setup), *blur, ("method", result.method)])
    click.echo()
    print_table(rows, ["quantity", "value", error_title(result.method), "measure"])
