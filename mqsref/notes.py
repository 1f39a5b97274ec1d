"""Notes as data. Code decides by their kind and their values; the text is only for the user."""

import re
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

NO_OPENMP = "this kernel was built without OpenMP, and so uses one thread"


class Kind(Enum):
    """Of a note, of the reason for a null, or of a refusal. A pickled error holds its value."""

    BAD_INPUT = "bad input"
    NOT_OFFERED = "not offered"  # by this method, at any size
    BEYOND_REACH = "beyond reach"
    MACHINE = "machine"  # memory, workers or libraries: the same request may succeed elsewhere
    TOLERANCE = "tolerance"
    CANCELLATION = "cancellation"
    UNDERFLOW = "underflow"
    UNDEFINED = "undefined"  # such as a quotient by an exact 0
    MISLEADING = "misleading"  # the result is right, but perhaps not what was meant
    PASSED_OVER = "passed over"  # a part of the input was not used
    SUMMARY = "summary"  # of the notes of many rows


class ValueName(NamedTuple):
    """One value of a result: "mean", or for a detector such as "blurred[0].visibility"."""

    quantity: str
    detector: str = ""  # such as "blurred[0]"

    def __str__(self) -> str:
        return f"{self.detector}.{self.quantity}" if self.detector else self.quantity


class Note(NamedTuple):
    """It reads: `lead`, the names of the `values`, `text`."""

    kind: Kind
    text: str
    values: tuple[ValueName, ...] = ()
    lead: str = ""

    def __str__(self) -> str:
        return self.lead + ", ".join(map(str, self.values)) + self.text

    def by_detector(self) -> dict[str, "Note"]:
        """As it concerns the values of each detector that it names."""
        own: dict[str, list[ValueName]] = {}
        for name in self.values:
            own.setdefault(name.detector, []).append(ValueName(name.quantity))
        return {detector: self._replace(values=tuple(x)) for detector, x in own.items()}


def spelled(message: object, spelling: Callable[[str], str] = str) -> str:
    """A message marks the name of an option as `name`. This writes it as the user would."""
    return re.sub(r"`(\w+)`", lambda marked: spelling(marked[1]), str(message))
