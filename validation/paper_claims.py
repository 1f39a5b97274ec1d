"""What the paper says of its own numerics, measured."""

import bisect
import math
import time
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import gmpy2
import mpmath
import numpy as np
from scipy.special import gammaln

import mqsref
from mqsref import A, Setup
from validation.report import Report

_M = 1000


def _by_lgamma(i: Any, m: Any, lgamma: Any, log: Any, exp: Any) -> Any:
    """gamma^2(i, 0) in the paper's logarithmic form, in any arithmetic."""
    return exp(lgamma(2 * i + 2) - 2 * lgamma(i + 1) + i * log(m / (1 + m) / 4) - 2 * log(1 + m))


def _errors(values: Any, truths: Any) -> Any:
    return np.array([float(abs(Decimal(x) / y - 1)) for x, y in zip(values, truths, strict=True)])


def term_accuracy(report: Report) -> None:
    print("Terms from plain lgamma err by about 1e-12 on average. Over 200 indices up to each:\n")
    rows, draw = [], np.random.default_rng(0)
    for power in range(1, 8):
        setup, i = Setup(m=10**power), draw.integers(10**power // 10, 10**power, 200, endpoint=True)
        truths = mqsref.gamma_squared(setup, i, 0, digits=25)
        plain = _errors(_by_lgamma(i, 10.0**power, gammaln, np.log, np.exp), truths)
        ours = _errors(mqsref.gamma_squared(setup, i, 0), truths)
        holds = plain.mean() < 3e-12  # "of the order of"
        outcome = report.outcome(
            holds == (power <= 3) and ours.max() < 2e-16, "holds" if holds else "fails"
        )
        errors = (f"{x:.1e}" for x in (plain.mean(), plain.max(), ours.mean(), ours.max()))
        rows.append((f"1e{power}", *errors, outcome))
    report.table(rows, ["index and m", "lgamma, mean", "peak", "ours, mean", "peak", "the claim"])


def _seconds_per_term(compute: Callable[[], object], count: int) -> float:
    times = []
    for _ in range(3):
        started = time.perf_counter()
        compute()
        times.append(time.perf_counter() - started)
    return min(times) / count


def term_speed(report: Report) -> None:
    print("Doubles are orders of magnitude faster than MPFR, which is second. At 30 digits:\n")
    many, few = np.arange(200_000) % 2000, range(2000)

    def in_mpfr() -> object:
        with gmpy2.context(precision=100):
            functions = gmpy2.lngamma, gmpy2.log, gmpy2.exp
            return [_by_lgamma(gmpy2.mpfr(i), gmpy2.mpfr(_M), *functions) for i in few]

    def in_mpmath() -> object:
        with mpmath.workprec(100):
            functions = mpmath.loggamma, mpmath.log, mpmath.exp
            return [_by_lgamma(mpmath.mpf(i), mpmath.mpf(_M), *functions) for i in few]

    ways: dict[str, tuple[Callable[[], object], int]] = {
        "doubles, plain lgamma": (lambda: _by_lgamma(many, _M, gammaln, np.log, np.exp), len(many)),
        "our terms, all cores": (lambda: mqsref.gamma_squared(Setup(m=_M), many, 0), len(many)),
        "MPFR": (in_mpfr, len(few)),
        "mpmath": (in_mpmath, len(few)),
    }
    seconds = {name: _seconds_per_term(*way) for name, way in ways.items()}
    fastest = min(seconds.values())
    rows = [(name, f"{x * 1e6:.3g}", f"{x / fastest:.0f}") for name, x in seconds.items()]
    report.table(rows, ["arithmetic", "microseconds a term", "times the fastest"])
    doubles, _, mpfr, python = seconds.values()
    # A timing is reported and never counted as a surprise: a busy machine would make one.
    print(f"Doubles 100 times faster than MPFR: {'yes' if mpfr > 100 * doubles else 'no'}.")
    print(f"MPFR faster than mpmath: {'yes' if mpfr < python else 'no'}.\n")


def terms_needed(report: Report) -> None:
    print("A relative error of 1e-15 takes 150 terms for A(0) and 1000 for A(100):\n")
    setup, rows = Setup(m=_M, tap=0.1), []
    for n, claimed in ((0, 150), (100, 1000)):
        needed = _terms_for(setup, n, Decimal("1e-15"))
        ours = A(setup, n, details=True).terms
        close = math.isclose(needed, claimed, rel_tol=0.2)
        rows.append((f"A({n})", claimed, needed, ours, report.outcome(close, "holds within 20%")))
    report.table(
        rows, ["sum", "claimed", "from the first term", "ours, from the peak", "the claim"]
    )


def _terms_for(setup: Setup, n: int, error: Decimal) -> int:
    enough = A(setup, n, digits=25) * (1 - error)
    cutoff = bisect.bisect(range(5000), enough, key=lambda x: A(setup, n, cutoff=x, digits=25))
    return cutoff - n // 2 + 1


def blur_with_a_tap(report: Report) -> None:
    print("A blur hardly matters with a tap. At m = 1000, with no loss and resolution 150:\n")
    rows = []
    for tap, threshold in ((0.1, 500), (None, 5000)):
        setup = Setup(m=_M, preselect="sum", threshold=threshold, tap=tap)
        result = mqsref.run(setup, resolutions=[150], tol=1e-6)
        sharp, blurred = result.distinguishability, result.blurred[0].distinguishability
        assert sharp is not None
        assert blurred is not None
        matters = abs(sharp - blurred) > 0.01
        outcome = report.outcome(
            matters == (tap is None), "matters" if matters else "hardly matters"
        )
        rows.append((f"sum {threshold}, tap {tap}", f"{sharp:.4f}", f"{blurred:.4f}", outcome))
    report.table(rows, ["filter", "distinguishability", "blurred", "the blur"])


def report_on(report: Report) -> None:
    report.heading("The paper's other claims")
    for claim in (term_accuracy, term_speed, terms_needed, blur_with_a_tap):
        claim(report)
