"""`--quantity`, and the quantities that papers report."""

import csv
import math
import pickle
import random
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.linalg import svdvals
from scipy.stats import binom

import mqsref
from mqsref import InputError, MqsrefWarning, Setup
from mqsref.kernel import fidelity, method, routines, sums
from mqsref.quantities import names_in
from tests import dense
from tests.effort import IS_THOROUGH, costly, few, first
from tests.helpers import (
    KNOWN,
    assert_close,
    assert_refused,
    assert_within_estimates,
    command,
    json_of,
)
from tests.releases.v0_1_0 import store
from tests.test_lab import WAYS, drawn_setup

RATIOS, OF_STATES = names_in("ratios"), names_in("fidelity")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["tables", "adaptive sums"])
def sums_method(request, monkeypatch):
    """A `method` whose sums over the seen counts are of this kind, however few those are."""
    if request.param == "tables":
        return "tiles"
    always = routines.ADAPTIVE._replace(longest_table=0)
    monkeypatch.setattr("mqsref.kernel.adaptive.Adaptive.routines", always)
    return "adaptive"


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("case", KNOWN["derived"] + KNOWN["fidelity"])
def test_known_values(case, way):
    is_slow = "digits" in way and not IS_THOROUGH
    truths = {name: x for name, x in case["expect"].items() if not (is_slow and name == "chsh")}
    result = mqsref.run(Setup(**case["setup"]), quantities=list(truths), **way)
    assert list(dict(result.items())) == list(truths)
    assert_close(result, truths, case["tolerance"])


@pytest.mark.parametrize("seed", first(6, range(64)))
def test_against_dense_matrices(seed, sums_method):
    setup = drawn_setup(seed, 1.5)

    def mean_of(function, own=setup):
        p = dense.plane(own, 170)[1]
        return (
            p * function(*(x + dense.lowest_count(own) for x in np.ogrid[: len(p), : len(p)]))
        ).sum()

    quiet, of_k, of_l = replace(setup, noise=0), mean_of(lambda k, l: k), mean_of(lambda k, l: l)
    spreads = mean_of(lambda k, l: (k - of_k) ** 2) * mean_of(lambda k, l: (l - of_l) ** 2)
    aligned = dense.plane(replace(setup, angle=0), 170)[1]
    truths = {
        "fringe_visibility": (of_k - of_l) / (of_k + of_l),
        "correlation": mean_of(lambda k, l: (k - of_k) * (l - of_l)) / math.sqrt(spreads),
        "g2_k": mean_of(lambda k, l: k * (k - 1), quiet) / of_k**2,
        "g2_l": mean_of(lambda k, l: l * (l - 1), quiet) / of_l**2,
        "g2_kl": mean_of(lambda k, l: k * l, quiet) / (of_k * of_l),
        "noise_reduction_factor": mean_of(lambda k, l: (k - l - of_k + of_l) ** 2) / (of_k + of_l),
        "chsh": math.sqrt(8) * dense.contrasts(aligned)["visibility"],
        "clicks[0].chsh": math.sqrt(8) * dense.read_out(setup, aligned, "click", 2)["visibility"],
    }
    assert_close(mqsref.run(setup, quantities="all", clicks=[2], method=sums_method), truths, 1e-12)


@pytest.mark.parametrize(
    "given",
    [
        {"m": 1e-12},
        {"m": 1e-30, "loss": 0.3, "injection": 1e-9},
        {"m": 1e-12, "preselect": "sum", "threshold": 3, "tap": 0.5, "loss": 0.1},
        {"m": 1e-40, "preselect": "sum", "threshold": 5001, "tap": 0.5, "loss": 0.1},
        {"m": 1e-12, "preselect": "difference", "threshold": 5000, "tap": 0.5, "loss": 0.1},
        {"m": 1e-9, "preselect": "difference", "threshold": 1, "loss_before": 0.5, "loss": 0.2},
        {"m": 100, "preselect": "difference", "threshold": 1, "tap": "0.999999999999"},
        {"m": 100, "preselect": "sum", "threshold": 2, "loss": "0.999999999999999"},
        {"m": 3, "preselect": "sum", "threshold": 10**4, "noise": 0.2},
    ],
    ids=str,
)
@few(10)
def test_faint_sources_and_weak_filters_keep_their_digits(given, sums_method):
    setup = Setup(**given)
    names = names_in("moments", "ratios")
    result = mqsref.run(setup, quantities=names, method=sums_method, tol=1e-12)
    assert_within_estimates(result, dict(mqsref.run(setup, quantities=names, digits=20).items()))


