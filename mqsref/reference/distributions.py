"""Grids, marginals and histograms, by the route that they take."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np

from mqsref.inputs.numbers import wide_context
from mqsref.inputs.options import Blur
from mqsref.inputs.ranges import Axis
from mqsref.method import (
    Probabilities,
)
from mqsref.reference import cells, routes
from mqsref.reference.digits import (
    Bounded,
    first_working_digits,
    to_digits,
    working_to,
)
from mqsref.reference.fourier.cells import FLOOR, along_axis, grid
from mqsref.reference.job import Job
from mqsref.reference.model import Model, is_degenerate
from mqsref.reference.reach import require_reach


def probabilities(job: Job, axes: Mapping[str, Axis], blur: Blur) -> Probabilities:
    """`axes` may have the "sum" or the "difference" too."""
    if job.of_plane is not job:
        return probabilities(job.of_plane, axes, blur)
    blur, shape = blur.effective, [len(axes[arm].starts) for arm in sorted(axes)]
    with working_to(first := first_working_digits(job.digits)):
        is_plain = routes.are_plain_cells(Model(job.setup), axes, blur, first, job.limits)

    def by_plain(working: int) -> dict[tuple[int, ...], Bounded]:
        model = Model(job.setup)
        require_reach(cells.cells_work(model, axes, blur, working), job.most_operations)
        success = job.success(working)
        return cells.cells(model, success, axes, blur, working, job.how.progress)

    def by_fourier(working: int) -> dict[tuple[int, ...], Bounded]:
        model, success = Model(job.setup), job.success(working)
        mapper = job.mapper(job.how)
        if len(axes) == 2:
            found = grid(model, success, axes, blur, working, mapper)
        else:
            ((arm, axis),) = axes.items()
            found = along_axis(model, success, arm, axis, blur, working, mapper)
        return dict(zip(np.ndindex(*shape), found, strict=True))

    found = to_digits(by_plain if is_plain else by_fourier, job.digits)
    p = np.empty(shape, dtype=object)
    for place, estimate in found.items():
        p[place] = estimate.value
    error = max(estimate.error or 0.0 for estimate in found.values())
    return Probabilities(p, error, 0.0 if is_plain else FLOOR)


def histogram(job: Job, marginal: str, axis: Axis, blur: Blur) -> Probabilities:
    """With at most one photon detected, the plane is small enough to sum its cells."""
    if not is_degenerate(job.setup) or job.setup.noise:
        return probabilities(job, {marginal: axis}, blur)
    counts, sign = range(2 + blur.half_width), 1 if marginal == "sum" else -1
    finer = Job(job.setup, replace(job.how, digits=job.digits + 3))
    p, error, _ = probabilities(finer, dict.fromkeys("kl", Axis(counts)), blur)
    places = np.add.outer(np.array(counts), sign * np.array(counts))
    with localcontext(wide_context(job.digits + 20)):
        bins = [sum(p[(x <= places) & (places < x + axis.bin)], Decimal(0)) for x in axis.starts]
    rounded = np.array(list(map(wide_context(job.digits).plus, bins)), dtype=object)
    return Probabilities(rounded, max(error + 5 * 10.0**-job.digits, 1e-300), 0.0)
