"""Python as a notebook uses it: what results show, DataFrames, and progress."""

import math
import random
import re
import sys
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import mpmath
import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient

import mqsref
from mqsref import InputError, MqsrefWarning, Setup, progress
from mqsref.wording import rounded_text, setup_rows
from tests.helpers import ROOT

SETUP = Setup(m=5, preselect="difference", threshold=2, loss=0.1)


def cells_of(shown):
    rows = re.findall(r"<tr>(.*?)</tr>", shown._repr_html_())
    return [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row) for row in rows]


@pytest.mark.parametrize(
    "text",
    [
        "Setup(m=0)",
        "Setup(m=1e13, preselect='difference', threshold=1.4e13, loss=0.2)",
        "Setup(g='1.50000000000000000001', preselect='sum', threshold=0, tap=1e-20)",
        "Setup(m=1234567, loss='1e-400', injection=0, angle=-45, noise=20)",
    ],
)
def test_a_setup_prints_as_it_is_typed(text):
    assert repr(eval(text)) == text


def test_a_setup_has_its_efficiency_whichever_was_given():
    assert (
        Setup(m=1, loss=0.98).efficiency
        == Setup(m=1, efficiency=0.02).efficiency
        == Decimal("0.02")
    )


def test_a_narrow_noise_shows_its_true_spread():
    setup = Setup(m=0, noise=0.3)
    spread = math.sqrt(mqsref.run(setup, quantities="variance_l").variance_l)
    assert dict(setup_rows(setup))["noise"].endswith(f"deviation of {spread:.2g}")
    assert dict(setup_rows(Setup(m=0, noise=1)))["noise"] == "1 photons (sigma)"


def test_a_setup_as_a_table():
    rows = dict(cells_of(Setup(g=4, tap=0.1, efficiency=0.02))[1:])
    assert rows == {
        "m": "744.7396",
        "g": "4",
        "mean photon number": "2979.958",
        "tap": "0.1",
        "loss": "0.98",
    }


@pytest.mark.parametrize("g", ["0", "1e-200", "1e-9", "4.4", "15.6"])
def test_m_and_g_as_floats_whichever_was_given(g):
    with mpmath.workdps(40):
        m = mpmath.sinh(mpmath.mpf(g)) ** 2
        setups = Setup(g=g), Setup(m=mpmath.nstr(m, 30))
    for setup in setups:
        assert (type(setup.m_float), type(setup.g_float)) == (float, float)
        assert math.isclose(setup.m_float, float(m), rel_tol=3e-16)
        assert math.isclose(setup.g_float, float(g), rel_tol=3e-16)
    assert (setups[0].m, setups[0].g, setups[1].g) == (None, Decimal(g), None)


@pytest.mark.parametrize("injection", [0, 0.4, 1])
def test_the_mean_photon_number_is_that_of_the_source(injection):
    source = mqsref.run(Setup(g=2, injection=injection), quantities="mean").mean
    lossy = Setup(g=2, injection=injection, loss=0.5, preselect="sum", threshold=30)
    assert lossy.mean_photon_number == pytest.approx(source, rel=1e-15)


@pytest.mark.parametrize(
    ("quantity", "value", "estimate", "text"),
    [
        ("visibility", 0.123456789, 2e-5, "0.12346 ± 3e-5"),
        ("visibility", -0.123456789, 9.9e-5, "-0.1235 ± 0.0002"),
        ("mean", 1234.5678, 1e-4, "1234.6 ± 0.2"),
        ("variance", 1.2345678e27, 1e-4, "1.2346e27 ± 2e23"),
        ("max_probability", 1.2345678e-6, 1e-4, "1.2346e-6 ± 2e-10"),
        ("visibility", Decimal("0.656"), 5e-4, "0.656 ± 0.0005"),
        ("visibility", 0.0, 0.0, "0.0"),
        ("mean", 0.0, 1e-15, "0.0"),
        ("mean", None, None, "-"),
    ],
)
def test_a_value_is_rounded_to_its_estimate(quantity, value, estimate, text):
    assert rounded_text(quantity, value, estimate) == text