@pytest.mark.parametrize("preselect", ["sum", "difference"])
@pytest.mark.parametrize(
    "given", first(1, [{"threshold": 2}, {"threshold": 10**13, "tap": 0.1, "angle": 20}][::-1])
)
@few(1)
def test_the_ratios_at_the_largest_m(preselect, given):
    setup = Setup(m=1e13, preselect=preselect, loss=0.2, injection=0.4, **given)
    truths = dict(mqsref.run(setup, quantities=RATIOS, digits=20).items())
    assert_within_estimates(mqsref.run(setup, quantities=RATIOS, tol=1e-12), truths)


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_exact_zeros_and_quotients_by_them(way):
    def values(**given):
        result = mqsref.run(Setup(**given), quantities=RATIOS, **way)
        assert len(result.notes) >= any(x is None for _, x in result.items())
        return [x for _, x in result.items()]

    assert values(m=0) == [1, None, 0, None, None, 0]
    assert values(m=3, loss=1) == [None] * 6
    assert values(m=3, loss=1, noise=2) == [None, 0, None, None, None, None]
    # Bright squeezed vacuum: two independent modes, each with g2 = 3 + 1 / m.
    assert values(m=2, injection=0) == [0, 0, 3.5, 3.5, 1, 6]


def lossy_state(law, eta):
    """The density matrix, from the Kraus operators of the loss."""
    size, ket = len(law), np.sqrt(law)
    rho = np.zeros((size, size))
    for lost in range(size):
        left = ket[lost:] * np.sqrt(binom.pmf(lost, np.arange(lost, size), 1 - eta))
        rho[: size - lost, lost] = left
    return rho  # a root of it: rho rho^T is the state


@pytest.mark.parametrize(("m", "eta"), [(1e-4, 0.3), (0.2, 0.999), (0.5, 0.01), (2, 0.6)])
def test_the_fidelity_against_dense_density_matrices(m, eta):
    """For rho = A A* and sigma = B B*, it is the trace norm of A* B. Each mode gives one factor."""
    a, b = (lossy_state(law, eta) for law in dense.source_laws(m, 250))
    truth = svdvals(a.T @ b).sum() ** 2
    truths = {"fidelity": truth, "bures_distance": math.sqrt(1 - truth)}
    run = partial(mqsref.run, Setup(m=m, efficiency=eta, noise=3), quantities=OF_STATES)
    assert_close(run(), truths, 1e-13)
    assert_close(run(digits=15), truths, 1e-13)
    if m > 0.01:  # a faint source takes no short cut, and so is finer than the matrices
        for tol in (1, 1e-4, 1e-8):
            assert_within_estimates(run(tol=tol), truths)


@pytest.mark.parametrize(
    "given",
    [
        {"m": 5, "efficiency": "1e-20"},
        {"m": 1e13, "efficiency": "1e-22"},
        {"m": 1e4, "efficiency": "1.1e-7"},
        {"m": 1e4, "loss": "1e-30"},
        {"m": "1e-40", "loss": 0.25},
        {"m": 0, "tap": 0.5, "loss_before": 0.5},
        {"m": 7, "loss": 1},
        {"m": 7},
        pytest.param({"m": 1e4, "loss": 0.5}, marks=costly),
    ],
    ids=str,
)
@few(5)
def test_the_fidelity_where_it_is_near_0_or_1(given):
    truths = dict(mqsref.run(Setup(**given), quantities=OF_STATES, digits=18).items())
    assert_within_estimates(mqsref.run(Setup(**given), quantities=OF_STATES, tol=1e-12), truths)


