"""The page that --help prints: an example first, and the options in groups."""

import inspect
from collections.abc import Mapping
from typing import Any

import click

# By their flags, along the beam.
_SHARED_GROUPS = {
    "The source": "-m -g --injection --angle",
    "The filter (preselection)": "--preselect --threshold --tap --tap-efficiency",
    "Losses and noise": "--loss --efficiency --loss-before --noise",
    "The detectors": "--resolution --blur --margin --click",
    "Precision and speed": "--tol --method --digits --threads --jobs --scheduler",
    "Output": "--quantity --json -o --extend --help",
}


class WithExamples(click.Command):
    """`groups` has the command's own, as titles with their flags. They come first."""

    def __init__(
        self, *args: Any, examples: str, groups: Mapping[str, str] | None = None, **settings: Any
    ) -> None:
        super().__init__(*args, **settings)
        self.examples, self.groups = examples, dict(groups or {})

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        self.format_usage(ctx, formatter)
        with formatter.section("Example"):
            for line in inspect.cleandoc("\n" + self.examples).splitlines():
                formatter.write(f"  {line}".rstrip() + "\n")
        formatter.write_paragraph()
        formatter.write_text(inspect.cleandoc(self.help or ""))
        self.format_options(ctx, formatter)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [x for x in self.get_params(ctx) if isinstance(x, click.Option)]
        left = {next(x for x in option.opts if x != "-h"): option for option in options}
        for title, flags in (self.groups | _SHARED_GROUPS).items():
            self._write_group(
                ctx, formatter, title, [left.pop(x) for x in flags.split() if x in left]
            )
        self._write_group(ctx, formatter, "Other options", list(left.values()))

    @staticmethod
    def _write_group(
        ctx: click.Context, formatter: click.HelpFormatter, title: str, options: list[click.Option]
    ) -> None:
        if records := list(filter(None, (option.get_help_record(ctx) for option in options))):
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)
