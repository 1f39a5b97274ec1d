"""What all the public functions decide in the same way: tolerance and warnings."""

import sys
import warnings
from collections.abc import Iterable, Mapping

from mqsref.errors import MqsrefWarning, RefusedError
from mqsref.inputs.numbers import decimal_text
from mqsref.inputs.options import Blur, How
from mqsref.inputs.ranges import Axis
from mqsref.notes import Kind, Note, ValueName


def blur_cautions(blurs: Iterable[Blur]) -> list[Note]:
    cautions = []
    for blur in blurs:
        if blur.printed:
            cautions.append(
                "the printed blur does not conserve probability, "
                "so its values are raw sums and may leave [0, 1]"
            )
        elif 0 < blur.resolution < 1:
            resolution = decimal_text(blur.resolution)
            cautions.append(f"a resolution of {resolution} blurs nothing, since it is under 1")
    return [Note(Kind.MISLEADING, text) for text in dict.fromkeys(cautions)]


def parity_cautions(axes: Mapping[str, Axis], remedy: str) -> list[Note]:
    cautions = []
    for name, axis in axes.items():
        first = axis.starts[0] % 2
        telling = axis.starts[:2] if isinstance(axis.starts, range) else axis.starts
        if axis.bin == 1 and len(telling) > 1 and all(x % 2 == first for x in telling):
            cautions.append(
                f"`{name}` meets only {'odd' if first else 'even'} counts, "
                f"and with little loss one parity holds all the probability: {remedy}"
            )
    return [Note(Kind.MISLEADING, text) for text in cautions]


def tolerance_cautions(name: ValueName, error: float, how: How) -> list[Note]:
    """A tolerance that the user gave is met or refused. The default one is only an aim."""
    if error <= how.tolerance or (how.digits is not None and not how.binding):
        return []
    missed = Note(Kind.TOLERANCE, f" is {error:.2g}", (name,), lead="the error estimate of ")
    if how.binding:
        raise RefusedError(
            f"`tol` {how.tolerance:g} is out of reach here: {missed}; "
            "loosen it, or ask for more `digits`",
            kind=Kind.TOLERANCE,
        )
    return [missed._replace(text=f"{missed.text}, above the usual {how.tolerance:g}")]


def warn_of(cautions: Iterable[Note]) -> None:
    """A warning points at the user's line, which is the first one outside mqsref."""
    for caution in cautions:
        caller, level = sys._getframe(), 1
        while caller.f_back and caller.f_globals.get("__name__", "").startswith("mqsref."):
            caller, level = caller.f_back, level + 1
        warnings.warn(str(caution), MqsrefWarning, stacklevel=level)