@pytest.mark.parametrize("seed", range(12))
def test_no_count_tells_the_states_apart_better_than_the_fidelity_allows(seed):
    draw = random.Random(seed)
    setup = Setup(m=10 ** draw.uniform(-3, 6), loss=draw.choice([draw.random(), 1e-4, 0.9999]))
    result = mqsref.run(setup, quantities="fidelity,distinguishability")
    assert result.distinguishability <= 1 - result.fidelity + 2 * result.max_error_estimate


def test_the_fidelity_at_large_m_and_where_it_stops():
    assert mqsref.run(Setup(m=1e8, loss=0.5), quantities="fidelity").fidelity == pytest.approx(
        2 / math.pi, abs=1e-7
    )
    for given, why in (
        ({"m": 1e11, "loss": 0.5}, "at m = 1e10 for any loss"),
        ({"m": 1, "angle": 1}, "known only with"),
        ({"m": 1, "injection": 0.9}, "known only with"),
        ({"m": 1, "preselect": "sum", "threshold": 2}, "known only with"),
    ):
        result = mqsref.run(Setup(**given), quantities="fidelity,mean")
        assert (result.fidelity, result.mean > 0, why in result.notes[0]) == (None, True, True)


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("angle", [20, 44.9999, 45, 90])
@few(6)
def test_chsh_is_that_of_the_angle_0(angle, way):
    setup, detectors = Setup(m=0.3, loss=0.3, injection=0.8), {"resolutions": [2], "margins": [2]}
    aligned = dict(mqsref.run(setup, **detectors, quantities="visibility").items())
    truths = {
        name.replace("visibility", "chsh"): math.sqrt(8) * x
        for name, x in aligned.items()
        if "visibility" in name
    }
    turned = mqsref.run(replace(setup, angle=angle), **detectors, quantities="chsh,mean", **way)
    assert_close(turned, truths, 3e-13)


def test_a_selection_that_turns_with_the_analyser_is_named():
    def notes(**given):
        return mqsref.run(Setup(m=0.2, **given), margins=[3], quantities="chsh").notes

    assert notes(preselect="sum", threshold=2)[0].startswith("margins[0].chsh above 2 is open to")
    assert notes(preselect="difference", threshold=2)[0].startswith("chsh, margins[0].chsh above")
    assert notes(injection=0.1) == ()


def test_only_what_is_asked_for_is_computed(monkeypatch):
    def forbid(module, *names):
        for name in names:
            monkeypatch.setattr(module, name, lambda *_: pytest.fail("it was not asked for"))

    setup = Setup(m=5, preselect="sum", threshold=3, loss=0.2)
    forbid(fidelity, "fidelity_estimates")
    forbid(sums, "pairs_of")
    assert mqsref.run(setup).g2_k is None
    forbid(method, "plane_estimates")
    assert mqsref.run(setup, quantities="fringe_visibility", resolutions=[3]).fringe_visibility > 0
    forbid(sums, "moments_of")
    result = mqsref.run(setup, quantities=["success_probability"], margins=[2])
    assert list(dict(result.items())) == ["success_probability", "margins[0].conclusive"]
    assert (result.mean, result.margins[0].visibility, result.notes) == (None, None, ())
    assert pickle.loads(pickle.dumps(result)) == result


def test_the_command():
    line = "mqsref run -m 2 --loss 0.2 --resolution 3 --click 2"
    usual, chosen = json_of(line), json_of(f"{line} --quantity g2_k,CHSH --quantity mean")
    assert chosen.keys() - usual.keys() == {"g2_k", "chsh"}
    assert list(chosen["error_estimates"]) == [
        "mean",
        "g2_k",
        "chsh",
        "blurred",
        "margins",
        "clicks",
    ]
    assert (list(chosen["blurred"][0]), list(chosen["clicks"][0])) == (
        ["resolution", "chsh"],
        ["click", "conclusive", "chsh"],
    )
    assert len(json_of(f"{line} --quantity all").keys() - usual.keys()) == 9
    assert "visibility" not in command(f"{line} --quantity chsh").stdout
    assert_refused(command(f"{line} --quantity purity"), "'purity' is none of", "g2_kl")
    assert_refused(command("mqsref run -m 1 --quantity conclusive"), "--margin")


