from typing import Any

import click

import mqsref
from mqsref.cli.console import error_title, print_notes, print_table, progress_bar
from mqsref.cli.help_page import WithExamples
from mqsref.cli.options import blur_options, how_options, one_resolution, setup_options, take_setup
from mqsref.files.distributions import checked_format
from mqsref.results import cell_error_text, distribution_rows
from mqsref.wording import setup_rows

EXAMPLE = """
  mqsref distribution -m 1000 --preselect difference --threshold 200 --loss 0.1 -o p.npz
  mqsref distribution -m 5 --loss 0.1 --marginal k --k 0:100 -o k.csv
"""


@click.command(
    cls=WithExamples,
    examples=EXAMPLE,
    groups={"The cells": "--k --l --bin --marginal --counts --state"},
    short_help="The probabilities p(k,l) of the counts, to a file.",
)
@setup_options
@blur_options("Give it at most once.")
@click.option(
    "--k",
    metavar="RANGE",
    help="The counts k, in the seeded polarisation: 0:200, every third as 0:200:3, or geometric "
    "as 1:1024:x2. Left out, the range frames the probability, in bins or samples if it is wide.",
)
@click.option("--l", metavar="RANGE", help="The same for the counts l, in the other polarisation.")
@click.option(
    "--bin", metavar="N", help="Sum N neighbouring counts into each cell: 10 gives 0-9, 10-19, ..."
)
@click.option(
    "--state",
    metavar="phi|perp",
    default="phi",
    help="phi (the default), or the orthogonal state perp, in which k and l change places.",
)
@click.option(
    "--marginal",
    metavar="k|l|sum|difference",
    help="The law of one count alone, or the histogram of k+l or of k-l.",
)
@click.option(
    "--counts", metavar="RANGE", help="The range of the sum or the difference, such as -50:50."
)
@how_options
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    required=True,
    help="FILE.npz holds the arrays, the setup and the error; FILE.csv has a row for each cell.",
)
def distribution(output: str, resolutions: tuple[str, ...], **options: Any) -> None:
    """Write the probability p(k,l) of detecting k and l photons in the two polarisations, among
    the events that the filter keeps. Every cell above 1e-280 has its full relative accuracy.
    """
    setup, resolution = take_setup(options), one_resolution(resolutions)
    checked_format(output, "path")
    with progress_bar("cells") as progress:
        found = mqsref.distribution(setup, resolution=resolution, progress=progress, **options)
    with progress_bar("writing") as progress:
        mqsref.save_distribution(found, output, progress=progress)
    _print_summary(found, output)
    print_notes(found.notes)


def _print_summary(found: mqsref.Distribution, output: str) -> None:
    error = (error_title(found.method), cell_error_text(found))
    written = ("written to", click.format_filename(output))
    print_table([*setup_rows(found.setup), *distribution_rows(found), error, written])
