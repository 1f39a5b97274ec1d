"""The laboratory's cells against The Walrus, which builds the apparatus from its own gates.

Nothing here knows the laws a and b, or the rule of the mixture. The photon is heralded from a weak
two-mode squeezer, may be lost on its way, and is amplified by the cloner's own Hamiltonian.
"""

import math
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np

import mqsref
from mqsref import Setup
from validation.report import Report

TOLERANCE = 1e-11

HERALD, K, L, TAPPED_K, TAPPED_L = MODES = range(5)

_SIDE = 5  # of the square of counts that is compared
_MOST_PHOTONS = 21  # in both arms, or at both of the tap's detectors: more have under 1e-13
_NOISE_REACH = 4  # of a sigma up to 0.5: further noise has under 1e-20

SETUPS = [
    Setup(m="0.04", injection="0.4", angle=25, loss="0.3"),
    Setup(m="0.04", injection=0, efficiency="0.8"),
    Setup(m="0.04", preselect="difference", threshold=2, loss_before="0.2", loss="0.1", angle=110),
    Setup(m="0.04", preselect="sum", threshold=1, injection="0.3", loss="0.2", noise="0.5"),
    Setup(
        m="0.1",
        preselect="sum",
        threshold=2,
        tap="0.3",
        loss="0.25",
        injection="0.6",
        angle=-40,
        loss_before="0.1",
        tap_efficiency="0.7",
    ),
    Setup(m="0.01", preselect="difference", threshold=1, tap="0.1", injection="0.5", angle=15),
]


class _Light:
    """A Gaussian state of all the modes, up to the filter's detectors and the last loss."""

    def __init__(self, setup: Setup) -> None:
        from thewalrus import symplectic

        self._gates = gates = symplectic
        self._means, self._covariance = gates.vacuum_state(len(MODES))
        half = gates.beam_splitter(math.pi / 4, 0)
        self._apply(gates.two_mode_squeezing(0.5, 0), HERALD, K)
        self._lose(1 - setup.injection, K)
        # Between the two half mirrors, the modes are the horizontal and the vertical polarisation.
        self._apply(half, K, L)
        self._apply(gates.rotation(2 * math.radians(setup.angle)), L)
        self._apply(gates.two_mode_squeezing(setup.g_float, 0), K, L)
        self._apply(half.T, K, L)
        self._lose(setup.loss_before, K, L)
        if setup.tap:
            for arm, tapped in ((K, TAPPED_K), (L, TAPPED_L)):
                self._apply(gates.beam_splitter(math.asin(math.sqrt(setup.tap)), 0), arm, tapped)
            self._lose(1 - setup.tap_efficiency, TAPPED_K, TAPPED_L)
            self._lose(setup.loss, K, L)

    def _apply(self, gate: Any, *modes: int) -> None:
        whole = self._gates.expand(gate, list(modes), len(MODES))
        self._covariance = whole @ self._covariance @ whole.T

    def _lose(self, chance: Any, *modes: int) -> None:
        for mode in modes:
            _, self._covariance = self._gates.loss(
                self._means, self._covariance, float(1 - chance), mode
            )

    def _chance(self, counts: dict[int, int]) -> float:
        from thewalrus.quantum import density_matrix_element, reduced_gaussian

        state, pattern = reduced_gaussian(self._means, self._covariance, [*counts]), counts.values()
        return float(density_matrix_element(*state, [*pattern], [*pattern]).real)

    def heralded(self, counts: dict[int, int]) -> float:
        """The chance of these counts in some modes, given one photon at the herald."""
        return self._chance({HERALD: 1} | counts) / self._chance({HERALD: 1})


def _is_kept(setup: Setup, n: int, other: int) -> bool:
    return (abs(n - other) if setup.preselect == "difference" else n + other) >= setup.threshold


def _filtered_beam(setup: Setup) -> tuple[float, Any]:
    from thewalrus.quantum import update_probabilities_with_loss

    light, kept = _Light(setup), np.zeros((_MOST_PHOTONS, _MOST_PHOTONS))
    for n, other in np.ndindex(kept.shape):
        if n + other < _MOST_PHOTONS and _is_kept(setup, n, other):
            kept[n, other] = light.heralded({K: n, L: other})
    return kept.sum(), update_probabilities_with_loss([float(1 - setup.loss)] * 2, kept)


def _behind_tap(setup: Setup) -> tuple[float, Any]:
    """All events, less those that the filter rejects. These setups have few of those."""
    light, seen = _Light(setup), product(range(_SIDE), repeat=2)
    rejected = [{TAPPED_K: n, TAPPED_L: m} for n, m in seen if not _is_kept(setup, n, m)]

    def kept(counts: dict[int, int]) -> float:
        return light.heralded(counts) - sum(light.heralded(counts | x) for x in rejected)

    return kept({}), np.array([[kept({K: k, L: l}) for l in range(_SIDE)] for k in range(_SIDE)])


def walrus_cells(setup: Setup) -> tuple[float, range, Any]:
    """The success, and the cells at some counts."""
    from thewalrus.quantum import update_probabilities_with_noise

    success, p = (_behind_tap if setup.tap else _filtered_beam)(setup)
    counts = range(-_NOISE_REACH if setup.noise else 0, _SIDE)
    if setup.noise:  # The Walrus adds only positive counts, so these are shifted
        distances = np.arange(-_NOISE_REACH, _NOISE_REACH + 1)
        weights = np.exp(-(distances**2) / (2 * float(setup.noise) ** 2))
        p = update_probabilities_with_noise([weights / weights.sum()] * 2, p)
    return success, counts, p[: len(counts), : len(counts)] / success


def report_on(report: Report) -> None:
    report.heading("The laboratory's options against The Walrus")
    if find_spec("thewalrus") is None:
        print("Left out, since The Walrus is not installed: pip install '.[walrus]'")
        return
    rows = []
    ways: list[dict[str, Any]] = [{"method": "tiles"}, {"method": "adaptive"}, {"digits": 15}]
    for setup in SETUPS:
        success, counts, theirs = walrus_cells(setup)
        gaps = [abs(1 / mqsref.normalisation(setup) - success)]
        for way in ways:
            ours = mqsref.distribution(setup, k=counts, l=counts, **way).p.astype(float)
            gaps.append(abs(ours - theirs).max())
        given = (f"{name} {x}" for name, x in setup.to_dict().items() if x is not None)
        outcome = report.outcome(all(gap <= TOLERANCE for gap in gaps))
        rows.append((", ".join(given), *(f"{gap:.1e}" for gap in gaps), outcome))
    report.table(rows, ["setup", "success", "tiles", "adaptive", "reference", "outcome"])
