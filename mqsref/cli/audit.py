import shlex
from typing import Any

import click

import mqsref
from mqsref.cli.console import (
    EXIT_DISAGREEMENT,
    EXIT_REFUSED,
    print_json,
    print_table,
    progress_bar,
)
from mqsref.cli.help_page import WithExamples
from mqsref.cli.options import (
    blur_options,
    how_options,
    json_option,
    quantity_option,
    read_out_options,
    setup_options,
    take_setup,
)
from mqsref.quantities import names_in
from mqsref.wording import setup_rows
from mqsref.workflows.auditing import Audit, table_of, tally_of

EXAMPLE = """
  mqsref audit -m 5 --preselect difference --threshold 2 --loss 0.1 --resolution 1.5
"""

_COVERAGE = {"whole": "Recomputed whole", "sampled": "Sampled", "not_covered": "Not covered"}


@click.command(
    cls=WithExamples,
    examples=EXAMPLE,
    groups={"The audit": "--seed --strict"},
    short_help="Hold the kernel against the MPFR reference.",
)
@setup_options
@blur_options("Repeat it for several detectors.")
@read_out_options("It may be repeated.")
@quantity_option
@how_options
@click.option("--seed", metavar="N", default="0", help="Chooses the samples. Default: 0.")
@click.option("--strict", is_flag=True, help="Exit 2 if a value of `run` is left unchecked.")
@json_option
def audit(as_json: bool, strict: bool, **options: Any) -> int:
    """Compute a setup with the fast kernel and with the high-precision reference, and show the
    true error of each number beside the kernel's estimate. Exits 1 if an estimate did not hold.

    Every value is recomputed; one with a blur or noise only if that takes under about a minute, or
    with --digits. Terms, series and cells are sampled.
    """
    setup = take_setup(options)
    with progress_bar("audit") as progress:
        found = mqsref.audit(setup, progress=progress, **options)
    if as_json:
        print_json(found.to_dict())
    else:
        _print_audit(found)
        click.echo(_last_line(found, options["digits"] is not None))
    if not found.held:
        return EXIT_DISAGREEMENT
    return EXIT_REFUSED if strict and not found.complete else 0


def _print_audit(found: Audit) -> None:
    paths = (
        f"{found.method} against the reference at up to {found.digits} digits, seed {found.seed}"
    )
    print_table([*setup_rows(found.setup), ("paths", paths)])
    click.echo()
    print_table(*table_of(found.quantities))
    click.echo()
    for key, title in _COVERAGE.items():
        entries = found.coverage[key] or ["nothing"]
        for line in entries if key == "not_covered" else [", ".join(entries)]:
            click.echo(f"{title}: {line}")
    click.echo()


def _last_line(found: Audit, had_digits: bool) -> str:
    line = tally_of(found)
    if found.complete:
        return f"{line}."
    # Only these are left out for their work. For any other value, `--digits` would not help.
    costly = ("blurred", *names_in("fidelity"))
    is_costly = found.setup.noise or all(name.startswith(costly) for name in found.unchecked)
    if had_digits or not is_costly:
        return f"{line}: they are beyond the reference's reach."
    return f"{line}; to check them: {_command_with_digits(found.digits)}"


def _command_with_digits(digits: int) -> str:
    context, words = click.get_current_context(), ["mqsref", "audit"]
    for option in context.command.params:
        name = str(option.name)
        if context.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE:
            given = context.params[name]
            for value in given if isinstance(given, tuple | list) else [given]:
                words += [option.opts[0]] if value is True else [option.opts[0], str(value)]
    return shlex.join([*words, "--digits", str(digits)])
