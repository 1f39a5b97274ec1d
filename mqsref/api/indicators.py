"""`run`: every indicator of a setup."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from mqsref.api import choice
from mqsref.api.common import blur_cautions, tolerance_cautions, warn_of
from mqsref.inputs.numbers import Number
from mqsref.inputs.options import (
    Blur,
    How,
    Progress,
    ReadOut,
    blur_name,
    blurs_from,
    how_from,
    read_outs_from,
)
from mqsref.inputs.setup import Setup, checked_setup
from mqsref.results import (
    DETECTOR_LISTS,
    QUANTITIES,
    Blurred,
    Click,
    Estimate,
    Indicators,
    Margin,
    Result,
    by_reason,
)


def run(
    setup: Setup,
    *,
    resolutions: Iterable[Number] = (),
    blur: str = "normalised",
    margins: Iterable[Number] = (),
    clicks: Iterable[Number] = (),
    tol: Number | None = None,
    method: str = "auto",
    digits: Number | None = None,
    threads: Number | None = None,
    progress: Progress | None = None,
) -> Result[Any]:
    """The success probability and the indicators of the whole plane, each with its error.

    Each of `resolutions` (3 sigma) adds the visibility and distinguishability that a detector
    with that `blur` sees. Each of `margins` and `clicks` adds a read-out: the share of the kept
    events whose detected counts are conclusive, and the visibility among those.

    A `tol` is met or the call is refused; without one the aim is 1e-12, and a miss is a warning.
    With `digits` the reference does the work, and the values are Decimals. `progress` is called
    now and then with the fraction done.
    """
    setup = checked_setup(setup)
    blurs, read_outs = blurs_from(resolutions, blur), read_outs_from(margins, clicks)
    how = how_from(tol=tol, method=method, digits=digits, threads=threads, progress=progress)
    return result_of(setup, blurs, blur_name(blur), read_outs, how, partial(warn_of, depth=2))


def result_of(
    setup: Setup,
    blurs: Sequence[Blur],
    blur: str,
    read_outs: Sequence[ReadOut],
    how: How,
    warn: Callable[[list[str]], object],
) -> Result[Any]:
    """`run` on checked input. All that `warn` is told is in the notes too."""
    how = choice.for_plane(setup, blurs, read_outs, how)
    if how.digits is None:
        from mqsref.kernel import planes

        found = planes.estimates(setup, blurs, read_outs, how)
    else:
        from mqsref.reference.method import Reference

        reference = Reference(setup, how.digits, how.progress)
        warn(
            _absences(reference.unreached(blurs, read_outs))
        )  # now, and not after the rest is done
        found = reference.estimates(blurs, read_outs)
    errors = {name: estimate.error for name, estimate in found.items()}
    worst = max(errors, key=lambda name: errors[name] or 0.0)
    cautions = blur_cautions(blurs) + tolerance_cautions(worst, errors[worst] or 0.0, how)
    warn(cautions)
    return Result(
        **_arranged({name: estimate.value for name, estimate in found.items()}, blurs, read_outs),
        setup=setup,
        blur=blur,
        error_estimates=Indicators(**_arranged(errors, blurs, read_outs)),
        notes=(*cautions, *_absences(found)),
        method=how.method,
    )


def _arranged(
    numbers: Mapping[str, Any], blurs: Sequence[Blur], read_outs: Sequence[ReadOut]
) -> dict[str, Any]:
    arranged = {name: numbers[name] for name in QUANTITIES}
    for kind, (field, (option, names)) in zip(
        (Blurred, Margin, Click), DETECTOR_LISTS.items(), strict=True
    ):
        settings = (
            [x.resolution for x in blurs]
            if kind is Blurred
            else [x.count for x in read_outs if x.kind == option]
        )
        arranged[field] = tuple(
            kind(**{option: setting}, **{name: numbers[f"{field}[{at}].{name}"] for name in names})
            for at, setting in enumerate(settings)
        )
    return arranged


def _absences(found: Mapping[str, Estimate]) -> list[str]:
    return [f"no {names}: {reason}" for reason, names in by_reason(found).items()]
