"""The columns in which a table gives a setup, those of MQSVIS included."""

from typing import Any

from mqsref.errors import InputError
from mqsref.files.tables import Row
from mqsref.inputs.fields import FIELDS, FILTERS

_OWN_NUMBERS = tuple(name for name, field in FIELDS.items() if field.kind != "word")
SETUP_NUMBERS = (*_OWN_NUMBERS, "dth", "r")

# What the cells of the options may hold, besides numbers.
OPTION_WORDS = (*FILTERS, "normalised", "normalized", "printed", "nan")


def setup_arguments(row: Row, numbers: dict[str, Any]) -> dict[str, Any]:
    """The arguments of Setup, from a row and the numbers that were read from it."""
    options = {name: numbers[name] for name in _OWN_NUMBERS if name in numbers}
    preselect = row.cells.get("preselect")
    if "dth" in numbers:
        if "threshold" in numbers or (preselect or "difference").lower() != "difference":
            raise InputError(
                "`Dth` is the threshold of the difference filter: give no other", subject="Dth"
            )
        preselect, options["threshold"] = "difference", numbers["dth"]
    if "r" in numbers:
        if "dth" not in numbers or "loss" in numbers:
            raise InputError(
                "`R` is ambiguous, as the paper's tap or the loss of MQSVIS: name it tap or loss",
                subject="R",
            )
        options["loss"] = numbers["r"]
    if preselect is None and options.get("threshold") == 0:
        preselect = "none"
    return options | {"preselect": preselect}
