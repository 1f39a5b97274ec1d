"""`run`: every indicator of a setup."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from mqsref.api import choice
from mqsref.api.common import blur_cautions, tolerance_cautions, warn_of
from mqsref.inputs.numbers import Number
from mqsref.inputs.options import Blur, How, Progress, blur_name, blurs_from, how_from
from mqsref.inputs.setup import Setup, checked_setup
from mqsref.results import (
    BLURRED_QUANTITIES,
    QUANTITIES,
    Blurred,
    Estimate,
    Indicators,
    Result,
    blurred_name,
    by_reason,
)


def run(
    setup: Setup,
    *,
    resolutions: Iterable[Number] = (),
    blur: str = "normalised",
    tol: Number | None = None,
    method: str = "auto",
    digits: Number | None = None,
    threads: Number | None = None,
    progress: Progress | None = None,
) -> Result[Any]:
    """The success probability and the indicators of the whole plane, each with its error.

    Each of `resolutions` (3 sigma) adds the visibility and distinguishability that a detector
    with that `blur` sees. A `tol` is met or the call is refused; without one the aim is 1e-12, and
    a miss is a warning. With `digits` the reference does the work, and the values are Decimals.
    `progress` is called now and then with the fraction done.
    """
    setup = checked_setup(setup)
    blurs = blurs_from(resolutions, blur)
    how = how_from(tol=tol, method=method, digits=digits, threads=threads, progress=progress)
    return result_of(setup, blurs, blur_name(blur), how, partial(warn_of, depth=2))


def result_of(
    setup: Setup, blurs: Sequence[Blur], blur: str, how: How, warn: Callable[[list[str]], object]
) -> Result[Any]:
    """`run` on checked input. All that `warn` is told is in the notes too."""
    how = choice.for_plane(setup, blurs, how)
    if how.digits is None:
        from mqsref.kernel import planes

        found = planes.estimates(setup, blurs, how)
    else:
        from mqsref.reference.method import Reference

        reference = Reference(setup, how.digits, how.progress)
        warn(_absences(reference.unreached(blurs)))  # now, and not after the rest is done
        found = reference.estimates(blurs)
    errors = {name: estimate.error for name, estimate in found.items()}
    worst = max(errors, key=lambda name: errors[name] or 0.0)
    cautions = blur_cautions(blurs) + tolerance_cautions(worst, errors[worst] or 0.0, how)
    warn(cautions)
    return Result(
        **_arranged({name: estimate.value for name, estimate in found.items()}, blurs),
        setup=setup,
        blur=blur,
        error_estimates=Indicators(**_arranged(errors, blurs)),
        notes=(*cautions, *_absences(found)),
        method=how.method,
    )


def _arranged(numbers: Mapping[str, Any], blurs: Sequence[Blur]) -> dict[str, Any]:
    blurred = tuple(
        Blurred(
            resolution=blur.resolution,
            **{name: numbers[blurred_name(index, name)] for name in BLURRED_QUANTITIES},
        )
        for index, blur in enumerate(blurs)
    )
    return {name: numbers[name] for name in QUANTITIES} | {"blurred": blurred}


def _absences(found: Mapping[str, Estimate]) -> list[str]:
    return [f"no {names}: {reason}" for reason, names in by_reason(found).items()]
