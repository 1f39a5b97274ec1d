"""What all the public functions decide in the same way: method, tolerance and warnings."""

import warnings
from collections.abc import Iterable

from mqsref.errors import MqsrefWarning, RefusedError
from mqsref.inputs.numbers import decimal_text
from mqsref.inputs.options import Blur, How


def choose_method(how: How) -> str:
    if how.method == "adaptive":
        raise RefusedError("`method` adaptive is not in this version: use auto or tiles")
    return "tiles"


def blur_cautions(blurs: Iterable[Blur]) -> list[str]:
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
    return list(dict.fromkeys(cautions))


def tolerance_cautions(name: str, error: float, how: How) -> list[str]:
    """A tolerance that the user gave is met or refused. The default one is only an aim."""
    if error <= how.tolerance:
        return []
    reached = f"the error estimate of {name} is {error:.2g}"
    if how.binding:
        raise RefusedError(
            f"`tol` {how.tolerance:g} is out of reach here: {reached}; loosen it, or use `digits`"
        )
    return [f"{reached}, above the usual {how.tolerance:g}"]


def warn_of(cautions: Iterable[str]) -> None:
    """To be called by the public function itself, so that a warning points at its caller."""
    for caution in cautions:
        warnings.warn(caution, MqsrefWarning, stacklevel=3)
