"""The three MQSVIS programs, with the paper's positional arguments."""

from collections.abc import Callable
from typing import Any, NoReturn

import click

from mqsref.cli.console import execute, progress_bar
from mqsref.cli.help_page import WithExamples
from mqsref.inputs.numbers import decimal_text
from mqsref.mqsvis import programs
from mqsref.mqsvis.tilefile import tile_text

_PAPERS_NAMES = {"threshold": "Dth", "loss": "R"}


def _program(arguments: str, example: str) -> Callable[[Callable[..., Any]], click.Command]:
    def decorate(function: Callable[..., Any]) -> click.Command:
        for name in reversed(arguments.split()):
            function = click.argument(name.lower(), metavar=name)(function)
        # So that -1 is a bad number rather than an unknown option.
        settings = {"ignore_unknown_options": True, "help_option_names": ["-h", "--help"]}
        return click.command(
            cls=WithExamples,
            examples=example,
            groups={"Options": "--help"},
            context_settings=settings,
        )(function)

    return decorate


@_program("m Dth", "mqsvis_norm 5 2 > normalization.txt")
def norm(m: str, dth: str) -> None:
    """Print the squared normalisation N2, which is 1 over the chance that a state of size
    m = sinh^2 g has photon counts that differ by Dth or more.
    """
    click.echo(decimal_text(programs.norm(m, dth)))


@_program(
    "m Dth R N2 tilesize tilex tiley plotstep plotfname1 plotfname2",
    "mqsvis_tile 5 2 0 $(< normalization.txt) 10 1 0 1 a.txt b.txt > M5_Dth2_r0-1,0.txt",
)
def tile(**arguments: str) -> None:
    """Print the sums over the tile (tilex, tiley) of the plane of counts and over its mirror
    image, for mqsvis_gather. R is the loss, and N2 comes from mqsvis_norm.

    Every plotstep-th probability of the tile goes to plotfname1, and of its mirror image to
    plotfname2; give /dev/null for none. OMP_NUM_THREADS sets the number of cores.
    """
    with progress_bar("tile") as progress:
        found = programs.tile(**arguments, progress=progress)
    click.echo(tile_text(found))


@_program("m Dth R tiles", "mqsvis_gather 5 2 0 2")
def gather(m: str, dth: str, r: str, tiles: str) -> None:
    """Print the indicators of a square of tiles x tiles, from the files M<m>_Dth<Dth>_r<R>-x,y.txt
    with y <= x in the working directory. They are raw sums over those tiles alone.
    """
    click.echo("\n".join(programs.gather(m, dth, r, tiles)))


def norm_main() -> NoReturn:
    execute(norm, "mqsvis_norm", _PAPERS_NAMES)


def tile_main() -> NoReturn:
    execute(tile, "mqsvis_tile", _PAPERS_NAMES)


def gather_main() -> NoReturn:
    execute(gather, "mqsvis_gather", _PAPERS_NAMES)
