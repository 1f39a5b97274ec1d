"""`run`: every indicator of a setup."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from mqsref.api.choice import announce_if_long, method_for
from mqsref.api.common import blur_cautions, tolerance_cautions, warn_of
from mqsref.errors import InputError
from mqsref.estimates import Estimate, Estimates, null_notes
from mqsref.inputs.numbers import Number
from mqsref.inputs.options import (
    Blur,
    Detector,
    How,
    Numbers,
    Progress,
    ReadOut,
    blur_name,
    blurs_from,
    how_from,
    read_outs_from,
    require_no_blur_with_noise,
)
from mqsref.inputs.setup import Setup, checked_setup, is_filtered
from mqsref.method import ForValues
from mqsref.notes import Kind, Note, ValueName
from mqsref.quantities import QUANTITIES, USUAL, quantities_from, value_names
from mqsref.results import Indicators, Result, arranged

Warn = Callable[[list[Note]], object]


def _ignore(_: list[Note]) -> None:
    pass


def run(
    setup: Setup,
    *,
    resolutions: Numbers = (),
    blur: str = "normalised",
    margins: Numbers = (),
    clicks: Numbers = (),
    quantities: str | Iterable[str] | None = None,
    tol: Number | None = None,
    method: str = "auto",
    digits: Number | None = None,
    threads: Number | None = None,
    progress: Progress | None = None,
) -> Result[Any]:
    """The success probability, visibility and other quantities of a setup, each with its error.

    >>> setup = mqsref.Setup(m=1000, preselect="difference", threshold=200, loss=0.1)
    >>> result = mqsref.run(setup, resolutions=150, margins=[500, 2000])
    >>> round(result.visibility, 6), round(result.margins[1].visibility, 6)
    (0.669706, 0.812026)
    >>> result.error_estimates.visibility < 1e-12
    True

    What to compute:
        setup: The apparatus.
        quantities: Names such as ["visibility", "chsh"], or "all". Left out, they are the success
            probability, visibility, distinguishability, means, variances and largest probability.

    The detectors:
        resolutions: One number or several. Each adds the visibility and distinguishability under
            a Gaussian blur of that 3 sigma, in photons.
        blur: "normalised" conserves probability; "printed" is the paper's formula to the letter.
        margins: Each adds an orthogonality filter, for which an event is conclusive if its
            detected counts differ by that much.
        clicks: Each adds two threshold detectors, for which an event is conclusive if just one
            count reaches that number.

    Precision and speed:
        tol: The largest error that you accept. It is met, or the call is refused. Left out, the
            aim is 1e-12, and a miss is a warning.
        method: "tiles", "adaptive", or "auto" for the faster one.
        digits: Has the MPFR reference compute so many digits. The values are then Decimals.
        threads: The cores to use, by default all. The result does not depend on it.
        progress: A function that is called now and then with the fraction done. An exception
            from it stops the work.
    """
    setup = checked_setup(setup)
    blurs, read_outs = blurs_from(resolutions, blur), read_outs_from(margins, clicks)
    how = how_from(tol=tol, method=method, digits=digits, threads=threads, progress=progress)
    asked = asked_from(blurs, read_outs, quantities)
    return result_of(setup, asked, blur, evaluate(setup, asked, how, warn_of))


class Asked(NamedTuple):
    """What is wanted of a setup."""

    blurs: Sequence[Blur] = ()
    read_outs: Sequence[ReadOut] = ()
    quantities: tuple[str, ...] = USUAL

    @property
    def detectors(self) -> list[Detector]:
        return [*self.blurs, *self.read_outs]

    @property
    def names(self) -> dict[ValueName, Detector]:
        return value_names(self.detectors, self.quantities)


def asked_from(
    blurs: Sequence[Blur], read_outs: Sequence[ReadOut], quantities: str | Iterable[str] | None
) -> Asked:
    asked = Asked(blurs, read_outs, quantities_from(quantities))
    if not asked.names:
        raise InputError("the quantity conclusive needs a `margin` or a `click`")
    return asked


class Evaluation(NamedTuple):
    """A result as data, for the code that works on with it."""

    estimates: dict[ValueName, Estimate]
    notes: list[Note]
    method: str


def result_of(setup: Setup, asked: Asked, blur: str, found: Evaluation) -> Result[Any]:
    values = {name: estimate.value for name, estimate in found.estimates.items()}
    errors = {name: estimate.error for name, estimate in found.estimates.items()}
    return Result(
        **arranged(values, asked.detectors, asked.quantities),
        setup=setup,
        blur=blur_name(blur),
        error_estimates=Indicators(**arranged(errors, asked.detectors, asked.quantities)),
        notes=tuple(map(str, found.notes)),
        method=found.method,
    )


def evaluate(setup: Setup, asked: Asked, how: How, warn: Warn = _ignore) -> Evaluation:
    """`run` on checked input. All that `warn` is told is in the notes too."""
    require_no_blur_with_noise(setup.noise, asked.blurs)
    return evaluation_of(setup, asked, how, *estimates_of(setup, asked.names, how, warn), warn)


def evaluation_of(
    setup: Setup,
    asked: Asked,
    how: How,
    found: dict[ValueName, Estimate],
    method: str,
    warn: Warn = _ignore,
) -> Evaluation:
    """Holds the values to the tolerance, and adds the notes."""
    worst = max(found, key=lambda name: found[name].error or 0.0)
    cautions = blur_cautions(asked.blurs) + tolerance_cautions(
        worst, found[worst].error or 0.0, how
    )
    warn(cautions)
    remarks = _loophole_notes(setup, asked.names, found) + null_notes(found)
    return Evaluation(found, cautions + remarks, method)


def estimates_of(
    setup: Setup,
    names: Mapping[ValueName, Detector],
    how: How,
    warn: Warn = _ignore,
) -> tuple[dict[ValueName, Estimate], str]:
    """Just these values, whatever their errors, and the name of their method."""
    if all(name.quantity in ("chsh", "conclusive") for name in names):
        setup = replace(setup, angle=Decimal(0))
    of_plane = {
        x: own for x, own in names.items() if QUANTITIES[x.quantity].family in ("plane", "bell")
    }
    detectors = dict.fromkeys(of_plane.values())
    request = ForValues(
        sorted((x for x in detectors if isinstance(x, Blur)), key=lambda blur: blur.resolution),
        [x for x in detectors if isinstance(x, ReadOut)],
        list(dict.fromkeys(name.quantity for name in names)),
    )
    method = method_for(setup, request, how)
    warn(null_notes(_named(method.nulls_foreseen(request), names)))  # now, and not after the rest
    announce_if_long(method, request)
    found = _named(method.values(request), names)
    if lacking := {name: x for name, x in names.items() if name not in found}:
        # Near 45 degrees the visibility is too small to give the CHSH value.
        found |= estimates_of(setup, lacking, how, warn)[0]
    return {name: found[name] for name in names}, method.name


def _loophole_notes(
    setup: Setup, names: Mapping[ValueName, Detector], found: Mapping[ValueName, Estimate]
) -> list[Note]:
    turns = setup.preselect == "difference" and is_filtered(setup)
    open_to_it = tuple(
        name
        for name, detector in names.items()
        if name.quantity == "chsh" and (found[name].value or 0) > 2
        if turns or isinstance(detector, ReadOut)
    )
    text = (
        " above 2 is open to the detection loophole, since a difference filter or a read-out "
        "turns with the analyser"
    )
    return [Note(Kind.MISLEADING, text, open_to_it)] if open_to_it else []


def _named(
    found: Mapping[Detector, Estimates], names: Mapping[ValueName, Detector]
) -> dict[ValueName, Estimate]:
    return {
        name: found[detector][name.quantity]
        for name, detector in names.items()
        if name.quantity in found.get(detector, ())
    }
