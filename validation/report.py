"""A report in Markdown that counts its surprises."""

from collections.abc import Iterable, Sequence

from tabulate import tabulate


class Report:
    def __init__(self) -> None:
        self.surprises = 0

    def heading(self, title: str) -> None:
        print(f"\n## {title}\n", flush=True)

    def table(self, rows: Iterable[Sequence[object]], headers: Sequence[str]) -> None:
        print(
            tabulate(list(rows), headers, "github", disable_numparse=True), end="\n\n", flush=True
        )

    def outcome(self, as_expected: bool, text: str = "as expected") -> str:
        """The word for a table's last column."""
        self.surprises += not as_expected
        return text if as_expected else "SURPRISE"

    def exit_status(self) -> int:
        print(f"\n{self.surprises} surprise(s).")
        return int(self.surprises > 0)
