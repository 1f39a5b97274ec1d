"""The axis of a sweep's column: its label, with the symbol that papers use, and its scale."""

from collections.abc import Sequence
from typing import NamedTuple

from mqsref.errors import InputError
from mqsref.plots.canvas import Axes, plain, set_ticks
from mqsref.plots.sweep_rows import Row
from mqsref.quantities import OF_RUN, QUANTITIES

# docs/model.md sets these beside the paper's.
LABELS = {
    "m": r"size of the state, $m = \sinh^2 g$",
    "g": "gain, $g$",
    "threshold": "threshold (photons)",
    "tap": "reflectivity of the tap, $R$",
    "loss": r"loss, $1 - \eta$",
    "injection": "chance of injection, $P$",
    "angle": r"angle, $\varphi$ (degrees)",
    "loss_before": "loss before the filter, $L$",
    "tap_efficiency": r"efficiency of the tap's detectors, $\eta_R$",
    "efficiency": r"detection efficiency, $\eta$",
    "noise": r"noise, $\sigma_\mathrm{e}$ (photons)",
    "resolution": r"resolution, $3\bar{\sigma}$ (photons)",
    "margin": r"margin, $\Delta$ (photons)",
    "click": r"threshold of a click, $n_\mathrm{c}$ (photons)",
    "success_probability": "success probability, $1/|N|^2$",
    "log10_success_probability": r"success probability, $\log_{10}(1/|N|^2)$",
    "visibility": "visibility, $V$",
    "distinguishability": "distinguishability, $v$",
    "mean": r"mean, $\langle k + l \rangle$",
    "mean_k": r"mean, $\langle k \rangle$",
    "mean_l": r"mean, $\langle l \rangle$",
    "variance": r"variance, $\mathrm{Var}(k + l)$",
    "variance_k": r"variance, $\mathrm{Var}(k)$",
    "variance_l": r"variance, $\mathrm{Var}(l)$",
    "max_probability": "largest $p(k, l)$",
    "conclusive": "conclusive share, $P_+ + P_-$",
    "fringe_visibility": r"fringe visibility, $\langle k - l \rangle / \langle k + l \rangle$",
    "correlation": "correlation of $k$ and $l$",
    "g2_k": "$g^{(2)}_k$",
    "g2_l": "$g^{(2)}_l$",
    "g2_kl": "$g^{(2)}_{kl}$",
    "noise_reduction_factor": r"noise reduction factor, $\mathrm{NRF}$",
    "chsh": "CHSH value, $S$",
    "fidelity": "fidelity, $F$",
    "bures_distance": "Bures distance, $D$",
}

# By the filter, and whether it is on a tap.
_THRESHOLDS = {
    ("sum", False): r"\sigma",
    ("sum", True): r"\sigma'",
    ("difference", False): r"D_\mathrm{th}",
    ("difference", True): r"D_\mathrm{th}",
}


class Wanted(NamedTuple):
    """What the user said of an axis. None leaves the choice to us."""

    column: str | None
    log: bool | None


def label_of(name: str, rows: Sequence[Row]) -> str:
    filters = {(row.get("preselect"), row.get("tap") is not None) for row in rows}
    symbols = {symbol for kind, symbol in _THRESHOLDS.items() if kind in filters}
    if name == "threshold" and len(symbols) == 1:
        return f"threshold, ${symbols.pop()}$ (photons)"
    return LABELS.get(name, plain(name).replace("_", " "))


def is_logarithmic(name: str, values: Sequence[float], log: bool | None) -> bool:
    """Unless `log` says, whether a linear scale would crowd most values at its start."""
    positive = sorted({value for value in values if value > 0})
    if log is None:
        spans_decades = len(positive) > 2 and positive[-1] >= 100 * positive[0]
        is_crowded = spans_decades and positive[len(positive) // 2] <= positive[-1] / 8
        is_absolute = name in OF_RUN and QUANTITIES[name].measure == "absolute"
        return is_crowded and min(values) >= 0 and not is_absolute
    if log and not positive:
        raise InputError(f"{name!r} is nowhere above 0, so its scale cannot be logarithmic")
    return log


def set_axis(ax: Axes, axis: str, name: str, rows: Sequence[Row], log: bool | None) -> None:
    """A logarithmic axis that holds 0 is linear up to its first value above that."""
    values = [float(row[name]) for row in rows]
    set_scale = getattr(ax, f"set_{axis}scale")
    if not is_logarithmic(name, values, log):
        set_ticks(getattr(ax, f"{axis}axis"))
    elif min(values) > 0:
        set_scale("log")
    else:
        set_scale("symlog", linthresh=min(x for x in values if x > 0), linscale=0.5)
    ax.set(**{f"{axis}label": label_of(name, rows)})
