"""What all figures share: axes, colours, the setup as a title, and saving."""

import os
import textwrap
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import cycle
from typing import Any, Final
from weakref import WeakKeyDictionary

from mqsref.errors import RefusedError
from mqsref.files.atomic import FilePath, require_writable, writing
from mqsref.inputs.numbers import rejection
from mqsref.notes import Kind

Axes = Any  # Matplotlib is an extra, and is imported late

SIZE = (6.4, 4.4)
_LAYOUT: Final = "compressed"  # it keeps a colour bar as tall as a map with equal scales

# Okabe and Ito's colours, which stay apart under colour blindness. Dashes do the same in print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
COLOUR_MAP = "viridis"

_FORMATS = (".png", ".pdf", ".svg")

# Each of our curves' own label, and the parts of the title that it was drawn under.
_ORIGINS: WeakKeyDictionary[Any, tuple[str, list[str]]] = WeakKeyDictionary()


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        lack = "plots need Matplotlib: pip install 'mqsref[plot]'"
        raise RefusedError(lack, kind=Kind.MACHINE) from None


def axes_or_new(ax: Axes | None) -> Axes:
    """New ones are pyplot's, so that a notebook shows them."""
    require_matplotlib()
    import matplotlib.axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=SIZE, layout=_LAYOUT)[1]
    if not isinstance(ax, matplotlib.axes.Axes):
        raise rejection("ax", "Matplotlib axes", ax)
    return ax


def axes_for_a_file() -> Axes:
    """These need no display."""
    require_matplotlib()
    from matplotlib.figure import Figure

    return Figure(figsize=SIZE, layout=_LAYOUT).add_subplot()


def line_styles(count: int) -> list[dict[str, Any]]:
    """More curves than colours take theirs from the colour map, in their order."""
    if count <= len(COLOURS):
        return [{"color": x, "linestyle": y} for x, y in zip(COLOURS[:count], cycle(DASHES))]
    from matplotlib import colormaps

    shades = (colormaps[COLOUR_MAP](0.9 * at / (count - 1)) for at in range(count))
    return [{"color": x, "linestyle": y} for x, y in zip(shades, cycle(DASHES))]


def paired_styles(keys: list[tuple[Any, ...]]) -> list[dict[str, Any]]:
    """The colour shows the first part of each key, and the dashes the rest, if they can."""
    firsts, rests = (
        list(dict.fromkeys(parts)) for parts in zip(*((x[:1], x[1:]) for x in keys), strict=True)
    )
    if not 1 < len(rests) <= len(DASHES):
        return line_styles(len(keys))
    colours = line_styles(len(firsts))
    return [colours[firsts.index(x[:1])] | {"linestyle": DASHES[rests.index(x[1:])]} for x in keys]


def unused_styles(ax: Axes, styles: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """`styles`, unless the axes have curves of ours already."""
    taken = sum(line in _ORIGINS for line in ax.lines)
    return line_styles(taken + len(styles))[taken:] if taken else styles


def set_ticks(*axes: Any, whole: bool = False) -> None:
    """Powers of ten for long numbers. An axis that is already logarithmic keeps its own ticks."""
    from matplotlib.ticker import MaxNLocator, ScalarFormatter

    for axis in axes:
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useMathText(True)
            formatter.set_powerlimits((-3, 5))
        if whole and isinstance(locator := axis.get_major_locator(), MaxNLocator):
            locator.set_params(integer=True)


def add_colour_bar(ax: Axes, mesh: Any, label: str, extend: str) -> Any:
    bar = ax.figure.colorbar(mesh, ax=ax, label=label, extend=extend)
    set_ticks(bar.ax.yaxis)
    bar.ax.yaxis.set_offset_position("left")
    return bar


def start_at_zero(ax: Axes) -> None:
    ax.set_ylim(bottom=0, auto=None)  # the top must still follow a later curve


def plain(text: object) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def number_text(value: object) -> str:
    """Short, but never so short that 0.9999999 becomes 1."""
    if not isinstance(value, int | float | Decimal):
        return plain(value)
    number = Decimal(str(value))
    if number.as_tuple().digits[:4] == (9, 9, 9, 9) and number.adjusted() == -1:
        return f"1 \u2212 {number_text(1 - number)}"
    return f"{float(number):.7g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def setup_text(options: Mapping[str, Any]) -> str:
    """Of those options that are given."""
    shown = {name: number_text(x) for name, x in options.items() if x is not None}
    parts = [f"{name} = {shown.pop(name)}" for name in "mg" if name in shown]
    if "efficiency" in shown:  # it says the same
        shown.pop("loss", None)
    preselect, threshold = shown.pop("preselect", None), shown.pop("threshold", None)
    if preselect == "none":
        parts.append("no filter")
    elif preselect:
        parts.append(f"{preselect} \u2265 {threshold}" if threshold else f"{preselect} filter")
    elif threshold:
        parts.append(f"threshold {threshold}")
    others = (f"{name}_{text}".replace("_", "\u00a0") for name, text in shown.items())
    return ", ".join([*parts, *others])


def set_title(ax: Axes, curves: Sequence[Any], *lines: str) -> None:
    """Over earlier curves, the title keeps what all share, and the legend gets the rest."""
    earlier = [line for line in ax.lines if line in _ORIGINS]
    parts = [part for line in lines if line for part in line.split(", ")]
    _ORIGINS.update({curve: (curve.get_label(), parts) for curve in curves})
    if earlier and curves:
        origins = {curve: _ORIGINS[curve] for curve in (*earlier, *curves)}
        shared = [part for part in parts if all(part in own for _, own in origins.values())]
        for curve, (label, own) in origins.items():
            named = [] if label.startswith("_") else [label]
            curve.set_label(", ".join(named + [x for x in own if x not in shared]) or "as titled")
        ax.legend(fontsize="small")
        lines = (", ".join(shared),)
    text = "\n".join(textwrap.fill(line, 68) for line in lines if line)
    # It clears the axis's power of ten. Left to move by itself, it may move off the figure.
    ax.set_title(text, fontsize="medium", y=1, pad=16)


def checked_picture(path: FilePath) -> str:
    """The format of a picture that can be written."""
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in _FORMATS:
        raise rejection("path", "a file name that ends in .png, .pdf or .svg", os.fspath(path))
    require_writable(path, "path")
    return suffix[1:]


def save_picture(ax: Axes, path: FilePath) -> None:
    from matplotlib import rc_context

    kind = checked_picture(path)
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    # Journals ask for TrueType fonts, and the salt gives the same picture the same bytes.
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "mqsref"}), writing(path, "path") as file:
        ax.figure.savefig(file, format=kind, dpi=200, metadata=undated)
