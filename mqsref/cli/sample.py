from typing import Any

import click

import mqsref
from mqsref.cli.console import print_table, progress_bar
from mqsref.cli.help_page import WithExamples
from mqsref.cli.options import blur_options, one_resolution, setup_options, take_setup
from mqsref.wording import detector_text, setup_rows

EXAMPLE = """
  mqsref sample -g 4.4 --injection 0.4 --efficiency 0.02 --noise 20 --shots 1e5 -o shots.npz
"""


@click.command(
    cls=WithExamples,
    examples=EXAMPLE,
    groups={"The shots": "--shots --seed --state"},
    short_help="Simulated shots (k, l), to a file.",
)
@setup_options
@blur_options("Give it at most once.")
@click.option("--shots", metavar="N", required=True, help="How many kept events, such as 1e6.")
@click.option("--seed", metavar="N", help="The same seed gives the same shots. Default: a new one.")
@click.option(
    "--state", metavar="phi|perp", default="phi", help="perp is the orthogonal state. Default: phi."
)
@click.option("-o", "--output", "path", metavar="FILE", required=True, help="A .npz or .csv file.")
def sample(resolutions: tuple[str, ...], **options: Any) -> None:
    """Simulate the apparatus, and write the detected counts k and l of the events that the filter
    keeps.
    """
    setup, resolution = take_setup(options), one_resolution(resolutions)
    with progress_bar("sample") as progress:
        found = mqsref.sample(setup, resolution=resolution, progress=progress, **options)
    blur = [("blur", detector_text("resolution", found.resolution))] if found.resolution else []
    rows = [(name, str(getattr(found, name))) for name in ("state", "shots", "seed")]
    written = ("written to", click.format_filename(options["path"]))
    print_table([*setup_rows(setup), *blur, *rows, written])