def test_an_audit_of_them_all():
    found = mqsref.audit(Setup(m=0.5, loss=0.3), quantities="all", margins=[2], threads=1)
    assert (found.complete, found.held, len(found.coverage["whole"])) == (True, True, 23)
    few = json_of("mqsref audit -m 1e13 --preselect sum --threshold 1e13 --quantity g2_l --strict")
    assert [x["name"] for x in few["quantities"]] == ["g2_l"]


def test_a_sweep_has_just_their_columns_and_resumes():
    options = {
        "m": "1:4",
        "loss": 0.5,
        "resolutions": [2],
        "quantities": "fidelity,mean",
        "path": "a.csv",
    }
    with pytest.raises(KeyboardInterrupt):
        mqsref.sweep(**options, progress=store.stop_halfway)
    for extend in (False, True):
        with pytest.raises(InputError, match="another quantity"):
            mqsref.sweep(**options | {"quantities": "mean"}, extend=extend)
    rows = mqsref.sweep(**options)
    header = list(rows[0])
    assert header[header.index("reason") + 1 : header.index("method")] == [
        *("mean", "conclusive", "fidelity", "max_error_estimate")
    ]
    assert [x["mean"] for x in rows[:4]] == [2.5, None, 4.5, None]
    assert mqsref.sweep(**options | {"m": "1:5"}, extend=True)[:8] == rows
    with pytest.raises(InputError, match=r"other quantities \(mean, fidelity\)"):
        mqsref.sweep(**options | {"quantities": None}, extend=True)

    with open("a.csv") as saved, open("again.csv", "w") as again:  # as a spreadsheet would
        cells = ([x.replace("0.", "0,") for x in row] for row in csv.reader(saved))
        csv.writer(again, delimiter=";").writerows(
            [x.replace(".5", ",5") for x in row] for row in cells
        )
    for path in ("a.csv", "again.csv"):
        ax = mqsref.plot_sweep(path, x="m", y="fidelity", ax=Figure().add_subplot())
        assert ax.lines[0].get_ydata()[0] == rows[0]["fidelity"]
    assert (
        mqsref.plot_sweep(rows, ax=Figure().add_subplot()).get_ylabel()
        == r"mean, $\langle k + l \rangle$"
    )


def test_a_users_column_of_such_a_name_is_copied_unless_it_is_computed():
    Path("in.csv").write_text("m,loss,fidelity\n5,0.5,high\n")
    with pytest.warns(MqsrefWarning, match="copied"):
        assert mqsref.sweep(table="in.csv")[0]["fidelity"] == "high"
    with pytest.warns(MqsrefWarning, match="fidelity"):
        assert mqsref.sweep(table="in.csv", quantities="all")[0]["fidelity"] == pytest.approx(
            0.66927, 1e-5
        )


def test_check_takes_them():
    Path("in.csv").write_text(
        "m,loss,angle,margin,quantity,value\n"
        "5,0.5,,,fidelity,0.66926909902188096740\n"
        "5,0.5,,3,Bures distance,0.576\n"
        "5,0.5,,,g2_k,1.6406\n"
        "5,0.5,45,,CHSH,1.7293\n"
        "0,0.5,,1,margins[0].chsh,2.828\n"
        "5,0.5,30,,fidelity,0.67\n"
    )
    found = mqsref.check("in.csv")
    verdicts = ["agrees", "disagrees", "agrees", "agrees", "agrees", "undecided"]
    assert [row.verdict for row in found.rows] == verdicts
