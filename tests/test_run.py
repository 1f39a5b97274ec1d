"""The values of `run` by each method of the kernel, against independent answers."""

import math
import random
from fractions import Fraction
from functools import partial

import mpmath
import pytest
from scipy.stats import nbinom

import mqsref
from mqsref import MqsrefWarning, Setup
from mqsref.kernel import binding
from tests import dense
from tests.effort import few
from tests.helpers import KNOWN, assert_close, assert_within_estimates, expected_values


@pytest.fixture(params=["tiles", "adaptive"])
def run(request):
    return partial(mqsref.run, method=request.param)


@pytest.mark.parametrize("case", KNOWN["small"] + KNOWN["large"])
@few(8)
def test_known_answers(run, case):
    result = run(Setup(**case["setup"]), resolutions=case["resolutions"])
    assert_close(result, expected_values(case), case["tolerance"])
    assert result.max_error_estimate <= 1e-12
    assert result.notes == ()


@pytest.mark.parametrize("tol", [1e-4, 1e-8, 1e-12])
@pytest.mark.parametrize("case", KNOWN["precise"])
def test_estimates_lie_between_true_error_and_tolerance(run, case, tol):
    result = run(Setup(**case["setup"]), resolutions=case["resolutions"], tol=tol)
    assert_within_estimates(result, expected_values(case))
    assert result.max_error_estimate <= tol


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-8])
def test_loose_estimates_cover_what_a_large_plane_leaves_out(run, tol):
    (case,) = KNOWN["large"]
    result = run(Setup(**case["setup"]), tol=tol)
    truths = {name: case["expect"][name] for name in ("visibility", "distinguishability")}
    assert_within_estimates(result, truths)
    assert abs(result.distinguishability - truths["distinguishability"]) > 0
    assert result.max_error_estimate <= tol


def random_setup(seed):
    draw = random.Random(seed)
    preselect = ("none", "sum", "difference")[seed % 3]
    return Setup(
        m=round(10 ** draw.uniform(-1.5, 0.8), 3),
        preselect=preselect,
        threshold=0 if preselect == "none" else draw.choice([1, 2, 3, 7, 12, 30]),
        tap=round(draw.uniform(0.2, 0.9), 2) if seed % 2 else None,
        loss=draw.choice([0, 0.001, 0.1, 0.5, 0.97]),
    )


@pytest.mark.parametrize("seed", range(36))
@few(12)
def test_agrees_with_dense_matrices(run, seed):
    setup, resolutions = random_setup(seed), [1, 2.5, 40]
    result = run(setup, resolutions=resolutions)
    assert_close(result, dense.values(setup, 900, resolutions), 1e-12)


@pytest.mark.parametrize("widest", [2, 4, 8])
@pytest.mark.parametrize(("preselect", "tap"), [("difference", None), ("sum", 0.3)])
@few(6)
def test_each_vector_width_over_many_tiles(run, monkeypatch, widest, preselect, tap):
    monkeypatch.setattr(binding, "WIDEST_VECTOR", widest)
    setup = Setup(m=14, preselect=preselect, threshold=90, tap=tap, loss=0.2)
    assert_close(run(setup, resolutions=[15]), dense.values(setup, 1600, [15]), 1e-12)


@pytest.mark.parametrize("tap", [None, 0.3])
@few(2)
def test_printed_blur_gives_raw_sums_and_warns(run, tap):
    setup, resolutions = Setup(m=5, preselect="sum", threshold=9, tap=tap, loss=0.1), [1, 15, 150]
    with pytest.warns(MqsrefWarning, match="does not conserve"):
        result = run(setup, resolutions=resolutions, blur="printed")
    assert_close(result, dense.values(setup, 600, resolutions, "printed"), 1e-12)


def test_resolution_under_one_blurs_nothing(run):
    with pytest.warns(MqsrefWarning, match="blurs nothing"):
        result = run(Setup(m=5, loss=0.1), resolutions=[0.5, 0])
    assert [entry.distinguishability for entry in result.blurred] == [result.distinguishability] * 2
    assert len(result.notes) == 1


