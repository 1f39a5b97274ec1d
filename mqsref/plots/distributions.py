"""A distribution as a map of p(k, l), or as its marginals."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mqsref.api import grids
from mqsref.errors import InputError
from mqsref.files.atomic import FilePath
from mqsref.files.grids import Grid, grid_of, grid_of_shots, read_grid
from mqsref.inputs.fields import FIELDS
from mqsref.inputs.numbers import one_of
from mqsref.inputs.setup import Setup
from mqsref.plots.canvas import (
    COLOUR_MAP,
    Axes,
    add_colour_bar,
    axes_or_new,
    line_styles,
    set_ticks,
    set_title,
    setup_text,
    start_at_zero,
    unused_styles,
)
from mqsref.results import Distribution
from mqsref.workflows.shots import Shots


class _Limits(NamedTuple):
    most_stripes: int  # of parity; finer ones would beat against the pixels
    most_cells: int
    tail: float  # the probability that may be left out at each end


# By whether the scale is logarithmic.
_MAP = {False: _Limits(80, 500, 5e-3), True: _Limits(80, 500, 1e-7)}
_CURVE = {False: _Limits(120, 4096, 1e-3), True: _Limits(120, 4096, 1e-9)}

_MOST_SATURATED = 0.2
_MOST_DOTS = 1000
_MOST_OBLONG = 4  # of a map with equal scales; a narrower one could not be read


class _Line(NamedTuple):
    """The cell at centres[i] of one axis stands for the counts from edges[i] to edges[i + 1]."""

    centres: Any
    edges: Any
    averaged: bool = False

    @property
    def scale(self) -> str:
        """A geometric range is drawn on its own scale."""
        steps = np.diff(self.centres)
        return (
            "log" if len(steps) > 2 and self.edges[0] > 0 and steps[-1] > 8 * steps[0] else "linear"
        )


def plot_distribution(
    distribution: Distribution | Shots | FilePath,
    *,
    marginal: str | None = None,
    log: bool = False,
    model: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draws a distribution as a map or as curves, or the histogram of shots, and returns the axes.

    >>> ax = mqsref.plot_distribution(mqsref.distribution(mqsref.Setup(m=5, loss=0.1)), log=True)

    What to draw:
        distribution: What `distribution` or `sample` returns, or a file of either.
        marginal: "k", "l" or "both" draws the sums of a grid's cells along its other axis.
        model: Draws shots over the distribution that is computed for their setup.
        ax: The Matplotlib axes to draw on. Left out, they are those of a new pyplot figure.

    Scales:
        log: Whether the scale of the probability is logarithmic.
    """
    grid, log = _grid_from(distribution), bool(log)
    if model and grid.shots is None:
        raise InputError("`model` is only for shots, as sample writes them to an .npz")
    chosen = None if marginal is None else one_of("marginal", marginal, ("k", "l", "both"))
    if chosen not in (None, "both", *grid.axes):
        raise InputError(f"`marginal` {chosen} is not in this distribution")
    if not (grid.density > 0).any():
        raise InputError("this distribution is 0 in every cell, so there is nothing to draw")
    ax = axes_or_new(ax)
    drawn = len(ax.lines)
    wide = [name for name, starts in grid.axes.items() if len(starts) > 1]
    if model:
        remark = _draw_over_model(ax, grid, {None: "", "both": "kl"}.get(chosen, chosen or ""), log)
    elif chosen is None and len(wide) == 2:
        remark = _draw_map(ax, grid, log)
    elif chosen is None or len(grid.axes) == 1:
        remark = _draw_cut(ax, grid, (wide or list(grid.axes))[0], log)
    else:
        remark = _draw_marginals(ax, grid, list(grid.axes) if chosen == "both" else [chosen], log)
    set_title(
        ax,
        ax.lines[drawn:],
        setup_text(grid.options) or "from a CSV: no setup, and each bin's p as it was saved",
        ", ".join(filter(None, [grid.shots and f"{len(grid.shots[0])} shots", remark])),
    )
    return ax


def _grid_from(source: Distribution | Shots | FilePath) -> Grid:
    if isinstance(source, Shots):
        return grid_of_shots(source.k, source.l, vars(source), source.setup.to_dict())
    return grid_of(source) if isinstance(source, Distribution) else read_grid(source)


