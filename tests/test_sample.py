"""`sample`, held to `distribution` at small m and to `run` at any."""

import json
import tracemalloc
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import mqsref
from mqsref import InputError, RefusedError, Setup
from mqsref.simulation import draws
from tests.effort import few, first
from tests.helpers import assert_refused, command
from tests.test_lab import drawn_setup

LAB = Setup(m=1, preselect="difference", threshold=3, loss=0.3, injection=0.4, angle=10, noise=0.5)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def chance_of_fit(observed, expected):
    """By a chi-squared test, with the rare cells and all the rest as one."""
    common, total = expected >= 10, observed.sum()
    assert common.sum() > 1
    observed, expected = (
        np.append(x[common], total - x[common].sum()) for x in (observed, expected)
    )
    statistic = ((observed - expected) ** 2 / np.maximum(expected, 1)).sum()
    return stats.chi2.sf(statistic, len(observed) - 1)


def fit_to_distribution(shots, setup, **options):
    counts = range(min(shots.k.min(), shots.l.min()), max(shots.k.max(), shots.l.max()) + 1)
    p = mqsref.distribution(setup, k=counts, l=counts, **options).p
    observed = np.zeros(p.shape)
    np.add.at(observed, (shots.k - counts[0], shots.l - counts[0]), 1)
    assert not observed[p == 0].any()
    return chance_of_fit(observed.ravel(), shots.shots * p.ravel())


@pytest.mark.parametrize("seed", first(8, range(96)))
def test_seeded_setups_against_their_distribution(seed):
    setup = drawn_setup(seed, 1.5)
    options = {"state": ["phi", "perp"][seed % 3 == 0]}
    options |= {"resolution": [1, 2.5, 7][seed % 3]} if seed % 2 and not setup.noise else {}
    assert (
        fit_to_distribution(mqsref.sample(setup, 10**5, seed, **options), setup, **options) > 1e-4
    )


@pytest.mark.parametrize(
    "given",
    [
        {"m": 0, "threshold": 1, "loss_before": 0.9, "angle": 30, "loss": 0.5},
        {"m": 0, "threshold": 0, "tap": 0.5, "injection": 0.5, "noise": 0.3},
        {"m": 1, "threshold": 180, "loss": 0.6},
        {"m": 1e-15, "threshold": 4, "preselect": "sum", "tap": 0.5, "loss": 0.3},
        {"m": 1e-15, "threshold": 5, "loss_before": 0.5, "loss": 0.3, "injection": 0.5},
        {"m": 1e-3, "threshold": 20, "tap": 0.6, "injection": 0.02, "angle": 20},
        {"m": "1e-700", "threshold": 2, "loss": 0.5, "injection": "1e-700"},
        {"m": 2, "threshold": 3, "tap": 1e-10, "injection": 0.5},
    ],
    ids=str,
)
@few(5)
def test_rare_filters_and_faint_sources_against_their_distribution(given):
    setup = Setup(**{"preselect": "difference"} | given)
    assert fit_to_distribution(mqsref.sample(setup, 50_000, 1), setup) > 1e-4


def largest_deviation(shots, setup):
    """From the values of `run`, in standard errors."""
    result = mqsref.run(
        setup, quantities="mean,mean_k,mean_l,variance,variance_k,visibility", tol=1e-6
    )
    k, l = shots
    samples = {
        "mean_k": k,
        "mean_l": l,
        "variance": (k + l - result.mean) ** 2,
        "variance_k": (k - result.mean_k) ** 2,
        "visibility": np.sign(k - l),
    }
    return max(abs(x.mean() - getattr(result, name)) / stats.sem(x) for name, x in samples.items())


@pytest.mark.parametrize(
    "given",
    [
        {"m": 1e13, "threshold": 0, "loss": "0.9999999999999", "injection": 0.5},
        {"m": 7e12, "threshold": 10**15, "loss": 0.2, "angle": 20},
        {"m": 1e13, "threshold": 15 * 10**13, "tap": 0.1, "preselect": "sum", "injection": 0.01},
        {"m": 1e13, "threshold": 3, "tap": 1e-13, "loss": 0.3, "injection": 0.4},
        {"m": 1e6, "threshold": 10**8, "loss_before": 0.3, "efficiency": 1e-7, "noise": 2},
    ],
    ids=str,
)
@few(2)
def test_large_states_against_run(given):
    setup = Setup(**{"preselect": "difference"} | given)
    assert largest_deviation(mqsref.sample(setup, 20_000, 2), setup) < 5


def test_both_comparisons_see_an_injection_that_is_off_by_two_hundredths():
    small, large = (
        replace(LAB, m=0.1, threshold=0),
        Setup(m=1e13, preselect="sum", threshold=10**13, injection=0.4),
    )
    shots = mqsref.sample(small, 500_000, 3)
    assert (
        fit_to_distribution(shots, small)
        > 1e-4
        > fit_to_distribution(shots, replace(small, injection=0.42))
    )
    shots = mqsref.sample(large, 500_000, 3)
    assert (
        largest_deviation(shots, large)
        < 5
        < largest_deviation(shots, replace(large, injection=0.42))
    )