@pytest.mark.parametrize("filtered", [{}, {"preselect": "difference", "threshold": 2}])
@few(2)
def test_resolution_wider_than_the_state(run, filtered):
    setup = Setup(m=1, loss=0.1, **filtered)
    assert_close(run(setup, resolutions=[2500]), dense.values(setup, 200, [2500]), 1e-12)


def test_single_photon(run):
    result = run(Setup(m=0, loss=0.25))
    expected = {"success_probability": 1, "log10_success_probability": 0, "max_probability": 0.75}
    expected |= {"visibility": 0.75, "distinguishability": 0.75, "mean": 0.75, "variance": 0.1875}
    assert_within_estimates(result, expected | {"mean_l": 0, "variance_l": 0})


def test_single_photon_spent_on_the_tap(run):
    result = run(Setup(m=0, preselect="sum", threshold=1, tap=0.25), resolutions=[3])
    zeros = dict.fromkeys(["visibility", "distinguishability", "mean", "variance"], 0)
    assert_within_estimates(result, zeros | {"success_probability": 0.25, "max_probability": 1})
    assert (result.blurred[0].visibility, result.blurred[0].distinguishability) == (0, 0)


@pytest.mark.parametrize("tap", [None, 0.5])
@pytest.mark.parametrize("threshold", [0, 1, 2, 5])
def test_nearly_single_photon(run, tap, threshold):
    setup = Setup(m=1e-12, preselect="difference", threshold=threshold, tap=tap, loss=0.1)
    assert_close(run(setup, resolutions=[2]), dense.values(setup, 20, [2]), 1e-12)


def test_overlap_goes_as_the_root_of_a_tiny_m(run):
    # To first order in m, p(0,1) = 2 eta loss^2 * m/2, and p(1,0) = eta.
    m, loss = 1e-12, 0.1
    eta = 1 - loss
    overlap = loss + 2 * math.sqrt(eta * eta * loss**2 * m)
    assert run(Setup(m=m, loss=loss)).distinguishability == pytest.approx(1 - overlap, abs=1e-11)


@pytest.mark.parametrize("loss", ["0", "1e-18", "0.9999999999999999", "1"])
@pytest.mark.parametrize("preselect", ["sum", "difference"])
def test_extreme_losses_thin_the_moments_exactly(run, loss, preselect):
    options = {"m": 5, "preselect": preselect, "threshold": 6}
    lossless, eta = dense.values(Setup(**options), 600), 1 - Fraction(loss)
    mean, variance = Fraction(lossless["mean"]), Fraction(lossless["variance"])
    result = run(Setup(**options, loss=loss))
    assert_close(
        result, {"mean": eta * mean, "variance": eta**2 * variance + eta * (1 - eta) * mean}, 1e-13
    )
    assert result.max_error_estimate <= 1e-12


def test_parity_survives_a_tiny_loss(run):
    # A cell and its transpose both need one photon lost: the overlap is of the order of the loss.
    assert run(Setup(m=5)).distinguishability == 1
    assert run(Setup(m=5, loss=1e-18)).distinguishability == pytest.approx(1, abs=1e-15)


def test_small_distinguishability_keeps_its_digits(run):
    # Only p(1,0) = 16 eta and p(0,1) = 5 eta differ from their transposes.
    result = run(Setup(m=5, loss="0.9999999999999999"))
    assert result.visibility == pytest.approx(11e-16, rel=1e-12, abs=0)
    assert result.distinguishability == pytest.approx((4 - 5**0.5) ** 2 * 1e-16, rel=1e-10, abs=0)


@pytest.mark.parametrize("tap", [None, 0.5])
def test_total_loss_gives_exact_zeros(run, tap):
    result = run(Setup(m=5, preselect="sum", threshold=4, tap=tap, loss=1), resolutions=[4])
    kept = {"success_probability", "log10_success_probability", "max_probability"}
    assert {value for name, value in result.items() if name not in kept} == {0}
    assert result.max_probability == pytest.approx(1, abs=1e-14)


