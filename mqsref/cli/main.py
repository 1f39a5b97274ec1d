from collections import Counter
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

import click

from mqsref.cli.console import execute, print_notes
from mqsref.cli.help_page import WithExamples
from mqsref.cli.options import EXAMPLE
from mqsref.errors import RefusedError
from mqsref.inputs.numbers import shown
from mqsref.notes import NO_OPENMP
from mqsref.version import __version__

# Each has a module of its name, which loads only when it is needed: start-up counts in every run.
_NAMES = ("audit", "check", "cutoffs", "distribution", "plot", "run", "sample", "solve", "sweep")


class _Commands(WithExamples, click.Group):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        self.format_commands(ctx, formatter)
        super().format_options(ctx, formatter)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_NAMES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        # Click suggests a command for a mistyped one from among those that it has.
        for name in [cmd_name] if cmd_name in _NAMES else _NAMES:
            self.add_command(getattr(import_module(f"mqsref.cli.{name}"), name))
        return super().get_command(ctx, cmd_name)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, arguments = super().resolve_command(ctx, args)
        if command is not None:
            _warn_of_repeats(command, click.Context(command, ctx), arguments)
        return name, command, arguments


def _warn_of_repeats(command: click.Command, context: click.Context, arguments: list[str]) -> None:
    with suppress(click.UsageError):  # the command itself will say so
        values, _, given = command.make_parser(context).parse_args(list(arguments))
        for option, times in Counter(given).items():
            is_switch = getattr(option, "is_flag", False)
            if times > 1 and not option.multiple and (option.secondary_opts or not is_switch):
                name = "/".join([max(option.opts, key=len), *option.secondary_opts])
                last = "" if is_switch else f", {shown(values[option.name or ''])},"
                print_notes([f"{name} is given {times} times, and only the last{last} is used"])


def _print_version(context: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if not is_asked:
        return
    from mqsref.api.choice import has_threads

    try:
        remark = "" if has_threads() else f" ({NO_OPENMP})"
    except RefusedError as error:
        remark = ""
        print_notes([str(error)])
    click.echo(f"{context.info_name} {__version__}{remark}")
    context.exit()


@click.group(
    cls=_Commands,
    examples=EXAMPLE,
    groups={"Options": "--version --help"},
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_version,
    help="Show the version and exit.",
)
@click.pass_context
def commands(context: click.Context) -> None:
    """Photon statistics of macroscopic quantum superpositions of light, with error bounds.

    Each command has a --help of its own.
    """
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


def main() -> NoReturn:
    execute(commands, "mqsref")
