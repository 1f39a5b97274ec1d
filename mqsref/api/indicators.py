"""`run`: every indicator of a setup."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from mqsref.api.choice import method_for
from mqsref.api.common import blur_cautions, tolerance_cautions, warn_of
from mqsref.estimates import Estimate, Estimates, null_notes
from mqsref.inputs.numbers import Number
from mqsref.inputs.options import (
    Blur,
    Detector,
    How,
    Progress,
    ReadOut,
    blur_name,
    blurs_from,
    detectors_of,
    how_from,
    read_outs_from,
    require_no_blur_with_noise,
)
from mqsref.inputs.setup import Setup, checked_setup
from mqsref.method import ForValues
from mqsref.notes import Note, ValueName
from mqsref.quantities import value_names
from mqsref.results import Indicators, Result, arranged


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
    found = evaluate(setup, blurs, read_outs, how, partial(warn_of, frames=2))
    detectors: list[Detector] = [*blurs, *read_outs]
    values = {name: estimate.value for name, estimate in found.estimates.items()}
    errors = {name: estimate.error for name, estimate in found.estimates.items()}
    return Result(
        **arranged(values, detectors),
        setup=setup,
        blur=blur_name(blur),
        error_estimates=Indicators(**arranged(errors, detectors)),
        notes=tuple(map(str, found.notes)),
        method=found.method,
    )


class Evaluation(NamedTuple):
    """A result as data, for the code that works on with it."""

    estimates: dict[ValueName, Estimate]
    notes: list[Note]
    method: str


def evaluate(
    setup: Setup,
    blurs: Sequence[Blur],
    read_outs: Sequence[ReadOut],
    how: How,
    warn: Callable[[list[Note]], object] = lambda _: None,
) -> Evaluation:
    """`run` on checked input. All that `warn` is told is in the notes too."""
    require_no_blur_with_noise(setup.noise, blurs)
    request, names = ForValues(detectors_of(blurs), read_outs), value_names([*blurs, *read_outs])
    method = method_for(setup, request, how)
    warn(null_notes(_named(method.nulls_foreseen(request), names)))  # now, and not after the rest
    found = _named(method.values(request), names)
    worst = max(found, key=lambda name: found[name].error or 0.0)
    cautions = blur_cautions(blurs) + tolerance_cautions(worst, found[worst].error or 0.0, how)
    warn(cautions)
    return Evaluation(found, cautions + null_notes(found), method.name)


def _named(
    found: Mapping[Detector, Estimates], names: Mapping[ValueName, Detector]
) -> dict[ValueName, Estimate]:
    return {
        name: found[detector][name.quantity]
        for name, detector in names.items()
        if name.quantity in found.get(detector, ())
    }
