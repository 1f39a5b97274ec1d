from typing import TYPE_CHECKING, Any

import click

import mqsref
from mqsref.cli.console import EXIT_DISAGREEMENT, print_json, print_table, progress_bar
from mqsref.cli.options import (
    blur_options,
    how_options,
    json_option,
    read_out_options,
    setup_options,
    take_setup,
)
from mqsref.cli.wording import bound_text, setup_rows, value_text

if TYPE_CHECKING:
    from mqsref.workflows.auditing import Audit

EXAMPLE = """\b
Example:
  mqsref audit -m 5 --preselect difference --threshold 2 --loss 0.1 --resolution 1.5
"""

_COVERAGE = {"whole": "Recomputed whole", "sampled": "Sampled", "not_covered": "Not covered"}


@click.command(epilog=EXAMPLE, short_help="Hold the kernel against the MPFR reference.")
@setup_options
@blur_options("Repeat it for several detectors.")
@read_out_options
@how_options
@click.option("--seed", metavar="N", default="0", help="Chooses the samples. Default: 0.")
@json_option
def audit(as_json: bool, **options: Any) -> int:
    """Compute a setup with the fast kernel and with the high-precision reference, and show the
    true error of each number beside the kernel's estimate. Exits 1 if an estimate did not hold.

    What the reference cannot do whole in half a minute is sampled; --digits lifts that limit.
    """
    setup = take_setup(options)
    with progress_bar("audit") as progress:
        found = mqsref.audit(setup, progress=progress, **options)
    if as_json:
        print_json(found.to_dict())
    else:
        _print_audit(found)
    return 0 if found.held else EXIT_DISAGREEMENT


def _print_audit(found: "Audit") -> None:
    paths = f"{found.method} against the reference at {found.digits} digits, seed {found.seed}"
    print_table([*setup_rows(found.setup), ("paths", paths)])
    click.echo()
    rows = (
        (
            *(x.name, value_text(x.kernel), value_text(x.reference)),
            *(bound_text(x.error), bound_text(x.estimate), "yes" if x.held else "NO"),
        )
        for x in found.quantities
    )
    print_table(rows, ["quantity", "kernel", "reference", "true error", "estimate", "held"])
    click.echo()
    for key, title in _COVERAGE.items():
        entries = found.coverage[key] or ["nothing"]
        for line in entries if key == "not_covered" else [", ".join(entries)]:
            click.echo(f"{title}: {line}")
    failed = sum(not comparison.held for comparison in found.quantities)
    click.echo(f"\n{len(found.quantities) - failed} estimates held, {failed} did not.")
