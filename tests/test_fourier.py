"""The reference's Fourier sums: against its plain formulas at small m, and the kernel at large
m."""

import random
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import mqsref
from mqsref import MqsrefWarning, RefusedError, Setup
from mqsref.reference import routes, sums
from mqsref.reference.fourier import blur, rows
from tests.effort import costly, few, first
from tests.helpers import KNOWN, assert_close, assert_within_estimates

pytestmark = pytest.mark.filterwarnings("ignore:the printed blur")

HUGE = Setup(m=1e13, preselect="difference", threshold=14 * 10**12, loss=0.2)


@pytest.fixture
def both_routes(monkeypatch):
    """Gives what a function returns by the plain formulas, and then by Fourier sums."""

    def compute(function):
        found = []
        for is_plain in (True, False):
            monkeypatch.setattr(routes, "_SMALL_WORK", np.inf if is_plain else -np.inf)
            monkeypatch.setattr(sums, "_is_by_contour", lambda *_, plain=is_plain: not plain)
            found.append(function())
        return found

    return compute


def small_setup(seed):
    draw = random.Random(seed)
    return Setup(
        m=round(draw.uniform(0.1, 0.8), 2),
        preselect=["difference", "sum"][seed % 2],
        threshold=draw.randint(2, 6),
        tap=[None, round(draw.uniform(0.1, 0.9), 2)][seed // 2 % 2],
        loss=round(draw.uniform(0.05, 0.95), 2) if seed < 4 else 0,
    )


def assert_same_digits(one, other, digits):
    """Each may be off by one in its last place."""
    assert len(one) == len(other) > 0
    for x, y in zip(one, other, strict=True):
        assert abs(x - y) <= abs(x) * 2 * Decimal(10) ** (1 - digits), (x, y)


@pytest.mark.parametrize("seed", first(1, [1, 3, 0, 2, 4, 5]))
def test_both_routes_give_the_same_thirty_digits(both_routes, seed):
    options = [{"margins": [3]}, {"clicks": [2]}, {"resolutions": [1.5]}][seed % 3]
    results = both_routes(lambda: mqsref.run(small_setup(seed), digits=30, threads=1, **options))
    assert_same_digits(*([x for _, x in result.items()] for result in results), 30)


LAB = {
    "injection": {"injection": 0.4},
    "angle": {"injection": 0.4, "angle": 20, "loss_before": 0.2},
    "lossless": {"injection": 0.4, "angle": 110, "loss": 0},
    "no injection": {"injection": 0, "tap": 0.3, "tap_efficiency": 0.5},
    "noise": {"noise": 0.4, "angle": 10},
}


def in_laboratory(name):
    return Setup(**{"m": 0.2, "preselect": "difference", "threshold": 2, "loss": 0.3} | LAB[name])


@pytest.mark.parametrize("name", LAB)
@few(3)
def test_both_routes_agree_in_the_laboratory(both_routes, name):
    def values():
        setup, options = in_laboratory(name), {"digits": 14, "threads": 1}
        cells = mqsref.distribution(setup, k=[-bool(setup.noise), 2, 3], l=[0, 1, 4], **options)
        result = mqsref.run(setup, clicks=[2], **options)
        return [
            *(x for _, x in result.items()),
            *cells.p.flat,
            mqsref.moment(setup, 2, 2, digits=14),
        ]

    assert_same_digits(*both_routes(values), 14)


# Between them: the corner of the plane, laws near one axis, and the closed form far from both.
@costly
@pytest.mark.parametrize(
    "given",
    [
        {"m": 0.5, "threshold": 2, "noise": 7, "injection": 0.7},
        {"m": 300, "threshold": 900, "noise": 7, "preselect": "sum", "loss_before": 0.1},
        {"m": 1e13, "threshold": 14 * 10**12, "noise": 1e12},
        {"m": 1e4, "threshold": 10**3, "noise": 500, "tap": 0.1},
    ],
    ids=str,
)
def test_wide_noise_agrees_with_the_kernel(monkeypatch, given):
    monkeypatch.setattr(routes, "_SMALL_WORK", -np.inf)
    setup = Setup(**{"preselect": "difference", "loss": 0.3} | given)
    truths = dict(mqsref.run(setup).items())
    assert_close(mqsref.run(setup, digits=12, threads=1), truths, 1e-11)


@pytest.mark.parametrize(
    "given",
    first(
        1,
        [
            {"m": 0.5, "threshold": 2, "preselect": "sum", "injection": 0.7, "angle": 20},
            {"m": 3, "threshold": 2, "loss_before": 0.3},
            {"m": 1000, "threshold": 300, "tap": 0.1, "loss": 0.98, "injection": 0.4},
        ],
    ),
    ids=str,
)
def test_cells_near_both_axes_under_wide_noise(monkeypatch, given):
    monkeypatch.setattr(routes, "_SMALL_WORK", -np.inf)
    setup, cells = (
        Setup(**{"preselect": "difference", "noise": 30} | given),
        {"k": 40, "l": [-20, 9]},
    )
    kernel, exact = (mqsref.distribution(setup, **cells, digits=x, threads=1) for x in (None, 7))
    np.testing.assert_allclose(kernel.p, exact.p.astype(float), rtol=1e-6)


@pytest.mark.parametrize(
    ("noise", "k", "l"), [(1e11, 112 * 10**11, -(10**11)), (1e11, 122 * 10**11, 10**12)]
)
@costly
def test_noisy_cells_on_the_edge_at_large_m(noise, k, l):
    setup = replace(HUGE, noise=noise, injection=0.4)
    kernel, exact = (mqsref.distribution(setup, k=k, l=l, digits=x, threads=1) for x in (None, 15))
    assert kernel.p.item() == pytest.approx(float(exact.p.item()), rel=kernel.relative_error, abs=0)


@costly
def test_a_broad_law_of_seen_counts_takes_the_bent_contour(both_routes):
    setup = Setup(m=20, preselect="difference", threshold=30, loss=0.99)
    results = both_routes(lambda: mqsref.run(setup, digits=12, threads=1))
    assert_same_digits(*([x for _, x in result.items()] for result in results), 12)


@pytest.mark.parametrize(("setup", "resolution"), [(small_setup(0), 2.5), (small_setup(5), 30)])
@costly
def test_the_sums_of_a_wide_blur(both_routes, monkeypatch, setup, resolution):
    monkeypatch.setattr(rows, "NARROW", 0)
    monkeypatch.setattr(blur, "NARROW", 0)
    results = both_routes(lambda: mqsref.run(setup, resolutions=[resolution], digits=8, threads=1))
    assert_same_digits(*([x for _, x in result.items()] for result in results), 8)


@pytest.mark.parametrize("seed", [0, 3, 4])
@pytest.mark.parametrize(
    "options",
    [
        {"k": [0, 1, 6, 151], "l": [0, 3, 20]},
        {"k": "0:8", "l": "2:7", "bin": 3, "resolution": 2, "state": "perp"},
        {"marginal": "k", "k": [0, 1, 9], "resolution": 1.5, "blur": "printed"},
        {"marginal": "l", "l": [0, 1, 40]},
    ],
)
@few(4)
def test_both_routes_give_the_same_cells(both_routes, seed, options):
    found = both_routes(
        lambda: mqsref.distribution(small_setup(seed), digits=20, threads=1, **options)
    )
    assert found[0].floor == 0 < found[1].floor
    assert_same_digits(*(x.p.ravel() for x in found), 20)


@pytest.mark.parametrize("rare", [{"loss": "1e-25"}, {"tap": "1e-25"}])
@few(1)
def test_cells_of_the_rare_parity_keep_their_digits(both_routes, rare):
    setup, counts = Setup(m=30, preselect="difference", threshold=2, **rare), [200, 201, 202, 203]
    found = both_routes(
        lambda: mqsref.distribution(setup, k=counts, l=counts, digits=20, threads=1)
    )
    assert_same_digits(*(x.p.ravel() for x in found), 20)


@pytest.mark.parametrize("seed", range(4))
@few(2)
def test_both_routes_give_the_same_moments(both_routes, seed):
    setup, powers = small_setup(seed), [(0, 1), (2, 2), (4, 0), (1, 3)]
    assert_same_digits(
        *both_routes(lambda: [mqsref.moment(setup, *x, digits=30) for x in powers]), 30
    )


@pytest.mark.parametrize("seed", [0, 3, 4])
@costly
def test_a_histogram_is_the_sum_of_the_plain_cells(seed):
    setup = small_setup(seed)
    grid = mqsref.distribution(setup, k="0:120", l="0:120", digits=20).p
    for marginal, counts in (("sum", [0, 3, 4, 9]), ("difference", [-5, 0, 1, 6])):
        found = mqsref.distribution(setup, marginal=marginal, counts=counts, digits=15, threads=1)
        lines = [
            grid[::-1].diagonal(x - 120) if marginal == "sum" else grid.diagonal(-x) for x in counts
        ]
        assert_same_digits(found.p, [line.sum() for line in lines], 15)


@pytest.mark.parametrize(
    "setup",
    [
        Setup(m=0, loss=0.25),
        Setup(m=1e13, loss=1),
        Setup(m="1e-60", preselect="sum", threshold=1, tap=0.5),
    ],
)
@few(1)
def test_histograms_of_a_photon_or_none(setup):
    options = {"marginal": "difference", "counts": "-3:3", "resolution": 1.5, "threads": 1}
    kernel, exact = (mqsref.distribution(setup, digits=x, **options).p for x in (None, 15))
    np.testing.assert_allclose(kernel, exact.astype(float), rtol=1e-13)


@costly
@pytest.mark.parametrize("case", KNOWN["precise_large"])
def test_twenty_digits_at_large_m(case):
    result = mqsref.run(Setup(**case["setup"]), digits=20)
    assert_close(result, case["expect"], case["tolerance"])


@pytest.mark.parametrize(
    "given",
    first(
        3,
        [
            {"threshold": 10**13},
            {"threshold": 10**13, "loss": 1},
            {"threshold": 10**13, "loss": 1e-13},  # parity survives
            {"threshold": 3, "tap": 1e-13, "loss": 0.3},
            {"threshold": 10**12, "tap": 0.1, "preselect": "sum"},
            {"threshold": 10**13, "loss": 1e-9},
            {"threshold": 10**13, "loss": "0.999999999999"},
            {"threshold": 2, "loss": 0.3},
            {"threshold": 10**15, "loss": 0.3, "preselect": "sum"},
        ],
    ),
    ids=str,
)
def test_the_corners_agree_with_the_kernel(given):
    """To a few digits, for speed. `make stress` takes such setups past the kernel's estimates."""
    setup = Setup(**{"m": 1e13, "preselect": "difference"} | given)
    truths = dict(mqsref.run(setup).items())
    assert_close(mqsref.run(setup, digits=4, threads=1), truths, 1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"k": [3, 112 * 10**11 + 9_000_001, 2 * 10**13], "l": [0, 201, 88 * 10**11]},
        {"k": [122 * 10**11], "l": [10**12, 10**13], "bin": 10**7},
        {"marginal": "k", "k": [5, 112 * 10**11, 3 * 10**15]},
        {"marginal": "l", "l": [10**13], "bin": 10**9},
        {"marginal": "difference", "counts": [-(10**14), 0], "bin": 10**12},
        {"k": [2 * 10**13], "l": [88 * 10**11, 3], "resolution": 15},
    ],
)
@few(2)
def test_distributions_at_large_m_agree_with_the_kernel(options):
    options = {name: sorted(x) if isinstance(x, list) else x for name, x in options.items()}
    kernel, exact = (mqsref.distribution(HUGE, digits=x, threads=1, **options) for x in (None, 15))
    assert kernel.p.max() > 0
    np.testing.assert_allclose(
        kernel.p, exact.p.astype(float), rtol=kernel.relative_error + 1e-14, atol=kernel.floor
    )


