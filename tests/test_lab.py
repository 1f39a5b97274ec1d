"""The laboratory's options: known answers, dense matrices, identities and corners."""

import math
import pickle
import random
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import quad

import mqsref
from mqsref import InputError, Setup
from tests import dense
from tests.effort import IS_THOROUGH, costly, few, first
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

METHODS = ["tiles", "adaptive"]
WAYS = [{"method": "tiles"}, {"method": "adaptive"}, {"digits": 16}]
FILTERED = {"preselect": "difference", "threshold": 2, "loss": 0.3}
HUGE = Setup(m=1e13, preselect="difference", threshold=14 * 10**12, loss=0.2)


def known_cases():
    """The reference takes minutes for the last two."""
    for at, case in enumerate(KNOWN["lab"]):
        is_quick = at in (1, 3, 4)
        ways = WAYS[case["setup"]["m"] > 1e4 : 3 if is_quick or IS_THOROUGH else 2]
        yield from (pytest.param(case, way, id=f"{at} {way}") for way in ways)


@pytest.mark.parametrize(("case", "way"), list(known_cases()))
def test_known_values(case, way):
    read_outs = {
        f"{kind}s": [x[kind] for x in case["expect"].get(f"{kind}s", [])]
        for kind in ("margin", "click")
    }
    result = mqsref.run(Setup(**case["setup"]), resolutions=case["resolutions"], **read_outs, **way)
    assert_close(result, expected_values(case), case["tolerance"])


