"""The paper's three figures of terms and probabilities, for any setup."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mqsref.api import formulas
from mqsref.api.grids import distribution
from mqsref.errors import InputError
from mqsref.inputs.numbers import Number, one_of
from mqsref.inputs.ranges import LARGEST_COUNT, index_arrays
from mqsref.inputs.setup import Setup, checked_setup, m_of, require_paper_model
from mqsref.plots.canvas import (
    Axes,
    axes_or_new,
    line_styles,
    set_ticks,
    set_title,
    setup_text,
    start_at_zero,
    unused_styles,
)
from mqsref.plots.distributions import plot_distribution

FIGURES = ("gamma", "f_i", "cut")

# The paper gives g = 4 for the first, and no setup for the last. The second is its table's.
_DEFAULTS = {
    "gamma": Setup(g=4),
    "f_i": Setup(m=1000, tap="0.1"),
    "cut": Setup(m=1000, preselect="sum", threshold=500, tap="0.1"),
}
_POINTS = 1000


def plot_paper(
    figure: str,
    setup: Setup | None = None,
    *,
    n: Number | Iterable[Number] | None = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draws one of the paper's figures, and returns the axes.

    >>> ax = mqsref.plot_paper("f_i", mqsref.Setup(m=1000, tap=0.1), n=[0, 100])

    What to draw:
        figure: "gamma" is gamma_squared(i, 0) and gamma_squared(0, j), "f_i" is f_i(n, i) with
            its dynamic cutoff, and "cut" is p(k, 0).
        setup: Left out, it is one like the paper's.
        n: The reflected counts for "f_i"; by default 0, 100 and 200.
        ax: The Matplotlib axes to draw on. Left out, they are those of a new pyplot figure.

    Scales:
        log: Whether the y axis is logarithmic.
    """
    figure = one_of("figure", figure, FIGURES)
    setup = _DEFAULTS[figure] if setup is None else checked_setup(setup)
    require_paper_model(setup, "this figure")
    if n is not None and figure != "f_i":
        raise InputError("`n` is only for the `figure` f_i")
    if figure == "cut":
        return _draw_cut(setup, log, ax)
    if figure == "gamma":
        return _draw_gamma(setup, log, ax)
    return _draw_f_i(setup, [0, 100, 200] if n is None else n, log, ax)


def _indices(last: float) -> np.ndarray[tuple[int], np.dtype[np.int64]]:
    """Close together at the start, where the terms change fastest."""
    return np.unique(
        np.round(min(last, LARGEST_COUNT) * np.linspace(0, 1, _POINTS) ** 2).astype(np.int64)
    )


def _source_text(setup: Setup) -> str:
    return setup_text({"m": setup.m, "g": setup.g})


def _draw_gamma(setup: Setup, log: bool, ax: Axes | None) -> Axes:
    indices = _indices((25 if log else 6) * float(m_of(setup)) + 5)
    odd, even = (
        np.exp(formulas.gamma_squared(setup, *x, log=True)) for x in ((indices, 0), (0, indices))
    )
    ax = axes_or_new(ax)
    axes = ax, ax if log else ax.twinx()
    lines = []
    labels = r"$\gamma^2_{i0}$", r"$\gamma^2_{0j}$"
    styles = unused_styles(ax, line_styles(2))
    for own, values, label, style in zip(axes, (odd, even), labels, styles, strict=True):
        lines += own.plot(indices, values, label=label, **style)
        own.set_ylabel("probability") if log else own.set_ylabel(label, color=style["color"])
    for own in set(axes):
        set_ticks(own.xaxis, own.yaxis)
        own.set_yscale("log") if log else start_at_zero(own)
    ax.legend(handles=lines)
    ax.set_xlabel("index, $i$ or $j$")
    set_title(ax, lines, _source_text(setup))
    return ax


def _draw_f_i(setup: Setup, n: Number | Iterable[Number], log: bool, ax: Axes | None) -> Axes:
    (counts,), _ = index_arrays({"n": n})
    if not 1 <= len(counts) <= 20:
        raise InputError("`n` must be 1 to 20 counts")
    cutoffs = formulas.A(setup, counts, details=True, log=True).cutoff
    indices = _indices(1.08 * float(cutoffs.max()) + 2)
    ax = axes_or_new(ax)
    curves, styles = [], unused_styles(ax, line_styles(len(counts)))
    for count, cutoff, style in zip(counts, cutoffs, styles, strict=True):
        terms = np.exp(formulas.f_i(setup, count, indices, log=True))
        curves += ax.plot(
            indices,
            np.where(terms > 0, terms, np.nan) if log else terms,
            label=f"$n$ = {count}, cutoff {cutoff}",
            **style,
        )
        ax.axvline(cutoff, color=style["color"], linewidth=0.7, linestyle=":")
    set_ticks(ax.xaxis, ax.yaxis)
    if log and (highest := ax.dataLim.y1) > 0:
        ax.set(yscale="log", ylim=(1e-22 * highest, 10 * highest))
    else:
        start_at_zero(ax)
    ax.set(xlabel="index, $i$", ylabel="$f_i(n, i)$")
    ax.legend()
    title = setup_text({"m": setup.m, "g": setup.g, "tap": setup.tap})
    set_title(
        ax, curves, title, f"dotted: the dynamic cutoff for a precision of {formulas.PRECISION:g}"
    )
    return ax


def _draw_cut(setup: Setup, log: bool, ax: Axes | None) -> Axes:
    """Two counts at a time where there are many, since one parity may hold all the probability."""
    law = distribution(setup, marginal="k")
    assert law.k is not None
    assert law.bin_k is not None
    end = int(law.k[-1]) + law.bin_k
    if end <= 2 * _POINTS:
        return plot_distribution(distribution(setup, k=range(end), l=0), log=log, ax=ax)
    starts = np.arange(0, end, end // (2 * _POINTS) * 2)
    cells = distribution(setup, k=np.column_stack([starts, starts + 1]).ravel().tolist(), l=0)
    means = replace(
        cells, k=starts, bin_k=2, sampled=True, p=cells.p.reshape(-1, 2).mean(axis=1)[:, None]
    )
    return plot_distribution(means, log=log, ax=ax)