def test_moments_at_any_m():
    found = dict(mqsref.run(HUGE).items())
    mean, square = (mqsref.moment(HUGE, power, 0) for power in (1, 2))
    assert isinstance(mean, float)
    assert (mean, square - mean**2) == pytest.approx(
        (found["mean_k"], found["variance_k"]), rel=1e-13
    )
    # With no filter, k is the thinned odd law, whose mean is 3m + 1.
    assert mqsref.moment(Setup(m=1e13, loss=0.5), 1, 0) == 1.5e13 + 0.5
    assert_within_estimates(mqsref.run(HUGE), {"mean_l": mqsref.moment(HUGE, 0, 1, digits=25)})


@pytest.mark.parametrize(
    ("setup", "digits", "limit"),
    [
        (HUGE, 41, "40 digits"),
        (Setup(m=1e9, preselect="sum", threshold=10**12, loss=0.1), 9, "1e-100"),
    ],
)
def test_past_its_limits_the_plane_is_refused_by_name(setup, digits, limit):
    with pytest.warns(MqsrefWarning, match=f"no visibility.*{limit}"):
        assert mqsref.run(setup, digits=digits).mean > 0
    with pytest.raises(RefusedError, match=limit):
        mqsref.distribution(setup, k=10**12, l=10**9, digits=digits)


def test_a_read_out_past_the_limit_is_foreseen():
    with pytest.warns(MqsrefWarning, match=r"no margins\[0\].conclusive.*1e-100"):
        assert mqsref.run(Setup(m=1e9), margins=[10**12], digits=5).visibility > 0