def drawn_setup(seed, largest_m):
    draw = random.Random(seed)
    tap = [None, round(draw.uniform(0.1, 0.9), 2)][seed // 2 % 2]
    options = {
        "injection": round(draw.random(), 2),
        "angle": draw.randint(-360, 360),
        "loss_before": round(draw.uniform(0, 0.9), 2),
        "tap_efficiency": round(draw.uniform(0.1, 1), 2) if tap else 1,
        "loss": round(draw.random(), 2),
    }
    return Setup(
        m=round(draw.uniform(0.1, 1) * largest_m, 2),
        preselect=["difference", "sum"][seed % 2],
        threshold=draw.randint(0, 4),
        tap=tap,
        noise=[0, 0.3, 1.5, 6][seed // 4 % 4] * (largest_m > 0.5 or seed % 16 < 8),
        **{name: x for name, x in options.items() if draw.random() < 0.7},
    )


@pytest.mark.parametrize("seed", range(64))
@few(10)
def test_both_methods_against_dense_matrices(seed):
    setup, size = drawn_setup(seed, 1.5), 170
    truths, (_, p) = dense.values(setup, size), dense.plane(setup, size)
    for kind, count in (("margin", 3), ("click", 2)):
        read = dense.read_out(setup, p, kind, count)
        truths |= {f"{kind}s[0].{name}": x for name, x in read.items()}
    counts = np.arange(len(p)) + dense.lowest_count(setup)
    near = (abs(counts - 3) <= 3 + 2 * float(setup.noise)).nonzero()[0]
    shown, (k, l) = counts[near].tolist(), np.meshgrid(counts, counts, indexing="ij")
    cells = [
        ({"k": shown, "l": shown}, p[np.ix_(near, near)]),
        ({"k": shown[:3], "l": shown, "state": "perp"}, p.T[np.ix_(near[:3], near)]),
        ({"marginal": "k", "k": shown}, p.sum(axis=1)[near]),
        ({"marginal": "l", "l": shown}, p.sum(axis=0)[near]),
        ({"marginal": "sum", "counts": shown}, [p[k + l == x].sum() for x in shown]),
        ({"marginal": "difference", "counts": "-4:4"}, [p[k - l == x].sum() for x in range(-4, 5)]),
    ]
    for method in METHODS:
        assert_close(mqsref.run(setup, margins=[3], clicks=[2], method=method), truths, 2e-13)
        for options, truth in cells:
            found = mqsref.distribution(setup, **options, method=method)
            np.testing.assert_allclose(found.p, truth, rtol=1e-11, err_msg=f"{method} {options}")
    assert mqsref.moment(setup, 2, 2) == pytest.approx((p * k**2 * l**2).sum(), rel=1e-12)
    assert mqsref.moment(setup, 4, 0) == pytest.approx((p * k**4).sum(), rel=1e-12)
    assert mqsref.normalisation(setup) == pytest.approx(
        1 / truths["success_probability"], rel=1e-13
    )


@pytest.mark.parametrize("seed", first(8, range(32)))
def test_the_estimates_hold_against_the_reference(seed):
    setup, options = drawn_setup(seed + 96, 0.2), {"margins": [2], "clicks": [3]}
    truths = dict(mqsref.run(setup, digits=19, threads=1, **options).items())
    for method in METHODS:
        assert_within_estimates(mqsref.run(setup, method=method, **options), truths)


@pytest.mark.parametrize(
    "given",
    [
        {"m": 300, "threshold": 100, "loss": 0.1, "injection": 0.4, "angle": 25},
        {"m": 300, "threshold": 0, "loss": 1e-4, "injection": 0.4, "angle": 65},
        {"m": 200, "threshold": 2001, "preselect": "sum", "loss_before": 0.01, "angle": 10},
        {"m": 100, "threshold": 150, "loss": 0.2, "injection": 0.03, "noise": 9},
    ],
    ids=str,
)
@few(2)
def test_adaptive_against_many_tiles(given):
    setup = Setup(**{"preselect": "difference"} | given)
    tiles, adaptive = (mqsref.run(setup, method=x) for x in METHODS)
    allowed = tiles.max_error_estimate + adaptive.max_error_estimate
    assert_close(adaptive, dict(tiles.items()), allowed)


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("given", [{"injection": 0}, {"angle": -135, "injection": 0.7}], ids=str)
def test_a_state_that_is_its_own_transpose_has_exact_zeros(given, way):
    result = mqsref.run(Setup(m=0.3, **FILTERED, **given), resolutions=[2], margins=[2], **way)
    values, estimates = dict(result.items()), dict(result.error_estimates.items())
    names = [x for x in values if x.endswith(("visibility", "distinguishability"))]
    assert [(values[x], estimates[x]) for x in names] == [(0, 0)] * 5


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("angle", [0, 20])
def test_a_right_angle_more_is_the_transpose(angle, way):
    setup, cells = Setup(m=2, **FILTERED, injection=0.4, angle=angle), {"k": "0:4", "l": "0:4"}
    one, other = (
        mqsref.distribution(x, **cells, **way).p.astype(float)
        for x in (setup, replace(setup, angle=angle + 90))
    )
    np.testing.assert_allclose(one, other.T, rtol=1e-13)
    assert abs(one - one.T).max() > 1e-3


@pytest.mark.parametrize(
    "setup", [Setup(m=5, **FILTERED, injection=0.4, noise=2), replace(HUGE, injection=0.4)]
)
@few(1)
def test_the_visibility_follows_the_cosine_of_twice_the_angle(setup):
    full = mqsref.run(setup).visibility
    for angle in (-300, 44.999999):
        expected = full * math.cos(math.radians(2 * angle))
        assert mqsref.run(replace(setup, angle=angle)).visibility == pytest.approx(
            expected, abs=2e-13
        )


@pytest.mark.parametrize(
    ("preselect", "injection", "angle"), [("difference", 0.4, 10), ("sum", 0.15, 70)]
)
@few(1)
def test_the_limit_of_large_m(preselect, injection, angle):
    """(k + l, k - l) / (2 m eta) tends to (s, s cos phi), with s exponential and phi uniform."""
    before, least, contrast = 0.25, 0.7, math.cos(math.radians(2 * angle))
    threshold = round(2e13 * least * (1 - before))

    def kept(function):
        def at(phi):
            start = least / (math.cos(phi) if preselect == "difference" else 1)

            def term(s):
                p, q = (
                    1 - injection + injection * s * (1 + x * contrast * math.cos(phi))
                    for x in (1, -1)
                )
                return math.exp(-s) * function(p, q)

            return quad(term, start, start + 50, epsabs=1e-13)[0]

        return quad(at, 0, math.pi / 2, epsabs=1e-12)[0] / math.pi

    success = kept(lambda p, q: p + q)
    limits = {
        "success_probability": success,
        "visibility": kept(lambda p, q: p - q) / success,
        "distinguishability": 1 - kept(lambda p, q: 2 * math.sqrt(p * q)) / success,
    }
    options = {"injection": injection, "angle": angle, "loss_before": before, "loss": 0.2}
    result = mqsref.run(Setup(m=1e13, preselect=preselect, threshold=threshold, **options))
    assert_close(result, limits, 1e-10)


def test_losses_around_a_tap_fold_into_two_numbers():
    lab = {"tap": 0.5, "loss_before": 0.2, "tap_efficiency": 0.5, "efficiency": 0.5}
    folded = {"tap": 0.2, "loss": 0.75}  # 0.8 * 0.5 * 0.5 are seen, and as many detected
    one, other = (
        mqsref.run(Setup(m=1e6, preselect="sum", threshold=10**6, **x)) for x in (lab, folded)
    )
    assert dict(one.items()) == dict(other.items())


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_a_threshold_of_1_rejects_the_vacuum(way):
    setup = Setup(m=0.5, preselect="sum", threshold=1, injection=0.25)
    result = mqsref.run(setup, **way)
    assert error_of("success", result.success_probability, 1 - 0.75 / 1.5) < 1e-15
    assert 0.1 < result.distinguishability < 0.9
    largest = mqsref.run(Setup(m=0.5, injection=0.25), **way).max_probability
    assert error_of("p(0,0)", largest, 0.75 / 1.5) < 1e-14


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("threshold", [0, 1])
def test_one_photon_or_none(threshold, way):
    options = {"injection": 0.5, "angle": 30, "loss_before": 0.5}
    result = mqsref.run(Setup(m=0, preselect="sum", threshold=threshold, **options), **way)
    arrives = 1 if threshold else 0.25
    truths = {
        "mean_k": 0.75 * arrives,
        "variance": arrives * (1 - arrives),
        "visibility": arrives / 2,
    }
    truths["distinguishability"] = arrives * (1 - math.sqrt(3) / 2)
    assert_close(result, truths | {"success_probability": 0.25 / arrives * threshold or 1}, 1e-14)


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("sigma", [0.1, 1e12])
def test_noise_alone(sigma, way):
    if way == {"method": "tiles"} and sigma > 1:
        with pytest.raises(mqsref.RefusedError, match="noise"):
            mqsref.run(Setup(m=0, loss=1, noise=sigma), **way)
        return
    result = mqsref.run(Setup(m=3, loss=1, noise=sigma), margins=[1], threads=1, **way)
    # At 0.1 a count moves by one with the chance e^-50, and by more far less often.
    small = {"variance_k": 2 * math.exp(-50), "margins[0].conclusive": 4 * math.exp(-50)}
    large = {"variance_k": 1e24, "max_probability": 1 / (2 * math.pi * 1e24)}
    assert_close(result, (small if sigma < 1 else large) | {"mean": 0, "visibility": 0}, 1e-13)


@pytest.mark.parametrize(
    "setup",
    [
        Setup(m=5, preselect="sum", threshold=10**4, injection=1e-9, loss=0.1),
        replace(HUGE, threshold=10**15, injection=1e-9),
        replace(HUGE, angle=45),
        replace(HUGE, noise=0.1),
        replace(HUGE, noise=1e12),
        replace(HUGE, loss_before=0.1, loss=0),
        Setup(m=5, **FILTERED, noise=1e12),
    ],
    ids=repr,
)
@few(3)
def test_no_corner_is_a_miss(setup):
    result = mqsref.run(setup, tol=1e-12)
    assert [name for name, x in result.items() if x is None] in ([], ["success_probability"])
    assert result.variance_k >= float(setup.noise) ** 2


@costly
def test_a_rare_injection_counts_by_its_odds_behind_the_filter():
    """Each of the two sources has its own success, and only the injected one has a visibility."""
    base = replace(HUGE, threshold=10**15)
    injected, vacuum, mixed = (mqsref.run(replace(base, injection=x)) for x in (1, 0, 1e-9))
    odds = 1e-9 * injected.success_probability / vacuum.success_probability
    assert odds > 5e-8
    assert mixed.visibility == pytest.approx(odds * injected.visibility, abs=1e-13)


def test_noise_that_dwarfs_the_state_leaves_the_visibility_of_its_mean():
    result = mqsref.run(Setup(m=5, **FILTERED, noise=1e6))
    shift = (result.mean_k - result.mean_l) / (1e6 * math.sqrt(2))
    assert result.visibility == pytest.approx(shift * math.sqrt(2 / math.pi), abs=1e-13)


@pytest.mark.parametrize("angle", [30, 60])
def test_the_largest_noisy_cell_is_on_the_higher_of_two_hills(angle):
    """There is one by each axis, and they differ by 2%."""
    setup = Setup(
        m=3, preselect="sum", threshold=40, loss=0.1, injection=0.004, angle=angle, noise=5
    )
    peak = dense.plane(setup, 400)[1].max()
    assert mqsref.run(setup, method="adaptive").max_probability == pytest.approx(peak, rel=1e-12)


def test_an_audit_is_complete():
    setup = Setup(
        m=0.2, **FILTERED, tap=0.4, tap_efficiency=0.6, injection=1e-9, angle=20, noise=0.3
    )
    audit = mqsref.audit(setup, margins=[2], threads=1)
    assert audit.complete
    assert audit.held
    assert "cells at negative counts (1)" in audit.coverage["sampled"]


@costly
def test_an_audit_of_costly_noise_names_the_command_that_completes_it():
    finished = command("mqsref audit -m 1e9 --preselect sum --threshold 1e9 --loss 0.1 --noise 1e5")
    assert finished.stdout.splitlines()[-1].endswith("--noise 1e5 --digits 20")


@pytest.mark.parametrize("marginal", [None, "l", "sum"])
def test_negative_counts_are_framed_and_drawn(marginal):
    found = mqsref.distribution(Setup(m=100, loss=0.97, noise=20), marginal=marginal)
    axis = found.counts if marginal == "sum" else found.l
    assert axis[0] < -80
    assert found.p.sum() == pytest.approx(1, abs=1e-6)
    assert mqsref.plot_distribution(found, ax=Figure().add_subplot()).get_xlim()[0] < -30


def test_a_map_is_cropped_at_both_ends_and_has_room_for_its_title():
    setup = Setup(m=1, noise=1e12, injection=0.123456789, angle=12.3456789, loss_before=0.123456789)
    figure = Figure(layout="constrained")
    ax = mqsref.plot_distribution(mqsref.distribution(setup), ax=figure.add_subplot())
    assert ax.get_xlim() == pytest.approx((-2.6e12, 2.6e12), rel=0.05)
    figure.draw_without_rendering()
    assert ax.title.get_window_extent().y1 <= figure.bbox.y1


def test_noise_on_a_histogram_at_large_m():
    """Its mean stays, and the noise of both arms adds to its variance."""
    setup = Setup(m=1e12, loss=0.5, injection=0.5, noise=1e12)
    found, result = mqsref.distribution(setup, marginal="sum", bin=10**11), mqsref.run(setup)
    centres = found.counts + (10**11 - 1) / 2
    assert found.p @ centres == pytest.approx(result.mean, rel=1e-9)
    variance = found.p @ (centres - result.mean) ** 2 - 1e22 / 12  # Sheppard's correction
    assert variance == pytest.approx(result.variance, rel=1e-9)


def test_a_setup_shows_only_the_options_that_it_uses():
    plain = Setup(m=1, injection="1.0", angle=-0.0, loss_before=0, tap_efficiency=1, noise=0)
    assert (plain, plain.to_dict(), repr(plain)) == (x := Setup(m=1), x.to_dict(), repr(x))
    assert list(plain.to_dict()) == ["m", "g", "preselect", "threshold", "tap", "loss"]
    lab = Setup(m=1, efficiency="0.0200000000000000000001", angle=-30, injection=0)
    assert lab.to_dict().keys() - plain.to_dict().keys() == {"angle", "injection"}
    assert lab.loss == Decimal("0.9799999999999999999999")
    assert Setup(**lab.to_dict()) == pickle.loads(pickle.dumps(lab)) == lab
    assert replace(lab, loss=0).loss == 0
    assert Setup(m=1, loss=0.3, efficiency=0.7) == Setup(m=1, loss=0.3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--injection 1.1", "--injection must be a number from 0 to 1"),
        ("--angle -361", "--angle must be"),
        ("--loss-before 1", "--loss-before must be a number from 0 to below 1"),
        ("--tap 0.1 --tap-efficiency 0", "--tap-efficiency must be a number above 0"),
        ("--tap-efficiency 0.5", "--tap-efficiency needs a --tap"),
        ("--efficiency 0.5 --loss 0", "do not add up to 1"),
        ("--noise -1", "--noise must be"),
        ("--noise 1 --resolution 3", "--noise and --resolution"),
        ("--injection 0 --preselect sum --threshold 1", "the vacuum"),
    ],
)
def test_bad_options(options, words):
    assert_refused(command(f"mqsref run -m 0 {options}"), words)


def test_negative_counts_need_noise():
    with pytest.raises(InputError, match="`k` must be"):
        mqsref.distribution(Setup(m=1), k=[-1, 0])


@pytest.mark.parametrize("name", ["injection", "angle", "loss_before", "tap_efficiency", "noise"])
def test_the_papers_formulas_refuse_what_they_would_ignore(name):
    setup = Setup(m=1, tap=0.5, **{name: 0.5})
    for call in (
        lambda: mqsref.gamma_squared(setup, 1, 1),
        lambda: mqsref.f_j(setup, 1, 1, digits=20),
        lambda: mqsref.A(setup, 1),
        lambda: mqsref.plot_paper("cut", setup),
    ):
        with pytest.raises(InputError, match=f"paper's model, which has no `{name}`"):
            call()


def test_the_command_prints_the_options_and_their_format():
    line = "mqsref run -m 1 --injection 0.5 --angle -30 --noise 2"
    assert {"injection 0.5", "angle -30 degrees", "noise 2 photons (sigma)"} <= {
        " ".join(row.split()) for row in command(line).stdout.splitlines()
    }
    assert json_of(line)["format_version"] == 2
    assert json_of("mqsref run -m 1 --efficiency 0.9 --noise 0") == json_of(
        "mqsref run -m 1 --loss 0.1"
    )