def _line_of(starts: Any, width: int) -> _Line:
    centres = starts + (width - 1) / 2
    if len(starts) == 1:
        return _Line(centres, centres[0] + np.array([-width, width]) / 2)
    between = (centres[:-1] + centres[1:]) / 2
    first = max(2 * centres[0] - between[0], -0.5 if starts[0] >= 0 else -np.inf)
    return _Line(centres, np.concatenate([[first], between, [2 * centres[-1] - between[-1]]]))


def _shares(density: Any, lines: list[_Line], axis: int) -> Any:
    """The probability of each cell of one axis."""
    mass = np.moveaxis(density, axis, 0)
    if len(lines) == 2:
        mass = mass @ np.diff(lines[1 - axis].edges)
    return mass * np.diff(lines[axis].edges)


def _framed(density: Any, lines: list[_Line], limits: _Limits) -> tuple[Any, list[_Line]]:
    """Cuts off the empty ends of each axis, and merges cells that are too fine to draw."""
    lines = list(lines)
    for axis in range(len(lines)):
        shares = _shares(density, lines, axis)
        allowed = limits.tail * shares.sum()
        first = int(np.searchsorted(np.cumsum(shares), allowed))
        last = len(shares) - int(np.searchsorted(np.cumsum(shares[::-1]), allowed))
        shows_axis = lines[axis].centres[0] >= 0 and first < last - first
        first, last = 0 if shows_axis else max(first - 1, 0), min(last + 1, len(shares))
        size = -(-(last - first) // limits.most_cells)
        if size > 1 or (last - first > limits.most_stripes and _alternates(shares[first:last])):
            size += size % 2
        last -= (last - first) % size  # a last cell of one parity would be a stripe
        kept = np.moveaxis(density, axis, -1)[..., first:last]
        means = kept.reshape(*kept.shape[:-1], -1, size).mean(axis=-1)
        density = np.moveaxis(means, -1, axis)
        centres = lines[axis].centres[first:last].reshape(-1, size).mean(axis=1)
        lines[axis] = _Line(centres, lines[axis].edges[first : last + 1 : size], size > 1)
    return density, lines


def _alternates(shares: Any) -> bool:
    bends = np.diff(shares, 2)
    zigzag = np.where(bends[1:] * bends[:-1] < 0, np.minimum(abs(bends[1:]), abs(bends[:-1])), 0)
    return bool(zigzag.sum() > 0.02 * shares.sum())


def _remark(lines: list[_Line]) -> str:
    return "averaged over neighbouring counts" * any(line.averaged for line in lines)


def _count_label(name: str) -> str:
    return {"sum": "$k + l$", "difference": "$k - l$"}.get(name, f"${name}$")


def _brightest(density: Any, lines: list[_Line]) -> float:
    """Where a linear map's colours end. One thin row along an axis, where the law is singular,
    would leave all the rest dark, so a few cells with little of the probability lie past it."""
    mass = density * np.outer(*(np.diff(line.edges) for line in lines))
    order = np.argsort(-density, axis=None)
    past = int(np.searchsorted(np.cumsum(mass.flat[order]), _MOST_SATURATED * mass.sum()))
    return float(density.flat[order[min(past, int(np.count_nonzero(density)) // 100)]])


def _draw_map(ax: Axes, grid: Grid, log: bool) -> str:
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm, Normalize

    lines = [_line_of(starts, grid.widths[name]) for name, starts in grid.axes.items()]
    density, lines = _framed(grid.density, lines, _MAP[log])
    peak, positive = float(density.max()), density[density > 0]
    colours = colormaps[COLOUR_MAP]
    norm: Normalize
    if log:
        lowest = max(float(positive.min()) / 10, 1e-12 * peak)  # keeps the least apart from 0
        norm, extend = LogNorm(lowest, peak), "min" if density.min() < lowest else "neither"
        colours = colours.with_extremes(bad=colours(0.0))
    else:
        top = _brightest(density, lines) if positive.size > 2000 else peak
        norm, extend = Normalize(0, top), "max" if top < peak else "neither"
    mesh = ax.pcolormesh(
        lines[0].edges, lines[1].edges, density.T, cmap=colours, norm=norm, rasterized=True
    )
    add_colour_bar(ax, mesh, "$p(k, l)$", extend)
    ax.set(xlabel="photons detected, $k$", ylabel="photons detected, $l$")
    set_ticks(ax.xaxis, ax.yaxis, whole=True)
    for line, set_scale in zip(lines, (ax.set_xscale, ax.set_yscale), strict=True):
        if line.scale != "linear":
            set_scale(line.scale)
    shorter, longer = sorted(line.edges[-1] - line.edges[0] for line in lines)
    if ax.get_xscale() == ax.get_yscale() == "linear" and longer <= _MOST_OBLONG * shorter:
        ax.set_aspect("equal")
    return _remark(lines)


def _draw_laws(ax: Axes, laws: dict[str, tuple[Any, _Line]], log: bool) -> str:
    limits = _CURVE[log]
    if any(_framed(density, [line], limits)[1][0].averaged for density, line in laws.values()):
        limits = limits._replace(most_stripes=0)  # treats the curves alike
    lines: list[_Line] = []
    styles = unused_styles(ax, line_styles(len(laws)))
    for (label, (density, line)), style in zip(laws.items(), styles, strict=True):
        shown, (framed,) = _framed(density, [line], limits)
        if len(shown) <= _CURVE[log].most_stripes:
            style |= {"marker": "os"[len(lines) % 2], "markersize": 3, "linewidth": 0.6}
        values = np.where(shown > 0, shown, np.nan) if log else shown
        ax.plot(framed.centres, values, label=label, **style)
        lines.append(framed)
    set_ticks(ax.xaxis, whole=True)
    set_ticks(ax.yaxis)
    if all(line.scale == "log" for line in lines):
        ax.set_xscale("log")
    ax.set_yscale("log") if log else start_at_zero(ax)
    ax.set_ylabel(next(iter(laws)) if len(ax.lines) == 1 else "probability of each count")
    if len(laws) > 1:
        ax.legend()
    return _remark(lines)


def _draw_cut(ax: Axes, grid: Grid, name: str, log: bool) -> str:
    """A marginal, or a grid of one row."""
    counts = [
        _count_label(x)[1:-1] if x == name else f"{x} = {starts[0]}"
        for x, starts in grid.axes.items()
    ]
    law = grid.density.ravel(), _line_of(grid.axes[name], grid.widths[name])
    ax.set_xlabel(f"photons detected, {_count_label(name)}")
    return _draw_laws(ax, {f"$p({', '.join(counts)})$": law}, log)


def _draw_marginals(ax: Axes, grid: Grid, names: list[str], log: bool) -> str:
    lines = [_line_of(starts, grid.widths[name]) for name, starts in grid.axes.items()]
    laws = {
        f"$p({name})$": (
            _shares(grid.density, lines, axis) / np.diff(lines[axis].edges),
            lines[axis],
        )
        for axis, name in enumerate(grid.axes)
        if name in names
    }
    ax.set_xlabel("photons detected" + (f", {_count_label(names[0])}" if len(names) == 1 else ""))
    total = _shares(grid.density, lines, 0).sum()
    partial = f"from cells that stand for a total of {total:.2g}" * bool(abs(total - 1) > 0.005)
    return ", ".join(filter(None, [_draw_laws(ax, laws, log), partial]))


def _draw_over_model(ax: Axes, shots: Grid, arms: str, log: bool) -> str:
    """A map with the first shots as dots, or the model's curves in the shots' bins."""
    options = shots.options
    computed = partial(
        grids.distribution,
        Setup(**{name: x for name, x in options.items() if name in FIELDS}),
        state=options["state"] or "phi",
        resolution=options["resolution"],
    )
    if not arms:
        _draw_map(ax, grid_of(computed()), log)
        dots = [counts[:_MOST_DOTS] for counts in shots.shots]
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # the dots must not move the frame
        ax.plot(*dots, ".", color="white", markersize=2, markeredgewidth=0, alpha=0.7)
        return f"{len(dots[0])} of them as dots over the model"
    for arm, style in zip(arms, unused_styles(ax, line_styles(len(arms))), strict=True):
        starts, width, other = shots.axes[arm], shots.widths[arm], "l" if arm == "k" else "k"
        centres = _line_of(starts, width).centres
        bins: dict[str, Any] = {arm: starts.tolist(), "bin": width}
        ax.plot(centres, computed(marginal=arm, **bins).p / width, label=f"$p({arm})$", **style)
        found = shots.density.sum(axis="kl".index(other)) * shots.widths[other]
        marks = {"color": style["color"], "markersize": 3, "label": f"shots, ${arm}$"}
        ax.plot(centres[found > 0], found[found > 0], "os"[arm == "l"], **marks)
    set_ticks(ax.xaxis, whole=True)
    ax.set_yscale("log") if log else start_at_zero(ax)
    ax.set(xlabel="photons detected", ylabel="probability of each count")
    ax.legend()
    return "over the model"
