"""What the figures show, read back from their axes."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mqsref
from mqsref import InputError, Setup
from tests.effort import few
from tests.helpers import assert_refused, command


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plots")
    options = {"m": 2, "preselect": "sum", "threshold": [0, 9], "loss": "0:0.8:0.2"}
    mqsref.sweep(**options, margins="1:3", path=folder / "sweep.csv")
    for name, marginal in (("p.npz", None), ("p.csv", None), ("d.npz", "difference")):
        found = mqsref.distribution(Setup(m=2, loss=0.1), marginal=marginal)
        mqsref.save_distribution(found, folder / name)
    return folder


def test_sweep_chooses_its_axes_and_curves(folder, ax):
    assert mqsref.plot_sweep(folder / "sweep.csv", y="distinguishability", ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"loss, $1 - \eta$", "distinguishability, $v$")
    assert [line.get_label() for line in ax.lines] == ["threshold 0", "threshold 9"]
    last = mqsref.run(Setup(m=2, preselect="sum", threshold=9, loss=0.8))
    assert ax.lines[1].get_xydata()[-1].tolist() == [0.8, last.distinguishability]
    assert ax.get_title() == "m = 2, sum filter"


def test_one_result_against_another(folder, ax):
    frame = pd.read_csv(folder / "sweep.csv").query("threshold == 9")
    mqsref.plot_sweep(frame, x="conclusive", by="loss", ax=ax)
    assert ax.get_ylabel() == "visibility, $V$"
    assert [len(line.get_xdata()) for line in ax.lines] == [3] * 5
    assert (np.diff(ax.lines[2].get_xdata()) < 0).all()


def test_sweep_that_a_spreadsheet_saved_again(folder, tmp_path, ax):
    pd.read_csv(folder / "sweep.csv").to_csv(tmp_path / "s.csv", sep=";", decimal=",", index=False)
    saved = mqsref.plot_sweep(tmp_path / "s.csv", y="mean", ax=ax)
    np.testing.assert_allclose(saved.lines[0].get_ydata(), 9 * np.array([1, 0.8, 0.6, 0.4, 0.2]))


def test_decades_get_a_logarithmic_axis(ax):
    mqsref.plot_sweep(mqsref.sweep(m="1:1e12:x100", loss=0.1), y="max_probability", ax=ax)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_map_is_framed_and_has_no_stripes(ax):
    mqsref.plot_distribution(mqsref.distribution(Setup(m=30), k="0:2000", l="0:2000"), ax=ax)
    assert ax.collections[0].get_array().min() > 0
    assert 250 < ax.get_xlim()[1] < 400
    assert "m = 30" in ax.get_title()
    assert "averaged" in ax.get_title()


@pytest.mark.parametrize("m", [3, 1000, 1e12])
def test_marginals_are_probabilities_of_each_count(m, ax):
    mqsref.plot_distribution(mqsref.distribution(Setup(m=m, loss=0.5)), marginal="both", ax=ax)
    k, p = ax.lines[0].get_data()
    assert p.sum() * (k[1] - k[0]) == pytest.approx(1, abs=0.12)  # samples miss some of l = 0
    assert k @ p / p.sum() == pytest.approx((3 * m + 1) / 2, rel=0.02)


def test_the_papers_figures(ax):
    mqsref.plot_paper("f_i", n=[100], ax=ax)
    terms, cutoff = ax.lines
    assert terms.get_xdata()[terms.get_ydata().argmax()] == pytest.approx(499, abs=1)
    assert cutoff.get_xdata()[0] == mqsref.A(Setup(m=1000, tap=0.1), 100, details=True).cutoff
    odd = mqsref.plot_paper("gamma", Setup(m=3), ax=Figure().add_subplot()).lines[0]
    assert odd.get_ydata()[:2] == pytest.approx([1 / 16, 1.5 * 0.75 / 16])
    cut = mqsref.plot_paper("cut", Setup(m=3), ax=Figure().add_subplot()).lines[0]
    assert cut.get_ydata()[:4] == pytest.approx([0, 1 / 16, 0, 1.5 * 0.75 / 16])


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ("sweep.csv --x loss --y visibility --by threshold -o a.pdf", b"%PDF"),
        ("p.npz --log -o a.png", b"\x89PNG"),
        ("p.csv --marginal l -o a.svg", b"<?xml"),
        ("d.npz -o b.png", b"\x89PNG"),
        ("--figure f_i -m 9 --tap 0.2 --n 1,5 -o c.png", b"\x89PNG"),
    ],
)
@few(2)
def test_command(folder, options, start):
    finished = command(f"mqsref plot {options}", cwd=folder)
    assert (finished.returncode, finished.stderr) == (0, "")
    assert (folder / options.split()[-1]).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("sweep.csv -o x.jpg", ["-o", ".png"]),
        ("sweep.csv --y nothing -o x.png", ["--y", "visibility"]),
        ("sweep.csv --y status -o x.png", ["--y", "columns m, g, threshold,"]),
        ("sweep.csv --y digits -o x.png", ["no row"]),
        ("p.npz --by loss -o x.png", ["--by"]),
        ("absent.npz -o x.png", ["absent.npz"]),
        ("-o x.png", ["FILE", "--figure"]),
    ],
)
@few(3)
def test_bad_input(folder, options, words):
    assert_refused(command(f"mqsref plot {options}", cwd=folder), *words)


def test_file_that_is_cut_short(folder, tmp_path, ax):
    for name in ("p.npz", "p.csv"):
        content = (folder / name).read_bytes()
        (tmp_path / name).write_bytes(content[: len(content) // 3 + 77])
        with pytest.raises(InputError, match="not a whole distribution"):
            mqsref.plot_distribution(tmp_path / name, ax=ax)


def test_without_matplotlib_the_message_names_the_install(folder):
    script = (
        "import sys; sys.modules['matplotlib'] = None; from mqsref.cli.main import main; main()"
    )
    line = [sys.executable, "-c", script, "plot", "p.npz", "-o", "x.png"]
    assert_refused(subprocess.run(line, cwd=folder, capture_output=True, text=True), "mqsref[plot]")


def test_margins_and_clicks_each_make_one_curve(ax):
    mqsref.plot_sweep(
        mqsref.sweep(m=3, loss=0.1, margins="1:5", clicks="1:4"), x="conclusive", ax=ax
    )
    assert {line.get_label(): len(line.get_xdata()) for line in ax.lines} == {
        "margin": 5,
        "click": 4,
    }


def test_geometric_counts_keep_their_places(ax):
    found = mqsref.distribution(Setup(m=30, loss=0.5), marginal="l", l="1:256:x2")
    mqsref.plot_distribution(found, ax=ax)
    assert ax.get_xscale() == "log"
    assert ax.lines[0].get_xydata().tolist() == np.column_stack([found.l, found.p]).tolist()


def test_refused_rows_are_mentioned(ax):
    with pytest.warns(mqsref.MqsrefWarning):
        rows = mqsref.sweep(m=[0, 1, 2], preselect="sum", threshold=2)
    with pytest.warns(mqsref.MqsrefWarning, match="1 of 3 rows were refused or failed"):
        mqsref.plot_sweep(rows, ax=ax)


def test_curves_drawn_over_others_stay_in_view_and_say_how_they_differ(ax):
    for state in ("phi", "perp"):
        law = mqsref.distribution(Setup(m=50, loss=0.5), marginal="k", state=state)
        mqsref.plot_distribution(law, ax=ax)
    assert ax.get_ylim()[0] == 0
    assert ax.get_ylim()[1] >= law.p.max() > 5 * max(ax.lines[0].get_ydata())
    assert len({line.get_color() for line in ax.lines}) == 2
    assert [x.get_text() for x in ax.get_legend().get_texts()] == [
        "$p(k)$",
        "$p(k)$, state\xa0perp",
    ]
    assert ax.get_title() == "m = 50, no filter, loss\xa00.5"


@pytest.mark.parametrize(
    "draw",
    [
        lambda m, ax: mqsref.plot_sweep(mqsref.sweep(m=m, loss=[0.1, 0.2]), ax=ax),
        lambda m, ax: mqsref.plot_paper("f_i", Setup(m=m, tap=0.1), n=0, ax=ax),
        lambda m, ax: mqsref.plot_paper("gamma", Setup(m=m), log=True, ax=ax),
    ],
)
def test_no_title_names_the_setup_of_only_some_curves(draw, ax):
    for m in (3, 2):
        draw(m, ax)
    labels = [x.get_text() for x in ax.get_legend().get_texts()]
    assert "m =" not in ax.get_title()
    assert (labels[0][-5:], labels[-1][-5:]) == ("m = 3", "m = 2")


@pytest.mark.parametrize("marginal", [None, "k"])
def test_axes_that_are_logarithmic_already_stay_so(ax, marginal):
    ax.set_xscale("log")
    mqsref.plot_distribution(mqsref.distribution(Setup(m=2), marginal=marginal), ax=ax)
    assert ax.get_xscale() == "log"


def test_a_linear_map_shows_a_compact_peak_and_the_small_lobe(ax):
    setup = Setup(g=4.4, tap=0.1, loss=0.98, preselect="difference", threshold=1779)
    mqsref.plot_distribution(mqsref.distribution(setup), ax=ax)
    mesh = ax.collections[0]
    cells = np.asarray(mesh.get_array())
    assert cells[cells > mesh.norm.vmax].sum() < 0.21 * cells.sum()
    assert ax.get_ylim()[1] > 450  # the lobe of k < l peaks at 360
