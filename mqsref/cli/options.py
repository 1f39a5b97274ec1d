"""The options that commands share. Their values stay text; `mqsref.inputs` validates them."""

from collections.abc import Callable, Collection
from typing import Any, TypeVar

import click

from mqsref.cli.console import flag_of
from mqsref.errors import InputError
from mqsref.inputs.fields import FIELDS, OF_LAB
from mqsref.inputs.setup import Setup
from mqsref.quantities import OF_RUN, USUAL, given_by

EXAMPLE = """
  mqsref run -m 1000 --preselect difference --threshold 200 --loss 0.1 --resolution 150
"""


Command = TypeVar("Command", bound=Callable[..., Any])


def _together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _options_of(*names: str, hidden: Collection[str] = ()) -> Callable[[Command], Command]:
    return _together(
        *(
            click.option(
                flag_of(x), metavar=FIELDS[x].metavar, help=FIELDS[x].help, hidden=x in hidden
            )
            for x in names
        )
    )


source_options = _options_of("m", "g")
setup_options = _options_of(*FIELDS)
# The hidden ones are taken, so that their refusal can say why.
paper_options = _options_of(*FIELDS, hidden=OF_LAB.keys() - {"efficiency"})


def blur_options(resolution_help: str) -> Callable[[Command], Command]:
    return _together(
        click.option(
            "--resolution",
            "resolutions",
            metavar="3SIGMA",
            multiple=True,
            help="The detector's resolution in photons, as 3 sigma of a Gaussian: 150 blurs each "
            f"count over +-150. {resolution_help}",
        ),
        click.option(
            "--blur",
            metavar="normalised|printed",
            default="normalised",
            help="normalised (the default) conserves probability and gives the published figures; "
            "printed is the paper's formula to the letter, which does not, and so has no shots.",
        ),
    )


def read_out_options(how_often: str) -> Callable[[Command], Command]:
    return _together(
        click.option(
            "--margin",
            "margins",
            metavar="D",
            multiple=True,
            help="A read-out after the loss, such as an orthogonality filter: an event is "
            f"conclusive if the detected counts differ by D or more. {how_often}",
        ),
        click.option(
            "--click",
            "clicks",
            metavar="N",
            multiple=True,
            help="A read-out by two threshold detectors, such as eyes: an event is conclusive if "
            f"just one of the detected counts reaches N, such as 7. {how_often}",
        ),
    )


quantity_option = click.option(
    "--quantity",
    "quantities",
    metavar="NAME",
    multiple=True,
    callback=lambda _, __, names: names or None,
    help="Compute only this, such as visibility. Repeat it, give a list with commas, or give all. "
    f"Left out, it is {', '.join(given_by('ideal', USUAL))}. The others are "
    f"{', '.join(name for name in OF_RUN if name not in USUAL)}.",
)

how_options = _together(
    click.option(
        "--tol",
        metavar="E",
        help="The largest error that you accept, such as 1e-8; it is met, or the run is refused. "
        "Left out, the aim is 1e-12, or 1e-10 for a distribution, and a miss is a warning.",
    ),
    click.option(
        "--method",
        metavar="auto|tiles|adaptive",
        default="auto",
        help="tiles sums the plane of counts cell by cell, to m = 2.5e4. adaptive sums it from "
        "a few cells, at any m. auto, the default, takes the faster.",
    ),
    click.option(
        "--digits",
        metavar="N",
        help="Use the MPFR reference, which gives N right digits (1 to 1000) but is far slower: "
        "18 digits take about a minute at any m, and a large state gets 40 at most.",
    ),
    click.option(
        "--threads",
        metavar="N",
        help="Cores to use; the result does not depend on it. Default: OMP_NUM_THREADS, or all.",
    ),
)

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, not a table.")


def take_setup(options: dict[str, Any]) -> Setup:
    """Removes the setup's options from the others."""
    given = {name: options.pop(name, None) for name in FIELDS}
    return Setup(**{name: value for name, value in given.items() if value is not None})


def one_resolution(resolutions: tuple[str, ...]) -> str | None:
    if len(resolutions) > 1:
        raise InputError("`resolution` may be given only once: a file holds one detector")
    return next(iter(resolutions), None)
