"""The adaptive method where no plane of cells could be summed."""

import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import integrate, special

import mqsref
from mqsref import Setup
from tests.effort import costly, few
from tests.helpers import (
    KNOWN,
    assert_close,
    assert_refused,
    assert_within_estimates,
    command,
    error_of,
    expected_values,
    json_of,
)

INDICATORS = ("success_probability", "visibility", "distinguishability")


def run(setup, **options):
    result = mqsref.run(setup, **options)
    assert result.method == "adaptive"
    assert result.max_error_estimate <= options.get("tol", 1e-12)
    return result


def assert_agree(one, other):
    estimates = zip(one.error_estimates.items(), other.error_estimates.items(), strict=True)
    for (name, x), (_, y), ((_, x_error), (_, y_error)) in zip(
        one.items(), other.items(), estimates, strict=True
    ):
        assert error_of(name, x, y) <= x_error + y_error, name


@pytest.mark.parametrize("case", KNOWN["macroscopic"])
def test_known_answers(case):
    setup = Setup(**case["setup"])
    result = run(setup)
    assert_close(result, expected_values(case), case["tolerance"])
    assert result.notes == ()
    for tol in (1e-4, 1e-8):
        assert_agree(run(setup, tol=tol), result)


@pytest.mark.parametrize("seed", range(10))
@few(2)
def test_agrees_with_tiles(seed):
    draw = random.Random(seed)
    m = 10**4 if seed < 2 else round(10 ** draw.uniform(2, 3))
    tap = draw.choice([0.2, 0.9]) if seed % 2 else None
    setup = Setup(
        m=m,
        preselect=("sum", "difference")[seed // 2 % 2],
        threshold=round(m * (tap or 1) * 10 ** draw.uniform(-1, 1)),
        tap=tap,
        loss=draw.choice([0, 1 / m, 0.1, 0.95]),
    )
    options = {"resolutions": [] if seed < 2 else [draw.choice([1, 20, 600])]}
    assert_agree(
        run(setup, method="adaptive", **options), mqsref.run(setup, method="tiles", **options)
    )


def limit(preselect, t):
    if preselect == "sum":
        return (1 + t) * math.exp(-t), 2 / math.pi, 1 - 2 / math.pi
    with mpmath.workdps(20):
        kept = mpmath.quad(lambda x: x * mpmath.besselk(1, x), [t, t + 5, t + 50])
        ahead = t * mpmath.besselk(1, t)
        return float(2 / mpmath.pi * kept), float(ahead / kept), float(1 - mpmath.exp(-t) / kept)


@pytest.mark.parametrize("tap", [None, 0.25])
@pytest.mark.parametrize("preselect", ["sum", "difference"])
@few(2)
def test_limit(preselect, tap):
    # Success and visibility differ from it as 1/m, and distinguishability as log(m)/m.
    threshold = 3e13 * (tap or 1)
    result = run(Setup(m=1e13, preselect=preselect, threshold=threshold, tap=tap, loss=0.3))
    assert_close(result, dict(zip(INDICATORS, limit(preselect, 1.5), strict=True)), 1e-11)


@pytest.mark.parametrize(("loss", "twice"), [(0, 2), (0.2, 1)])
def test_limit_of_the_largest_cell(loss, twice):
    eta = 1 - loss
    peak = twice * 1e13**-1.5 / (math.sqrt(2 * math.pi * math.e * (1 - loss**2)) * eta)
    assert_close(run(Setup(m=1e13, loss=loss)), {"max_probability": peak}, 1e-11)


def test_a_blur_leaves_a_trace_of_parity():
    result = run(Setup(m=1e13), resolutions=[1, 1.5])
    for blurred, sigma in zip(result.blurred, (1 / 3, 1 / 2), strict=True):
        side = math.exp(-0.5 / sigma**2)
        trace = (1 - 2 * side) / (1 + 2 * side)
        expected = 1 - 2 / math.pi * (1 - trace**2)
        assert blurred.distinguishability == pytest.approx(expected, abs=1e-6)


def blurred_gamma(shape, width, x):
    """The Gamma law under the blur, in the limit."""

    def part(centre):
        ends = np.sqrt(np.maximum([centre - width, centre + width], 0))
        roots, weights = special.roots_legendre(60)
        u = ends[0] + (ends[1] - ends[0]) * (roots + 1) / 2
        bell = np.exp(-4.5 * ((u * u - centre) / width) ** 2)
        return (ends[1] - ends[0]) * weights @ (u ** (2 * shape - 1) * np.exp(-u * u) * bell)

    height = 3 / (width * math.sqrt(2 * math.pi) * math.erf(3 / math.sqrt(2)))
    return height * (part(x) + part(-x)) / math.gamma(shape)


@costly
def test_limit_of_a_blur_as_wide_as_the_state():
    def root(x):
        return math.sqrt(blurred_gamma(1.5, 2, x) * blurred_gamma(0.5, 2, x))

    overlap = sum(integrate.quad(root, *ends, epsabs=1e-13)[0] for ends in ((0, 2), (2, 45))) ** 2
    (blurred,) = run(Setup(m=1e13, loss=0.75), resolutions=[1e13]).blurred
    assert blurred.distinguishability == pytest.approx(1 - overlap, abs=1e-10)


@costly
def test_a_wide_blur_across_the_filters_edge():
    # The sum filter leaves the ratio k / l alone, and the blur hardly changes that.
    setup = Setup(m=1e9, preselect="sum", threshold=2e9, loss=0.2)
    (blurred,) = run(setup, resolutions=[1e5]).blurred
    assert blurred.visibility == pytest.approx(2 / math.pi, abs=1e-7)
    assert -1e-4 < blurred.distinguishability - (1 - 2 / math.pi) < -1e-6


def sum_filter_truths(m, threshold, loss):
    """2s + 1 photons come with chance (s + 1) (1 - z)^2 z^s, and s less its least is a mixture of
    a geometric law and of the sum of two."""
    m, eta, first = Fraction(m), 1 - Fraction(loss), threshold // 2
    share = m / (first + 1 + m)  # of those that are one more than the sum of two
    excess = m + share * (m + 1)
    spread = (1 + share) * m * (m + 1) + share * (1 - share) * (m + 1) ** 2
    mean = 2 * (first + excess) + 1
    with mpmath.workdps(60):
        size = mpmath.mpf(m.numerator) / m.denominator
        success = (size / (1 + size)) ** first * (1 + first / (1 + size))
        return {
            "log10_success_probability": str(mpmath.log10(success)),
            "mean": eta * mean,
            "variance": 4 * eta**2 * spread + eta * (1 - eta) * mean,
        }


@pytest.mark.parametrize(
    ("m", "threshold", "loss"),
    [
        ("1e13", 2, "0"),
        ("1e13", 10**15, "1e-9"),
        ("1e13", 10**13 + 1, "0.999999999999"),
        ("1e9", 10**9, "1e-9"),  # parity survives
        ("1e9", 4 * 10**13, "0.3"),  # 1e-8682
        ("5", 10**15, "0"),
    ],
)
@few(3)
def test_corners_of_the_sum_filter(m, threshold, loss):
    result = run(Setup(m=m, preselect="sum", threshold=threshold, loss=loss))
    assert_within_estimates(result, sum_filter_truths(m, threshold, loss))
    assert (result.success_probability is None) == (result.log10_success_probability < -308)


@pytest.mark.parametrize("parity", [0.5, 2])
def test_parity_that_survives(parity):
    # At the count 2mx, a share e^(-4 m loss x) of the alternation is left.
    def root(x):
        return math.exp(-x) * math.sqrt(-math.expm1(-8 * parity * x))

    overlap = 2 / math.pi * integrate.quad(root, 0, 40, epsabs=1e-13, limit=200)[0] ** 2
    result = run(Setup(m=1e13, preselect="difference", threshold=2, loss=parity * 1e-13))
    assert result.distinguishability == pytest.approx(1 - overlap, abs=1e-6)


@pytest.mark.parametrize("preselect", ["sum", "difference"])
@pytest.mark.parametrize("loss", [0, 0.3])
@few(1)
def test_few_photons_on_the_tap(preselect, loss):
    # Given the counts 2 m eta x, the tap's are Poisson with the means x and y.
    x, weights = special.roots_genlaguerre(90, 0.5)
    y, others = special.roots_genlaguerre(90, -0.5)
    n = np.arange(150)[:, None]
    laws = [
        np.exp(special.xlogy(n, at / 2) - special.gammaln(n + 1))
        @ by
        / (2**shape * math.gamma(shape))
        for at, by, shape in ((x, weights, 1.5), (y, others, 0.5))
    ]
    kept = (n + n.T if preselect == "sum" else abs(n - n.T)) >= 3
    result = run(Setup(m=1e13, preselect=preselect, threshold=3, tap=5e-14, loss=loss))
    assert_close(result, {"success_probability": laws[0] @ kept @ laws[1]}, 1e-11)
    if preselect == "sum":
        assert_close(result, {"visibility": 2 / math.pi}, 1e-11)


def test_a_tap_with_no_loss():
    result = run(Setup(m=1e12, preselect="difference", threshold=4e11, tap=0.2))
    assert_close(result, dict(zip(INDICATORS, limit("difference", 1), strict=True)), 1e-10)


def test_few_of_very_many_photons_are_detected():
    # Given the photons, the detected counts are Poisson: p(0, 0) is a Laplace transform.
    setup = Setup(m=1e13, preselect="sum", threshold=2e13, loss="0.99999999999999")
    assert_close(run(setup), {"max_probability": math.exp(-0.2) * 2.2 / 2 / 1.2**2}, 1e-11)


def edge_cell(m, threshold, loss, k, l):
    """p(k, l) of the sum filter, from the photons that each mode lost."""

    def row(count, odd):
        lost = np.arange((count + odd) % 2, 1200, 2)
        with mpmath.workdps(40):
            n, rest, z = count + int(lost[0]), mpmath.mpf(loss), m / mpmath.mpf(1 + m)
            i = n // 2
            term = mpmath.factorial(n) / mpmath.factorial(i) ** 2 * (z / 4) ** i
            term *= (1 - z) ** (0.5 + odd) * mpmath.binomial(n, count)
            terms = [term * (1 - rest) ** count * rest ** (n - count)]
            for j in lost[1:].tolist():
                n = count + j
                step = z * (n * (n - 1)) ** 2 / mpmath.mpf(4 * (n // 2) ** 2 * j * (j - 1))
                terms.append(terms[-1] * step * rest**2)
        return lost, np.array(terms, dtype=float)

    (lost, own), (other_lost, other) = row(k, 1), row(l, 0)
    kept = lost[:, None] + other_lost >= threshold - k - l
    first = threshold // 2
    return own @ kept @ other / (math.exp(-first * math.log1p(1 / m)) * (1 + first / (1 + m)))


def test_cells_across_the_edge_and_into_its_tail():
    m, threshold, loss = 10**12, 3 * 10**12, "1e-10"
    setup = Setup(m=m, preselect="sum", threshold=threshold, loss=loss)
    k, l = [2 * m - gap for gap in (800, 501, 330, 301, 200, -7)], [m, m + 1]
    found = mqsref.distribution(setup, k=k, l=l)
    expected = [[edge_cell(m, threshold, loss, x, y) for y in l] for x in k]
    assert found.p.min() < 1e-140
    np.testing.assert_allclose(found.p, expected, rtol=found.relative_error + 1e-14)


def test_blurs_and_bins_are_sums_of_cells():
    setup = Setup(m=1e10, preselect="difference", threshold=1e9, tap=0.1, loss=1e-11)
    k, l = 12 * 10**9, 3 * 10**9
    cells = mqsref.distribution(setup, k=range(k - 90, k + 91), l=range(l - 90, l + 91)).p
    weights = np.exp(-4.5 * (np.arange(-90, 91) / 90.5) ** 2)
    blurred = mqsref.distribution(setup, k=k, l=l, resolution=90.5).p.item()
    assert blurred == pytest.approx(
        weights @ cells @ weights / weights.sum() ** 2, rel=1e-11, abs=0
    )
    binned = mqsref.distribution(setup, k=k - 90, l=l - 90, bin=181).p.item()
    assert binned == pytest.approx(cells.sum(), rel=1e-11, abs=0)


def test_default_picture_is_sampled_and_says_so():
    setup = Setup(m=1e13, preselect="difference", threshold=1.4e13, loss=0.2)
    found = mqsref.distribution(setup)
    assert (found.p.shape, found.sampled, found.bin_k) == ((256, 256), True, 2)
    assert "2x2" in found.notes[0]
    block = mqsref.distribution(
        setup, k=[found.k[20], found.k[20] + 1], l=[found.l[3], found.l[3] + 1]
    )
    assert found.p[20, 3] == pytest.approx(block.p.mean(), rel=1e-11, abs=0)
    assert found.p.max() > 0


@pytest.mark.parametrize(("marginal", "shape"), [("k", 1.5), ("l", 0.5)])
def test_marginals_tend_to_gamma_laws(marginal, shape):
    found = mqsref.distribution(Setup(m=1e13, loss=0.5), marginal=marginal)
    starts, width = getattr(found, marginal), getattr(found, f"bin_{marginal}")
    expected = special.gammaincc(shape, starts / 1e13) - special.gammaincc(
        shape, (starts + width) / 1e13
    )
    np.testing.assert_allclose(found.p, expected, rtol=1e-9)
    assert not found.sampled


def test_auto_chooses_from_the_setup():
    paper = "mqsref run --preselect difference --threshold 200 --loss 0.1"
    assert json_of(paper, "-m", 5)["method"] == "tiles"
    assert json_of(paper, "-m", 1000)["method"] == "adaptive"
    assert json_of(paper, "-m", 1000, "--tol", "1e-13")["method"] == "tiles"


def test_counts_past_its_reach_are_refused():
    finished = command("mqsref run -m 1e13 --preselect sum --threshold 1e15 --tap 0.001")
    assert_refused(finished, "--threshold", "adaptive", "2e16")


@pytest.mark.parametrize("tap", [None, 0.5])
def test_total_loss_gives_exact_zeros(tap):
    result = run(Setup(m=1e6, preselect="difference", threshold=1e6, tap=tap, loss=1))
    assert {result.mean, result.variance_l, result.visibility, result.distinguishability} == {0}


def test_moments_stay_in_proportion_to_a_tiny_chance_of_detection():
    options = {"m": 1e6, "preselect": "sum", "threshold": 10**6}
    result = run(Setup(**options, loss="0." + "9" * 305))
    mean = sum_filter_truths(10**6, 10**6, 0)["mean"] / 10**305
    assert_within_estimates(result, {"mean": mean, "variance": mean})


@pytest.mark.parametrize(
    ("setup", "cells"),
    [
        (
            Setup(m=7.2e12, preselect="difference", threshold=1e15, loss=0.999999999913),
            {"k": [19282], "l": [102002], "resolution": 3},
        ),
        (
            Setup(m=2.3e6, preselect="difference", threshold=128698249, tap=0.99921, loss=0.00046),
            {"k": "0:3566", "l": "100206:103772", "bin": 1783, "resolution": 10},
        ),
        (
            Setup(m=1.3e7, preselect="sum", threshold=328900001, tap=0.23, loss=0.93),
            {"k": "1648533:1954461", "l": "74782126:75088054", "bin": 152964, "resolution": 1.2},
        ),
        (Setup(m=1e13, preselect="sum", threshold=1e15, tap=0.2), {"k": 4e15, "l": 1e13}),
    ],
)
def test_cells_beside_a_cutoff_keep_their_digits(setup, cells):
    found = mqsref.distribution(setup, **cells)
    assert found.p.max() > found.floor
    assert found.relative_error < 2e-11
