import itertools
import os
from typing import Any

import click

import mqsref
from mqsref.cli.help_page import WithExamples
from mqsref.cli.options import paper_options, take_setup
from mqsref.errors import InputError
from mqsref.inputs.numbers import one_of

EXAMPLE = """
  mqsref plot a.csv --x loss --y distinguishability --by threshold -o a.pdf
  mqsref plot a.csv --x threshold --y loss --z visibility --level 0.707 -o map.pdf
  mqsref plot p.npz --log -o p.png
  mqsref plot --figure f_i -m 1000 --tap 0.1 -o terms.svg
"""

# The options that each kind of picture takes, besides --log.
_SWEEP, _DISTRIBUTION = ("x", "y", "z", "levels", "by", "log_x", "log_y"), ("marginal", "model")

GROUPS = {
    "A sweep": "--x --y --z --level --by",
    "Scales (of a sweep, logarithmic by default where the values span decades)": (
        "--log --log-x --log-y"
    ),
    "A distribution, or shots": "--marginal --model",
    "A figure of the paper": "--figure --n",
}


@click.command(
    cls=WithExamples,
    examples=EXAMPLE,
    groups=GROUPS,
    short_help="Draw a sweep, a distribution, shots or a paper's figure.",
)
@click.argument("file", required=False)
@click.option("--x", "-x", metavar="COLUMN", help="By default, the option with the most values.")
@click.option(
    "--y",
    "-y",
    "--quantity",
    metavar="COLUMN",
    help="By default the distinguishability, or with read-outs the visibility. On a map, the "
    "second option that varies.",
)
@click.option(
    "--z", "-z", metavar="COLUMN", help="Draw this result as a map, in colour over two options."
)
@click.option(
    "--level",
    "levels",
    metavar="VALUE",
    multiple=True,
    callback=lambda _, __, levels: levels or None,
    help="A contour on the map. Repeat it, or give a list or a range such as 0.6:0.9:0.1.",
)
@click.option("--by", metavar="COLUMN", help="One curve for each value, such as of threshold.")
@click.option("--log/--linear", default=None, help="Of a curve's y, or of a map's colours.")
@click.option("--log-x/--linear-x", default=None, help="Of a sweep's x.")
@click.option("--log-y/--linear-y", default=None, help="Of a sweep's y, on a map too.")
@click.option("--marginal", metavar="k|l|both", help="Draw the law of each count, and no map.")
@click.option(
    "--model",
    is_flag=True,
    default=None,
    help="Under the shots, draw the distribution that is computed for their setup.",
)
@click.option(
    "--figure",
    metavar="gamma|f_i|cut",
    help="In place of FILE, a figure of the paper, for the setup below or one like the paper's: "
    "the source's terms, the terms f_i(n,i) with their cutoffs, or p(k,0).",
)
@click.option(
    "--n", metavar="N,N", help="For the figure f_i: the reflected counts. Default: 0,100,200."
)
@paper_options
@click.option("-o", "--output", metavar="PICTURE", required=True, help="A .png, .pdf or .svg file.")
def plot(
    file: str | None, figure: str | None, log: bool | None, output: str, **options: Any
) -> None:
    """Draw FILE, which is the CSV of a sweep, the .npz or .csv of a distribution, or an .npz of
    shots.
    """
    from mqsref.files.grids import is_distribution
    from mqsref.plots import canvas

    if (file is None) == (figure is None):
        raise InputError("give either a FILE to draw, or a `figure` of the paper")
    os.environ.pop("MPLBACKEND", None)  # a file needs none, and a notebook's may not be installed
    canvas.checked_picture(output)
    ax = canvas.axes_for_a_file()
    given = {name: value for name, value in options.items() if value is not None}
    if figure is not None:
        _draw_figure(figure, given, bool(log), ax)
    elif file is not None and is_distribution(file):
        mqsref.plot_distribution(
            file, **_only(given, _DISTRIBUTION, "a distribution"), log=bool(log), ax=ax
        )
    elif file is not None:
        mqsref.plot_sweep(file, **_only(given, _SWEEP, "a sweep"), log=log, ax=ax)
    canvas.save_picture(ax, output)


def _only(given: dict[str, Any], allowed: tuple[str, ...], kind: str) -> dict[str, Any]:
    for name in given.keys() - set(allowed):
        raise InputError(f"`{name}` does not apply to the picture of {kind}")
    return given


def _draw_figure(figure: str, given: dict[str, Any], log: bool, ax: Any) -> None:
    from mqsref.inputs.progressions import swept_from
    from mqsref.plots.paper import FIGURES

    figure, n = one_of("figure", figure, FIGURES), given.pop("n", None)
    counts = (
        None
        if n is None
        else [float(x) for x in itertools.islice(swept_from("n", n, whole=True), 100)]
    )
    setup = take_setup(given) if given.keys() - {*_SWEEP, *_DISTRIBUTION} else None
    _only(given, (), "the paper")
    mqsref.plot_paper(figure, setup, n=counts, log=log, ax=ax)