def test_parity_survives_at_the_largest_m():
    """With no loss k is odd. With a little, the mean of (-1)^k is the law's generating function."""
    k, l = mqsref.sample(Setup(m=1e13, preselect="sum", threshold=10**15), 1000, 4)
    assert ((k % 2).all(), (l % 2).any(), (k + l).min() >= 10**15) == (True, False, True)
    k, _ = mqsref.sample(Setup(m=1e13, loss=1e-14), 10**5, 4)
    assert (1 - 2 * (k % 2)).mean() == pytest.approx(-(1.4**-1.5), abs=0.01)


@pytest.mark.parametrize(
    ("trials", "chance"),
    [(10**15, "3e-15"), (10**15, "0.999999999999997"), (10**9, "0.3"), (10**15, "0.5")],
)
def test_binomial_counts_of_any_size(trials, chance):
    p = Fraction(chance)
    counts = draws.binomial(np.random.default_rng(5), np.full(10**6, trials), p)
    deviations = (counts - round(trials * p)) / float(trials * p * (1 - p)) ** 0.5
    assert (deviations.mean(), deviations.var()) == pytest.approx((0, 1), abs=0.007)


def test_a_seed_gives_the_same_shots_on_any_threads_and_in_any_file(monkeypatch):
    k, l = mqsref.sample(LAB, 30_000, seed=7)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert mqsref.sample(LAB, 10, seed=7).k.tolist() == k[:10].tolist()
    assert mqsref.sample(LAB, 10, seed=8).k.tolist() != k[:10].tolist()
    assert (mqsref.sample(LAB, 30_000, 7, path="a.csv").l == l).all()
    assert np.loadtxt("a.csv", np.int64, delimiter=",", skiprows=1).T.tolist() == [list(k), list(l)]
    mqsref.sample(LAB, 30_000, 7, "perp", path="a.npz")
    with np.load("a.npz") as entries:
        assert ((entries["k"] == l).all(), entries["l"].dtype) == (True, np.int64)
        assert (Setup(**json.loads(str(entries["setup"]))), entries["seed"]) == (LAB, 7)
        assert (entries["format_version"], entries["state"]) == (2, "perp")


@pytest.mark.parametrize("suffix", ["npz", "csv"])
@few(1)
def test_memory_does_not_grow_with_the_shots(suffix, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr("mqsref.simulation.apparatus._DOUBLINGS", 0)
    mqsref.sample(Setup(m=1), 1, path=f"a.{suffix}")
    tracemalloc.start()
    mqsref.sample(Setup(m=1), 300_000, path=f"a.{suffix}")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300_000 * 16 / 4


def test_the_command_prints_the_seed_that_it_drew():
    line = "mqsref sample -m 50 --loss 0.5 --resolution 3 --shots 3000"
    rows = dict(row.split(None, 1) for row in command(f"{line} -o a.npz").stdout.splitlines())
    assert command(f"{line} --seed {rows['seed']} -o b.npz").returncode == 0
    assert Path("a.npz").read_bytes() == Path("b.npz").read_bytes()
    assert command("mqsref plot a.npz --model -o a.png").returncode == 0
    assert_refused(command(f"{line} --blur printed -o a.npz"), "no probability law")


def test_pictures():
    mqsref.sample(replace(LAB, m=30, noise=3), 10**5, 1, "perp", path="a.npz")

    def drawn(**options):
        return mqsref.plot_distribution("a.npz", **options, ax=Figure().add_subplot())

    histogram, with_model = drawn(), drawn(model=True)
    assert "100000 shots" in histogram.get_title()
    assert (len(histogram.lines), len(with_model.lines[0].get_xdata())) == (0, 1000)
    model, shots = drawn(marginal="l", model=True).lines
    np.testing.assert_allclose(
        shots.get_ydata()[2:8], np.interp(shots.get_xdata()[2:8], *model.get_data()), rtol=0.1
    )
    mqsref.sample(LAB, 5, path="a.csv")
    with pytest.raises(InputError, match="shots are drawn from an"):
        mqsref.plot_distribution("a.csv")
    with pytest.raises(InputError, match="`model` is only for shots"):
        mqsref.plot_distribution(mqsref.distribution(LAB), model=True)


@pytest.mark.parametrize(
    ("setup", "options", "words"),
    [
        (LAB, {"shots": 0}, "`shots` must be"),
        (LAB, {"seed": -1}, "`seed` must be"),
        (LAB, {"resolution": 2}, "two models"),
        (LAB, {"path": "a.txt"}, "ends in .npz or .csv"),
        (replace(LAB, threshold=10**6), {"path": "a.csv"}, "success above"),
        (Setup(m=1e13, preselect="sum", threshold=10**12, tap=1e-5), {}, "over 1e16 photons"),
    ],
)
def test_what_is_refused(setup, options, words):
    with pytest.raises((InputError, RefusedError), match=words):
        mqsref.sample(setup, **{"shots": 5} | options)
    assert not list(Path().iterdir())
