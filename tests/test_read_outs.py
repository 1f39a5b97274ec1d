"""Margins and clicks, and the histograms of k + l and k - l."""

import random
from decimal import Decimal
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from scipy import special

import mqsref
from mqsref import Setup
from tests import dense
from tests.effort import few
from tests.helpers import KNOWN, assert_refused, command, error_of, json_of

METHODS = [{"method": "tiles"}, {"method": "adaptive"}, {"digits": 16}]
of_the_kernel = pytest.mark.parametrize("method", ["tiles", "adaptive"])


def read_outs(result):
    """Each value with its estimate."""
    errors = dict(result.error_estimates.items())
    return {x: (value, errors[x]) for x, value in result.items() if x.startswith(("marg", "click"))}


@pytest.mark.parametrize("how", METHODS)
@pytest.mark.parametrize("case", KNOWN["readouts"])
@few(4)
def test_known_answers(case, how):
    expected = case["expect"]
    asked = {f"{kind}s": [x[kind] for x in expected[f"{kind}s"]] for kind in ("margin", "click")}
    found = mqsref.run(Setup(**case["setup"]), **asked, **how).to_dict()
    for kind in asked:
        for ours, theirs in zip(found[kind], expected[kind], strict=True):
            assert {x: float(y) for x, y in ours.items()} == pytest.approx(theirs, rel=1e-11)


def test_two_eyes():
    found = json_of("mqsref run -m 71.8 --loss 0.92 --click 7")
    assert found["clicks"][0]["conclusive"] == pytest.approx(0.606998016848541, abs=1e-15)
    assert 0 < found["error_estimates"]["clicks"][0]["visibility"] <= 1e-12


