from typing import NoReturn

import click

from mqsref.cli.audit import audit
from mqsref.cli.check import check
from mqsref.cli.console import execute
from mqsref.cli.cutoffs import cutoffs
from mqsref.cli.distribution import distribution
from mqsref.cli.plot import plot
from mqsref.cli.run import EXAMPLE, run
from mqsref.cli.sweep import sweep
from mqsref.version import __version__


@click.group(
    commands=[run, distribution, cutoffs, audit, check, sweep, plot],
    epilog=EXAMPLE,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="%(prog)s %(version)s")
@click.pass_context
def commands(context: click.Context) -> None:
    """Photon statistics of macroscopic quantum superpositions of light, with error bounds."""
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


def main() -> NoReturn:
    execute(commands, "mqsref")