def test_the_rounded_interval_holds_the_whole_one():
    draw = random.Random(0)
    for _ in range(2000):
        value, estimate = 10 ** draw.uniform(-300, 30), 10 ** draw.uniform(-16, -1)
        shown, bound = map(Decimal, rounded_text("mean", value, estimate).split(" ± "))
        error = Fraction(value) * Fraction(str(estimate))
        assert abs(Fraction(shown) - Fraction(value)) + error <= bound <= 3 * error
        assert shown.as_tuple().exponent == bound.as_tuple().exponent


def test_a_result_shows_each_value_with_an_error_that_holds():
    options = {"quantities": "visibility,mean,fidelity", "margins": 3}
    result, truth = (mqsref.run(SETUP, **options, digits=x) for x in (None, 25))
    heading, *lines, note = repr(result).splitlines()
    assert heading == f"Result of {SETUP}"
    assert [re.split(r"  +", line) for line in lines] == cells_of(result)
    rows = dict(cells_of(result))
    assert list(rows)[2:] == ["fidelity", "conclusive, margin 3", "visibility, margin 3"]
    assert (rows.pop("fidelity"), note[:17]) == ("-", "Note: no fidelity")
    truths = [x for _, x in truth.items() if x is not None]
    for text, true_value in zip(rows.values(), truths, strict=True):
        value, bound = map(Decimal, text.split(" ± "))
        assert abs(value - true_value) <= bound < true_value / 10**12


def test_every_result_is_short_and_has_a_table():
    claims = pd.DataFrame({"m": 1, "quantity": "mean", "value": ["5"] * 99 + ["6"]})
    results = {
        "Error estimates": mqsref.run(SETUP).error_estimates,
        "Result of": mqsref.run(SETUP, margins=range(1, 99)),
        "Distribution of": mqsref.distribution(SETUP),
        "Audit of": mqsref.audit(Setup(m=0.1)),
        "Cutoffs of": mqsref.cutoffs(),
        "m = 2": mqsref.solve("m", {"mean": 9}, "1:3"),
        "10 shots of": mqsref.sample(SETUP, 10, resolution=3),
        "99 agree, 1 disagree": mqsref.check(claims),
    }
    for start, found in results.items():
        assert repr(found).startswith(start)
        assert len(repr(found).splitlines()) < 40
        assert 2 < len(cells_of(found)) < 32
    assert "DISAGREES" in cells_of(found)[1]  # it is not among the rows that are left out


def test_a_users_text_stays_text_in_a_table():
    claims = pd.DataFrame({"m": [1], "quantity": "mean", "value": "6", "<b>$x$": 3})
    page = mqsref.check(claims)._repr_html_()
    assert "&lt;b&gt;<span>$</span>x" in page
    assert "<b>" not in page


@pytest.mark.parametrize("one", [3, "3", 3.0, np.int64(3), np.array(3), Decimal(3)])
def test_one_number_serves_for_a_list_of_detectors(one):
    kinds = ("resolutions", "margins", "clicks")
    assert mqsref.run(SETUP, **dict.fromkeys(kinds, one)) == mqsref.run(
        SETUP, **{kind: [3] for kind in kinds}
    )


def test_one_number_serves_an_audit_too():
    assert "margins[0].conclusive" in mqsref.audit(Setup(m=0.1), margins=1).coverage["whole"]


@pytest.mark.parametrize("reading", [{"dtype": str}, {}, {"dtype_backend": "numpy_nullable"}])
def test_a_frame_is_checked_as_its_file_is(reading):
    path = ROOT / "validation/published/cutoff_table.csv"
    frame = pd.read_csv(path, comment="#", **reading)
    of_frame, of_file = mqsref.check(frame), mqsref.check(path)
    assert [(x.setup, x.where, x.value, x.verdict) for x in of_frame.rows] == [
        (x.setup, x.where, x.value, x.verdict) for x in of_file.rows
    ]
    assert [x.row for x in of_frame.rows] == list(range(len(frame)))
    assert any("dtype=str" in x for x in of_frame.notes) == ("dtype" not in reading)


@pytest.mark.parametrize(
    ("loss", "value", "verdict"),
    [
        (0.5, 10.5, "agrees"),
        (0, 21.0, "agrees"),
        (0.01, 21.0, "undecided"),
        (0.1, 21.0, "disagrees"),
    ],
)
def test_a_whole_float_may_have_had_a_decimal_or_not(loss, value, verdict):
    frame = pd.DataFrame({"m": [5], "loss": loss, "quantity": "mean", "value": value})
    assert mqsref.check(frame).rows[0].verdict == verdict  # the mean is 21 (1 - loss)