def sum_filter_truths(m, threshold, loss):
    """2s + 1 photons come with chance (s + 1) (1 - z)^2 z^s."""
    with mpmath.workdps(120):
        z, eta, first = mpmath.mpf(m) / (1 + mpmath.mpf(m)), 1 - mpmath.mpf(loss), threshold // 2
        weights = {s: (s + 1) * z ** (s - first) for s in range(first, first + 1500)}
        total = sum(weights.values())
        mean = sum(weight * (2 * s + 1) for s, weight in weights.items()) / total
        spread = sum(weight * (2 * s + 1 - mean) ** 2 for s, weight in weights.items()) / total
        return {
            "log10_success_probability": str(mpmath.log10(z**first * (1 + first * (1 - z)))),
            "mean": str(eta * mean),
            "variance": str(eta**2 * spread + eta * (1 - eta) * mean),
        }


@pytest.mark.parametrize(
    ("m", "threshold", "loss", "underflows"),
    [
        ("5", 1570, "0.1", False),  # 1e-60
        ("5", 10000, "0", True),
        ("5", 10000, "0.3", True),
        ("1e-12", 1001, "0", True),
        ("1e-12", 1600, "0.9", True),
    ],
)
@few(4)
def test_rare_success(run, m, threshold, loss, underflows):
    result = run(Setup(m=m, preselect="sum", threshold=threshold, loss=loss), resolutions=[3])
    assert_within_estimates(result, sum_filter_truths(m, threshold, loss))
    assert (result.success_probability is None) == underflows == bool(result.notes)
    assert result.max_error_estimate <= 1e-12
    assert result.visibility == pytest.approx(2 / math.pi, abs=5e-3)


@pytest.mark.parametrize("tap", [None, 0.6])
@few(2)
def test_rare_difference_agrees_with_dense_matrices(run, tap):
    setup = Setup(
        m=1, preselect="difference", threshold=400 if tap is None else 260, tap=tap, loss=0.4
    )
    result = run(setup, resolutions=[6])
    assert result.success_probability < 1e-55
    assert_close(result, dense.values(setup, 900, [6]), 1e-12)


def test_counts_past_46340(run):
    result = run(Setup(m=1e4, loss=0.1), resolutions=[150])
    assert_within_estimates(result, {"mean": "36000.9", "mean_l": 9000})
    assert result.visibility == pytest.approx(2 / math.pi, abs=1e-4)
    assert result.max_error_estimate <= 1e-12


def test_a_tap_with_no_threshold_is_a_loss(run):
    tapped = run(Setup(m=40, preselect="sum", threshold=0, tap=0.2, loss=0.5))
    assert_close(tapped, dict(run(Setup(m=40, loss=0.6)).items()), 1e-15)


def test_reach_follows_the_counts_and_not_m(run):
    # Few of very many photons: the law tends to that of a Poisson count with a Gamma mean.
    result = run(Setup(m=1e13, loss="0.9999999999995"))
    a, b = nbinom.pmf(range(800), 1.5, 1 / 11), nbinom.pmf(range(800), 0.5, 1 / 11)
    assert_close(result, dense.contrasts(a[:, None] * b), 1e-11)


def test_gain_gives_the_same_as_its_m(run):
    with mpmath.workdps(40):
        m = str(mpmath.sinh(mpmath.mpf("1.7")) ** 2)
    assert_close(run(Setup(g=1.7, loss=0.1)), dict(run(Setup(m=m, loss=0.1)).items()), 1e-15)


def test_value_below_the_doubles_is_null_and_not_zero(run):
    result = run(Setup(m="1e-400", loss=0.5))
    assert (result.mean_l, result.error_estimates.mean_l) == (None, None)
    assert result.mean_k == 0.5
    assert "mean_l" in result.notes[0]


def test_tolerance_out_of_reach_is_refused(run):
    with pytest.raises(mqsref.RefusedError, match="out of reach"):
        run(Setup(m=5, preselect="sum", threshold=9, loss=0.1), resolutions=[150], tol=1e-14)
