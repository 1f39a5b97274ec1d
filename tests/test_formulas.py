"""Terms, series, normalisation and means, by the kernel and the reference, against mpmath."""

import math
from fractions import Fraction
from itertools import product

import mpmath
import numpy as np
import pytest

import mqsref
from mqsref import A, B, G, Gbar, InputError, RefusedError, Setup
from mqsref.inputs.options import How
from mqsref.kernel import sums
from mqsref.kernel.binding import to_decimal
from mqsref.kernel.routines import TILES
from tests import dense
from tests.helpers import assert_refused, command, json_of

TABLE = Setup(m=1000, tap=0.1)


@pytest.fixture(autouse=True)
def _sixty_digits():
    with mpmath.workdps(60):
        yield


def parameters(setup):
    m, tap = mpmath.mpf(str(setup.m)), mpmath.mpf(str(setup.tap or 0))
    return m / (1 + m), 1 + m, tap


def gamma_squared(setup, i, j):
    z, cosh_squared, _ = parameters(setup)
    factorials = mpmath.fac(2 * i + 1) * mpmath.fac(2 * j) / (mpmath.fac(i) * mpmath.fac(j)) ** 2
    return (z / 4) ** (i + j) * factorials / cosh_squared**2


def tapped(setup, n, photons):
    _, cosh_squared, tap = parameters(setup)
    indices = (photons // 2, 0) if photons % 2 else (0, photons // 2)
    chance = mpmath.binomial(photons, n) * tap**n * (1 - tap) ** (photons - n)
    return cosh_squared * gamma_squared(setup, *indices) * chance


def hypergeometric(name, setup, n):
    """The paper's Eqs. (10) and (11): each sum is its first term times a 2F1."""
    z, _, tap = parameters(setup)
    if name == "G":
        return gamma_squared(setup, n, 0) * mpmath.hyp2f1(1, n + 1.5, n + 1, z, maxterms=10**6)
    if name == "Gbar":
        return gamma_squared(setup, 0, n) * mpmath.hyp2f1(1, n + 0.5, n + 1, z, maxterms=10**6)
    photons = n + (n % 2 != (name == "A"))
    a = photons // 2 + (1.5 if name == "A" else 0.5)
    series = mpmath.hyp2f1(a, a, 0.5 + photons - n, z * (1 - tap) ** 2, maxterms=10**6)
    return tapped(setup, n, photons) * series


def relative_error(value, truth):
    return abs(mpmath.mpf(str(value)) / truth - 1)


@pytest.mark.parametrize(
    ("m", "index"),
    [(1000, i) for i in (0, 1, 63, 64, 65, 84, 85, 86, 128, 129, *range(169, 174), 46341)]
    + [(10**6, 10**6), (10**13, 3 * 10**13), ("1e-12", 5)],
)
def test_terms(m, index):
    setup, n = Setup(m=m, tap=0.1), index // 5
    for function, indices, truth in (
        (mqsref.gamma_squared, (index, index // 3), gamma_squared(setup, index, index // 3)),
        (mqsref.f_i, (n, index), tapped(setup, n, 2 * index + 1)),
        (mqsref.f_j, (n, index), tapped(setup, n, 2 * index)),
    ):
        assert relative_error(function(setup, *indices), truth) < 1e-15
        assert relative_error(function(setup, *indices, digits=35), truth) < 1e-34


@pytest.mark.parametrize("series", [G, Gbar, A, B])
@pytest.mark.parametrize(
    ("setup", "counts"),
    [
        (TABLE, [0, 1, 2, 171, 312, 2000, 2001]),
        (Setup(m=0.3, tap=0.999999), [0, 1, 2, 3, 50]),
        (Setup(m="1e-12", tap="1e-6"), [0, 1, 2, 7]),
    ],
)
def test_series(series, setup, counts):
    found, precise = series(setup, counts, details=True), series(setup, counts, digits=35)
    for at, n in enumerate(counts):
        truth = hypergeometric(series.__name__, setup, n)
        assert relative_error(found.value[at], truth) <= found.relative_error[at] < 2e-15
        assert relative_error(precise[at], truth) < 1e-34


def test_series_far_past_where_scipy_overflows():
    truth = hypergeometric("A", TABLE, 20000)
    assert relative_error(A(TABLE, 20000), truth) < 2e-15
    assert relative_error(A(TABLE, 20000, digits=35), truth) < 1e-34


def test_the_series_sum_to_powers_of_cosh_g():
    setup, n = Setup(m=3, tap=0.4), np.arange(400)
    assert [A(setup, n).sum(), B(setup, n).sum()] == pytest.approx([2, 0.5], rel=2e-15, abs=0)


@pytest.mark.parametrize("cutoff", [49, 50, 51, 300, 750])
def test_fixed_cutoff(cutoff):
    found = A(TABLE, 100, cutoff=cutoff, details=True)
    truth = sum(tapped(TABLE, 100, 2 * i + 1) for i in range(50, cutoff + 1))
    assert (found.cutoff, found.terms) == (cutoff, cutoff - 49)
    assert abs(found.value - truth) <= 3e-16 * truth
    assert abs(mpmath.mpf(str(A(TABLE, 100, cutoff=cutoff, digits=30))) - truth) <= 1e-29 * truth


@pytest.mark.parametrize("series", [G, Gbar, A, B])
def test_tail_bound_holds_at_a_loose_precision(series):
    loose, full = (series(TABLE, 30, precision=x, details=True) for x in (1e-4, 1e-15))
    assert 1e-6 < 1 - loose.value / full.value <= loose.relative_error <= 1e-4
    assert loose.terms < full.terms


def test_shapes_zeros_and_underflow():
    assert mqsref.f_i(TABLE, np.arange(3)[:, None], [0, 5]).shape == (3, 2)
    assert (type(A(TABLE, 0)), A(TABLE, []).shape) == (float, (0,))
    assert mqsref.f_i(TABLE, 2, 0) == A(Setup(m=0, tap=0.5), 2) == 0
    with pytest.warns(mqsref.MqsrefWarning, match="underflows"):
        mqsref.gamma_squared(TABLE, 10**6, 0)
    logarithm = mqsref.gamma_squared(TABLE, 10**6, 0, log=True)
    assert logarithm == pytest.approx(float(mpmath.log(gamma_squared(TABLE, 10**6, 0))), rel=1e-15)


@pytest.mark.parametrize("n", [-1, 0.5, math.nan, [1, -1], [[1], [1, 2]], "x", [True], 1e16, None])
def test_bad_indices(n):
    with pytest.raises(InputError, match="`n`"):
        A(TABLE, n)


def test_refusals():
    with pytest.raises(InputError, match="tap"):
        A(Setup(m=1), 0)
    with pytest.raises(InputError, match="at most 4"):
        mqsref.moment(TABLE, 3, 2)
    for digits in (None, 20):
        with pytest.raises(RefusedError, match="limit"):
            G(Setup(m=1e13), 0, digits=digits)


@pytest.mark.parametrize("tap", [None, 0.1])
@pytest.mark.parametrize(("m", "threshold"), [(5, 2), (5, 5), (5, 6), (1000, 499), (1000, 500)])
def test_finite_and_infinite_normalisation_agree(m, threshold, tap):
    setup = Setup(m=m, preselect="sum", threshold=threshold, tap=tap)
    finite, infinite = (
        sums.success_of(TILES, setup, How(), form) for form in ("finite", "infinite")
    )
    x, y = (
        Fraction(to_decimal(s.value.high, s.value.low, s.value.exponent))
        for s in (finite, infinite)
    )
    assert abs(x / y - 1) <= finite.error + infinite.error < 1e-19
    if tap is None:
        z, pairs = Fraction(m, 1 + m), threshold // 2
        assert abs(x / (z**pairs * (1 + pairs * (1 - z))) - 1) < 1e-24


def test_normalisation_takes_the_sum_that_keeps_its_digits():
    setup = Setup(m=5, preselect="sum", threshold=2000)
    assert sums.success_of(TILES, setup, How(), "finite").error > 1
    assert mqsref.normalisation(setup) == pytest.approx(1.2**1000 / (1 + 1000 / 6), rel=1e-12)
    with pytest.raises(RefusedError, match="too large"):
        mqsref.normalisation(Setup(m=5, preselect="sum", threshold=10000))


@pytest.mark.parametrize(
    "setup",
    [
        Setup(m=2, loss=0.3),
        Setup(m=2, preselect="difference", threshold=5, loss=0.3),
        Setup(m=2, preselect="sum", threshold=4, tap=0.2, loss=0.3),
        Setup(m=0, loss=0.3),
    ],
)
def test_polynomial_means(setup):
    _, plane = dense.plane(setup, 500)
    counts = np.arange(500.0)
    for p, q in (powers for powers in product(range(5), repeat=2) if sum(powers) <= 4):
        truth = pytest.approx(counts**p @ plane @ counts**q, rel=1e-13, abs=0)
        assert mqsref.moment(setup, p, q) == truth
        assert float(mqsref.moment(setup, p, q, digits=20)) == truth


def test_cutoffs_gives_the_published_table():
    document = json_of("mqsref cutoffs")
    rows = {(row["sum"], row["n"], row["cutoff"]): row for row in document["rows"]}
    assert len(rows) == 30
    published = {(0, 50): 0.01079, (100, 500): 0.03695, (200, 1000): 0.03286, (200, None): 0.06546}
    for (n, cutoff), value in published.items():
        assert round(rows[("A", n, cutoff)]["value"], 5) == value
    assert rows["A", 0, 50]["relative_error"] == pytest.approx(7.5e-5, rel=0.01)
    assert rows["A", 0, 50]["terms"] == 51
    assert relative_error(rows["B", 100, None]["value"], hypergeometric("B", TABLE, 100)) < 1e-15
    assert "g = 4" in command("mqsref cutoffs").stdout.splitlines()[-1]


def test_cutoffs_of_other_setups():
    dynamic = [row.value for row in mqsref.cutoffs(g=4).rows if row.cutoff is None]
    assert [round(value, 5) for value in dynamic[:3]] == [0.01445, 0.08625, 0.06237]
    tiny = mqsref.cutoffs(m="1e-6", tap=0.5).rows[14]
    truth = hypergeometric("A", Setup(m="1e-6", tap=0.5), 200)
    assert (tiny.value, tiny.log10_value) == (None, pytest.approx(float(mpmath.log10(truth))))
    assert "e-6" in command("mqsref cutoffs -m 1e-6 --tap 0.5").stdout
    assert_refused(command("mqsref cutoffs -m 1e13 --tap 1e-12"), "terms")


def test_the_reference_takes_any_series_that_is_short():
    vast = Setup(m=1e13)
    assert relative_error(G(vast, 0, cutoff=0, digits=20), gamma_squared(vast, 0, 0)) < 1e-19
    truth = sum(gamma_squared(vast, 10**9 + i, 0) for i in range(6))
    assert relative_error(G(vast, 10**9, cutoff=10**9 + 5, digits=20), truth) < 1e-19
    assert (
        relative_error(A(TABLE, 3, cutoff=10**12, digits=20), hypergeometric("A", TABLE, 3)) < 1e-19
    )
