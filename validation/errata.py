"""Shows each place where the paper is off: python -m validation.errata

For each, it evaluates the formula as printed and as corrected, and holds both against a value that
comes from elsewhere. The printed one must differ from that, and the corrected one must agree.
"""

import math
import sys
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import mpmath
import numpy as np
from scipy.linalg import expm

import mqsref
from mqsref import A, B, Setup
from validation.report import Report

TABLE = Setup(m=1000, tap=0.1)


class Point(NamedTuple):
    place: str
    printed: float | None  # None where the paper gives no value
    corrected: float
    expected: float
    within: float = 1e-12  # relative

    @property
    def is_shown(self) -> bool:
        """Each comparison is one that NaN fails: a formula that broke shows nothing."""
        corrected_agrees = abs(self.corrected / self.expected - 1) <= self.within
        if self.printed is None:
            return corrected_agrees
        return corrected_agrees and self.within < abs(self.printed / self.expected - 1) < math.inf


def hamiltonian() -> Iterator[Point]:
    """The vacuum in one mode, after it has evolved to the gain 0.2."""
    gain, counts = 0.2, np.arange(80)
    lowering = np.diag(np.sqrt(counts[1:]), 1)
    generator = gain * (lowering.T @ lowering.T - lowering @ lowering)
    printed, corrected = (counts @ expm(x * generator)[:, 0] ** 2 for x in (1, 0.5))
    yield Point("the Hamiltonian: m at g = 0.2", printed, corrected, math.sinh(gain) ** 2)
    printed, corrected = (expm(x * generator)[2, 0] for x in (-0.5, 0.5))
    amplitude = math.tanh(gain) / math.sqrt(2 * math.cosh(gain))
    yield Point("the evolution: the amplitude of two photons", printed, corrected, amplitude)


def cutoff_table() -> Iterator[Point]:
    yield Point("table: A(0) at g = 4", A(Setup(g=4, tap=0.1), 0), A(TABLE, 0), 0.01079, 4.7e-4)
    exact = float(A(TABLE, 100, digits=20))
    yield Point("table: A(100) to five places", 0.07634, 0.07635, round(exact, 5))
    error = 1 - A(TABLE, 0, cutoff=50) / A(TABLE, 0)
    yield Point("table: relative error of A(0) at cutoff 50", 1e-6, 7.5e-5, error, 0.01)


def normalisations() -> Iterator[Point]:
    setup = Setup(m=5, preselect="sum", threshold=5, tap=0.1)
    n = np.arange(6)
    products, sums = np.outer(A(setup, n), B(setup, n)), n[:, None] + n
    printed, corrected = (1 - products[sums <= top].sum() for top in (5, 4))
    yield Point("Eq. (15), threshold 5", printed, corrected, _reference_success(setup))

    setup = Setup(m=5, preselect="sum", threshold=5)
    products = mqsref.gamma_squared(setup, n[:, None], n)
    printed, corrected = (1 - products[sums <= top].sum() for top in ((5 - 1) / 2, 5 // 2 - 1))
    yield Point("Eq. (17), threshold 5", printed, corrected, _reference_success(setup))

    setup, i = Setup(m=5, preselect="sum", threshold=6), np.arange(300)
    products, sums = mqsref.gamma_squared(setup, i[:, None], i), i[:, None] + i
    printed, corrected = (products[sums >= first].sum() for first in (6, 6 // 2))
    yield Point("mean-value sum, threshold 6", printed, corrected, _reference_success(setup))


def _reference_success(setup: Setup) -> float:
    return float(1 / mqsref.normalisation(setup, digits=20))


def tapped_cell() -> Iterator[Point]:
    setup, k, l = Setup(m=5, preselect="sum", threshold=2, tap=0.1), 9, 4
    n, other = np.arange(0, 100, 2)[:, None], np.arange(0, 100, 2)
    i, j, kept = (k + n - 1) // 2, (l + other) // 2, n + other >= 2
    printed = (mqsref.f_i(setup, i, n) * mqsref.f_j(setup, j, other) * kept).sum()
    corrected = (mqsref.f_i(setup, n, i) * mqsref.f_j(setup, other, j) * kept).sum()
    scale, cell = mqsref.normalisation(setup), mqsref.distribution(setup, k=k, l=l).p.item()
    yield Point("Eq. (18), p(9,4)", scale * printed, scale * corrected, cell)


def hypergeometric_forms() -> Iterator[Point]:
    n, z, cosh_squared = 7, mpmath.mpf(1000) / 1001, 1001
    x = mpmath.factorial(2 * n + 1) * (z / 4) ** n / (cosh_squared * mpmath.factorial(n) ** 2)
    printed = float(x * mpmath.hyp2f1(1, n + 1.5, n + 1, z))
    yield Point("Eq. (10), G(7)", printed, printed / cosh_squared, mqsref.G(TABLE, n))

    # The paper finds no closed form; Euler's transformation leaves a polynomial of degree n.
    y = z * mpmath.mpf("0.81")
    polynomial = sum(
        mpmath.rf(-n, j) ** 2 / mpmath.rf(1.5, j) * y**j / mpmath.fac(j) for j in range(n + 1)
    )
    closed = (
        x * (2 * n + 1) * mpmath.mpf("0.1") ** (2 * n) * 0.9 * polynomial / (1 - y) ** (2 * n + 1.5)
    )
    yield Point("no closed form: A(14)", None, float(closed), A(TABLE, 2 * n))


def peak_of_terms() -> Iterator[Point]:
    n, psi, log_ratio = 100, mpmath.digamma, mpmath.log(1000 / 1001 * 0.81 / 4)
    printed = mpmath.findroot(lambda i: psi(2 * i + 2 - n) - psi(n + 1) - mpmath.log(0.1 / 0.9), 55)
    corrected = mpmath.findroot(
        lambda i: log_ratio + 4 * psi(2 * i + 2) - 2 * psi(i + 1) - 2 * psi(2 * i + 2 - n), 500
    )
    largest = int(np.argmax(mqsref.f_i(TABLE, n, np.arange(2000))))
    yield Point("peak of f_i(100, i)", float(printed), float(corrected), largest, 1e-3)


def sample_run() -> Iterator[Point]:
    by_sum, by_difference = (
        mqsref.distribution(Setup(m=5, preselect=name, threshold=2), k="0:19", l="0:19").p.sum()
        for name in ("sum", "difference")
    )
    yield Point("Dth: total of the sample run", by_sum, by_difference, 0.626948016783147)


def blur() -> Iterator[Point]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mqsref.MqsrefWarning)
        printed, normalised = (
            mqsref.distribution(Setup(m=5), k=0, l=0, bin=999, resolution=1, blur=name).p.item()
            for name in ("printed", "normalised")
        )
    yield Point("Eq. (22), total at resolution 1", printed, normalised, 1)


def report_on(report: Report) -> None:
    report.heading("Where the paper is off")
    shows = (
        hamiltonian,
        cutoff_table,
        normalisations,
        tapped_cell,
        hypergeometric_forms,
        peak_of_terms,
        sample_run,
        blur,
    )
    rows = []
    for point in (x for show in shows for x in show()):
        values = point.printed, point.corrected, point.expected
        numbers = ("none" if x is None else f"{x:.9g}" for x in values)
        rows.append((point.place, *numbers, report.outcome(point.is_shown, "shown")))
    report.table(rows, ["place", "as printed", "corrected", "should be", "outcome"])


if __name__ == "__main__":
    only_this = Report()
    report_on(only_this)
    sys.exit(only_this.exit_status())
