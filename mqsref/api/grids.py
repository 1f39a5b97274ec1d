"""`distribution`: the probabilities of the detected counts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from mqsref.api.choice import announce_if_long, method_for
from mqsref.api.common import blur_cautions, parity_cautions, tolerance_cautions, warn_of
from mqsref.api.framing import framed_axes, framed_histogram
from mqsref.errors import InputError
from mqsref.inputs.numbers import Number, brief, one_of, whole
from mqsref.inputs.options import (
    Progress,
    blur_name,
    how_from,
    one_blur,
    require_no_blur_with_noise,
)
from mqsref.inputs.ranges import FARTHEST_CELL, Axis, Counts, axis_from
from mqsref.inputs.setup import Setup, checked_setup
from mqsref.method import ForCells, ForHistogram, Method, Probabilities
from mqsref.notes import Kind, Note, ValueName
from mqsref.results import Distribution

MOST_CELLS = 10**8

# The aim where none is given. A cell of 1e-280 loses three digits to its exponent alone.
CELL_TOLERANCE = 1e-10

DIAGONALS = ("sum", "difference")

_SWAPPED = {"k": "l", "l": "k"}


def distribution(
    setup: Setup,
    *,
    k: Counts | None = None,
    l: Counts | None = None,
    counts: Counts | None = None,
    bin: Number | None = None,
    state: str = "phi",
    marginal: str | None = None,
    resolution: Number | None = None,
    blur: str = "normalised",
    tol: Number | None = None,
    method: str = "auto",
    digits: Number | None = None,
    threads: Number | None = None,
    progress: Progress | None = None,
) -> Distribution:
    """The probability p(k, l) of the detected counts on a grid, or the law of one count.

    >>> found = mqsref.distribution(mqsref.Setup(m=5, loss=0.1), k=range(40), l="0:20")
    >>> found.p.shape, round(float(found.p[3, 0]), 6)
    ((40, 21), 0.028159)

    The cells:
        setup: The apparatus.
        k, l: Rising counts, as a list, a `range` or text such as "0:200:10", which includes both
            ends. An axis that is left out frames the probability at a size that can be drawn: in
            bins, or past counts of 2e6 as the means of 2x2 blocks.
        bin: Each cell sums so many counts along each axis.
        marginal: "k", "l", "sum" or "difference" gives the law of that alone.
        counts: The values of k + l or k - l, for those two marginals.
        state: "phi", or "perp" for the orthogonal state, p(l, k).

    The detectors:
        resolution, blur: One blur, as for `run`.

    Precision and speed:
        tol: The relative error of the cells. Left out, the aim is 1e-10.
        method, digits, threads, progress: As for `run`.
    """
    setup = checked_setup(setup)
    state = one_of("state", state, ("phi", "perp"))
    marginal = None if marginal is None else one_of("marginal", marginal, ("k", "l", *DIAGONALS))
    width = None if bin is None else whole("bin", bin, 1, FARTHEST_CELL)
    detector = one_blur(resolution, blur)
    require_no_blur_with_noise(setup.noise, [detector])
    how = how_from(tol=tol, method=method, digits=digits, threads=threads, progress=progress)
    how = how if how.binding else replace(how, tolerance=CELL_TOLERANCE)
    asked = _asked({"k": k, "l": l, "counts": counts}, marginal)
    lowest = -FARTHEST_CELL if marginal == "difference" or setup.noise else 0
    axes = {
        name: axis_from(name, given, width or 1, lowest)
        for name, given in asked.items()
        if given is not None
    }
    _require_size(axes)
    cautions = blur_cautions([detector])
    if setup.noise < 1:  # or it leaves next to nothing of parity
        cautions += parity_cautions(axes, "use an odd step, or `bin`")
    framed = sorted(asked.keys() - axes.keys())
    if marginal in DIAGONALS:
        of_histogram = ForHistogram(marginal, axes.get("counts"), detector)
        chosen = method_for(setup, of_histogram, how)
        p, error, floor = _histogram(chosen, of_histogram, axes, state, width)
    else:
        of_cells = ForCells(dict(axes), detector, bool(framed))
        chosen = method_for(setup, of_cells, how)
        p, error, floor = _cells(chosen, of_cells, axes, framed, state, width)

    sampled = [name for name in framed if axes[name].has_gaps]
    if sampled:
        p /= 2 ** len(sampled)
    cautions += tolerance_cautions(ValueName("the cells"), error, how)
    warn_of(cautions)
    return Distribution(
        p=p,
        k=axes["k"].as_array() if "k" in axes else None,
        l=axes["l"].as_array() if "l" in axes else None,
        counts=axes["counts"].as_array() if "counts" in axes else None,
        bin_k=axes["k"].bin if "k" in axes else None,
        bin_l=axes["l"].bin if "l" in axes else None,
        bin_counts=axes["counts"].bin if "counts" in axes else None,
        sampled=bool(sampled),
        relative_error=error,
        floor=floor,
        setup=setup,
        state=state,
        marginal=marginal,
        resolution=detector.resolution,
        blur=blur_name(blur),
        notes=tuple(map(str, cautions + _sampling_notes(sampled))),
        method=chosen.name,
    )


def _asked(given: Mapping[str, Counts | None], marginal: str | None) -> dict[str, Counts | None]:
    """The axes that the distribution has, with what was given for them."""
    names = ["k", "l"] if marginal is None else ["counts" if marginal in DIAGONALS else marginal]
    for name, counts in given.items():
        if counts is not None and name not in names:
            if name == "counts":
                raise InputError("`counts` is only for the `marginal` sum or difference")
            remedy = ", and give its range as `counts`" * (marginal in DIAGONALS)
            raise InputError(
                f"`marginal` {marginal} sums over all {name}, so leave `{name}` out{remedy}"
            )
    return {name: given[name] for name in names}


def _cells(
    method: Method,
    request: ForCells,
    axes: dict[str, Axis],
    framed: list[str],
    state: str,
    width: int | None,
) -> Probabilities:
    """Adds the `framed` axes to `axes`."""
    arm_of = _SWAPPED if state == "perp" else {"k": "k", "l": "l"}
    if framed:
        found = framed_axes(method.setup, request, [arm_of[x] for x in framed], width, method.how)
        axes |= zip(framed, found, strict=True)
        _require_size(axes)
    by_arm = {arm_of[name]: axis for name, axis in axes.items()}
    announce_if_long(method, ForCells(by_arm, request.blur))
    cells = method.cells(by_arm, request.blur)
    return cells._replace(p=cells.p.T) if state == "perp" else cells


def _histogram(
    method: Method, request: ForHistogram, axes: dict[str, Axis], state: str, width: int | None
) -> Probabilities:
    """Adds the axis to `axes` if it was left out."""
    is_mirrored = state == "perp" and request.marginal == "difference"
    if not axes:
        axis = framed_histogram(method, request, width)
        axes["counts"] = axis.mirrored() if is_mirrored else axis
        _require_size(axes)
    axis = axes["counts"].mirrored() if is_mirrored else axes["counts"]
    announce_if_long(method, request._replace(axis=axis))
    bins = method.histogram(request.marginal, axis, request.blur.effective)
    return bins._replace(p=bins.p[::-1]) if is_mirrored else bins


def _sampling_notes(sampled: list[str]) -> list[Note]:
    block = "a 2x2 block" if len(sampled) == 2 else "2 neighbouring values"
    text = (
        f"{' and '.join(sampled)} sampled: each cell is the mean of p over {block}, "
        "so the cells do not sum to 1; give `bin` for sums"
    )
    return [Note(Kind.MISLEADING, text)] if sampled else []


def _require_size(axes: Mapping[str, Axis]) -> None:
    count = math.prod(len(axis.starts) for axis in axes.values())
    if count > MOST_CELLS:
        names = " and ".join(f"`{name}`" for name in axes)
        raise InputError(
            f"{names} may span at most {brief(MOST_CELLS)} cells (800 MB), "
            f"not {brief(count)}: narrow them, give a step, or use a larger `bin`"
        )