def test_a_sweep_of_a_frame_is_that_of_its_file(tmp_path):
    frame = pd.DataFrame(
        {
            "g": np.float32([1.1, 1.234, 2]),
            "preselect": ["sum", None, "difference"],
            "threshold": [4, None, 2],
            "loss (%)": ["12,5", "10", None],
            "injection": [0.4, 1, math.nan],
        },
        index=pd.Index(["#A", "a long remark", "=B"], name="sample"),
    )
    (tmp_path / "t.csv").write_text(
        "g,preselect,threshold,loss,injection\n1.1,sum,4,0.125,0.4\n1.234,,,0.1,1\n2,difference,2,,\n"
    )
    with pytest.warns(MqsrefWarning, match="copied the column.*'sample'"):
        rows = mqsref.sweep(table=frame, path=tmp_path / "out.csv")
    with pytest.warns(MqsrefWarning, match="injection"):
        expected = mqsref.sweep(table=tmp_path / "t.csv")
    assert [row.pop("sample") for row in rows] == list(frame.index)
    assert rows == expected
    assert "'=B," in (tmp_path / "out.csv").read_text()


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"loss": [0.1]}, "must include m or g"),
        ({"m": []}, "no rows"),
        ({"m": [1, 2], "loss": [0.1, 7]}, "row 1, column loss"),
        ({"m": [math.inf]}, "row 0, column m"),
        ({"m": [True]}, "row 0, column m"),
        ({"m": [1], "M": [2]}, "two columns named m"),
        ({"m": range(100_001)}, "more rows than the limit"),
    ],
)
def test_a_bad_frame_is_refused_with_its_place(columns, words):
    with pytest.raises(InputError, match=f"the DataFrame: .*{words}"):
        mqsref.sweep(table=pd.DataFrame(columns))


def test_a_warning_points_at_the_users_line_from_any_depth():
    with pytest.warns(MqsrefWarning, match="blurs nothing") as near:
        shots = mqsref.sample(SETUP, 10, resolution=0.5)
    with pytest.warns(MqsrefWarning, match="blurs nothing") as deep:
        mqsref.plot_distribution(shots, model=True, log=None, ax=Figure().add_subplot())
    assert [x.filename for x in (*near, *deep)] == [__file__] * 2


def test_shots_are_not_drawn_again_by_another_numpy(tmp_path, monkeypatch):
    shots = mqsref.sample(SETUP, 10, path=tmp_path / "shots.npz")
    monkeypatch.setattr(np, "__version__", "99")
    with pytest.raises(mqsref.RefusedError, match="read their file"):
        tuple(shots)


@pytest.mark.parametrize(
    ("shell", "own", "has_bar"),
    [
        (SimpleNamespace(kernel=1), None, True),
        (SimpleNamespace(kernel=1), id, False),
        (None, None, False),
    ],
)
def test_only_a_notebook_gets_a_bar_unasked(shell, own, has_bar, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    mqsref.sweep(m=[1, 2], progress=own)
    mqsref.solve("m", {"mean": 9}, "1:3", progress=own)
    mqsref.sample(SETUP, 10, progress=own)
    printed = capsys.readouterr()
    assert [f"{x}: 100%" in printed.out for x in ("sweep", "solve", "sample")] == [has_bar] * 3
    assert printed.err == ""


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::RuntimeWarning")
def test_in_a_real_notebook(tmp_path, monkeypatch):
    monkeypatch.setenv("JUPYTER_RUNTIME_DIR", str(tmp_path))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    sources = [
        "import mqsref, mqsref.progress; mqsref.progress._QUIET_SECONDS = 0; mqsref.Setup(m=5)",
        "mqsref.run(_)",
        "rows = mqsref.sweep(m='1:20')",
    ]
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    setup, result, sweep = (x.outputs for x in NotebookClient(book, timeout=120).execute().cells)
    assert setup[0].data["text/plain"] == "Setup(m=5)"
    assert "<table>" in setup[0].data["text/html"]
    assert ">21.00000000000" in result[0].data["text/html"]
    assert {x.name for x in sweep} == {"stdout"}
    assert "sweep: 100%" in "".join(x.text for x in sweep)