@pytest.mark.parametrize("seed", range(12))
def test_three_methods_agree_within_their_estimates(seed):
    draw = random.Random(seed)
    preselect = ("none", "sum", "difference")[seed % 3]
    setup = Setup(
        m=draw.choice([0.05, 0.3, 0.8]),
        preselect=preselect,
        threshold=0 if preselect == "none" else draw.choice([2, 5, 14]),
        tap=0.4 if seed % 2 else None,
        loss=[0, 0.2, 0.9][seed // 4],
    )
    asked = {"margins": [1, 4, 25], "clicks": [1, 3, 20]}
    results = [read_outs(mqsref.run(setup, **asked, **how)) for how in METHODS]
    for one, other in pairwise([*results, results[0]]):
        for name, (value, error) in one.items():
            assert error_of(name, value, other[name][0]) <= error + other[name][1] <= 2e-12, name


@of_the_kernel
def test_visibility_is_the_margin_of_one_before_its_division(method):
    setup = Setup(m=150, preselect="sum", threshold=40, tap=0.1, loss=0.3)
    result = mqsref.run(setup, margins=[1], method=method)
    (margin,) = result.margins
    assert margin.conclusive * margin.visibility == pytest.approx(result.visibility, abs=1e-13)


@of_the_kernel
@pytest.mark.parametrize("click", [300, 6000])
def test_tiny_conclusive_keeps_its_digits(method, click):
    # With no loss, the tail of k is that of a negative binomial law, and l < click is all but sure.
    with mpmath.workdps(40):
        tails = [mpmath.betainc(click // 2, x, 0, mpmath.mpf(5) / 6, True) for x in (1.5, 0.5)]
        plus, minus = tails[0] * (1 - tails[1]), tails[1] * (1 - tails[0])
        truths = [str(plus + minus), str((plus - minus) / (plus + minus))]
    found = read_outs(mqsref.run(Setup(m=5), clicks=[click], method=method))
    for (name, (value, error)), truth in zip(found.items(), truths, strict=True):
        assert error_of(name, value, truth) <= error <= 1e-12


def test_tiny_conclusive_behind_a_filter():
    setup = Setup(m=2, preselect="difference", threshold=6, tap=0.1, loss=0.5)
    one, other = (mqsref.run(setup, margins=[300], method=x) for x in ("tiles", "adaptive"))
    assert one.margins[0].conclusive < 1e-30
    for name, (value, error) in read_outs(one).items():
        assert error_of(name, value, read_outs(other)[name][0]) <= error + read_outs(other)[name][1]


@pytest.mark.parametrize("how", METHODS)
@pytest.mark.parametrize("setup", [Setup(m=5, loss=1), Setup(m=0)])
def test_no_conclusive_event(setup, how):
    result = mqsref.run(setup, margins=[2], **how)
    assert (result.margins[0].conclusive, result.margins[0].visibility) == (0, None)
    assert "margins[0].visibility: no event is conclusive" in result.notes[0]


@of_the_kernel
def test_underflow_is_null_and_blocks_nothing_else(method):
    result = mqsref.run(Setup(m=5, loss=0.1), margins=[10**15, 2, 9000], method=method)
    assert [entry.visibility is None for entry in result.margins] == [True, False, True]
    assert result.margins[0].conclusive is None
    assert "underflows" in result.notes[0]


def test_limits_at_the_largest_m():
    # A margin keeps what the difference filter would, and clicks come from two Gamma tails.
    result = mqsref.run(Setup(m=1e13, loss=0.5), margins=[1e13], clicks=[1e15])
    filtered = mqsref.run(Setup(m=1e13, preselect="difference", threshold=2e13))
    assert result.margins[0].conclusive == pytest.approx(filtered.success_probability, rel=1e-11)
    assert result.margins[0].visibility == pytest.approx(filtered.visibility, abs=1e-11)
    tails = special.gammaincc(1.5, 100) + special.gammaincc(0.5, 100)
    assert result.clicks[0].conclusive == pytest.approx(tails, rel=1e-8, abs=0)
    assert result.max_error_estimate <= 1e-12


@pytest.mark.parametrize("value", ["0", "1.5", "-1", "2e15", "x"])
def test_bad_read_out(value):
    assert_refused(command("mqsref run -m 5 --click", value), "--click", "1 to 1e15")


def test_audit_and_check(tmp_path):
    report = mqsref.audit(Setup(m=1, loss=0.5), margins=[3], clicks=[2])
    assert report.held
    assert {"margins[0].conclusive", "clicks[0].visibility"} <= set(report.coverage["whole"])
    exact = mqsref.run(Setup(m=10, loss=0.9), margins=[8], digits=25).margins[0].visibility
    table = tmp_path / "table.csv"
    table.write_text(
        "m,loss,margin,click,quantity,value\n10,0.9,8,,conclusive,0.0760\n"
        f"10,0.9,8,,visibility,{exact}\n10,0.9,8,,visibility,{exact + Decimal('2e-25')}\n"
        "10,0.9,,7,visibility,0.8537\n"
    )
    verdicts = [row.verdict for row in mqsref.check(table).rows]
    assert verdicts == ["agrees", "agrees", "disagrees", "disagrees"]
    table.write_text("m,quantity,value\n10,conclusive,0.5\n")
    assert_refused(command("mqsref check", table), "row 2", "margin")


def diagonal_sums(p, marginal):
    k, l = np.indices(p.shape)
    counts = (k + l if marginal == "sum" else k - l).ravel()
    return dict(
        zip(np.unique(counts).tolist(), np.bincount(counts - counts.min(), p.ravel()), strict=True)
    )


@of_the_kernel
@pytest.mark.parametrize("marginal", ["sum", "difference"])
@pytest.mark.parametrize(
    "setup",
    [
        Setup(m=2),
        Setup(m=1, preselect="difference", threshold=60, loss=0.1),
        Setup(m=1, preselect="sum", threshold=9, tap=0.5, loss=0.2),
    ],
)
@few(6)
def test_histograms(setup, marginal, method):
    expected = diagonal_sums(dense.plane(setup, 700)[1], marginal)
    found = mqsref.distribution(setup, marginal=marginal, method=method)
    assert (found.k, found.l, found.bin_counts) == (None, None, 1)
    assert found.p.sum() == pytest.approx(1, abs=1e-11)
    np.testing.assert_allclose(found.p, [expected[x] for x in found.counts], rtol=1e-10)


def test_histogram_binned_blurred_and_of_the_orthogonal_state(tmp_path):
    setup = Setup(m=2, preselect="sum", threshold=5, loss=0.3)
    expected = diagonal_sums(dense.blurred(dense.plane(setup, 500)[1], 4).T, "difference")
    found = mqsref.distribution(
        setup, marginal="difference", counts="-30:9", bin=5, resolution=4, state="perp"
    )
    bins = [sum(expected[x + step] for step in range(5)) for x in range(-30, 10, 5)]
    np.testing.assert_allclose(found.p, bins, rtol=1e-10)
    mqsref.save_distribution(found, tmp_path / "d.csv")
    assert (tmp_path / "d.csv").read_text().startswith("difference,p\n-30,")


def test_histogram_at_the_largest_m():
    # The sum of two Gamma laws of shapes 3/2 and 1/2.
    found = mqsref.distribution(Setup(m=1e13, loss=0.5), marginal="sum")
    edges = special.gammaincc(
        2, np.append(found.counts, found.counts[-1] + found.bin_counts) / 1e13
    )
    np.testing.assert_allclose(found.p, -np.diff(edges), rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-m 5 --marginal sum --k 0:9", ["--k", "--counts"]),
        ("-m 5 --counts 0:9", ["--counts", "--marginal"]),
        ("-m 5 --marginal sum --counts -1:9", ["--counts"]),
        ("-m 1e9 --marginal sum --counts 0:1e9 --bin 1e7 --digits 50", ["40 digits"]),
    ],
)
def test_histograms_that_are_refused(options, words, tmp_path):
    assert_refused(command(f"mqsref distribution {options} -o", tmp_path / "d.npz"), *words)


def test_estimate_of_a_histogram_covers_parity_that_is_dying_out():
    setup = Setup(m=8.71, preselect="difference", threshold=2, loss=0.0264)
    one, other = (
        mqsref.distribution(setup, marginal="sum", method=x) for x in ("tiles", "adaptive")
    )
    assert one.relative_error + other.relative_error < 1e-10
    np.testing.assert_allclose(other.p, one.p, rtol=one.relative_error + other.relative_error)


@pytest.mark.parametrize("tol", [1e-7, 1e-8])
def test_a_loose_tolerance_is_met_in_a_tail(tol):
    setup = Setup(g=13.083188, preselect="sum", threshold=13, tap=1.01e-10, loss="0.999999999877")
    truth = mqsref.run(setup, clicks=[123], method="tiles").clicks[0]
    found = mqsref.run(setup, clicks=[123], method="adaptive", tol=tol).clicks[0]
    assert abs(found.visibility - truth.visibility) <= tol
