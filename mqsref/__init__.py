"""Photon statistics of macroscopic quantum superpositions of light, with error bounds.

>>> import mqsref
>>> setup = mqsref.Setup(m=1000, preselect="difference", threshold=200, loss=0.1)
>>> round(mqsref.run(setup).visibility, 6)
0.669706

One setup:      Setup, run, distribution, save_distribution, sample
Many setups:    sweep, solve
Checking:       audit, check, cutoffs
Figures:        plot_sweep, plot_distribution, plot_paper
The paper's:    gamma_squared, f_i, f_j, G, Gbar, A, B, normalisation, moment

The names in `__all__` are the public interface. The modules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from mqsref.errors import InputError, MqsrefError, MqsrefWarning, RefusedError
from mqsref.inputs.setup import Setup
from mqsref.version import __version__

__all__ = [
    "A",
    "B",
    "Distribution",
    "G",
    "Gbar",
    "InputError",
    "MqsrefError",
    "MqsrefWarning",
    "RefusedError",
    "Result",
    "SeriesSum",
    "Setup",
    "__version__",
    "audit",
    "check",
    "cutoffs",
    "distribution",
    "f_i",
    "f_j",
    "gamma_squared",
    "moment",
    "normalisation",
    "plot_distribution",
    "plot_paper",
    "plot_sweep",
    "run",
    "sample",
    "save_distribution",
    "solve",
    "sweep",
]

# These load on first use, since start-up counts in every run.
_HOMES = {
    **dict.fromkeys(["Distribution", "Result", "SeriesSum"], "results"),
    "distribution": "api.grids",
    "run": "api.indicators",
    "save_distribution": "files.distributions",
    "audit": "workflows.auditing",
    "check": "workflows.checking",
    "cutoffs": "workflows.cutoff_table",
    "plot_distribution": "plots.distributions",
    "plot_paper": "plots.paper",
    "plot_sweep": "plots.sweeps",
    "sample": "workflows.shots",
    "solve": "workflows.solving.solution",
    "sweep": "workflows.sweeps.driver",
} | dict.fromkeys(
    ["A", "B", "G", "Gbar", "f_i", "f_j", "gamma_squared", "moment", "normalisation"],
    "api.formulas",
)

if TYPE_CHECKING:
    from mqsref.api.formulas import A, B, G, Gbar, f_i, f_j, gamma_squared, moment, normalisation
    from mqsref.api.grids import distribution
    from mqsref.api.indicators import run
    from mqsref.files.distributions import save_distribution
    from mqsref.plots.distributions import plot_distribution
    from mqsref.plots.paper import plot_paper
    from mqsref.plots.sweeps import plot_sweep
    from mqsref.results import Distribution, Result, SeriesSum
    from mqsref.workflows.auditing import audit
    from mqsref.workflows.checking import check
    from mqsref.workflows.cutoff_table import cutoffs
    from mqsref.workflows.shots import sample
    from mqsref.workflows.solving.solution import solve
    from mqsref.workflows.sweeps.driver import sweep
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'mqsref' has no attribute {name!r}")
        return getattr(import_module(f"mqsref.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
