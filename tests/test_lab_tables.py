"""The laboratory's options as columns: of sweeps, of checks, and of tables that are older."""

import csv
import json
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import mqsref
from mqsref import InputError, MqsrefWarning, Setup
from mqsref.files.saved_sweeps import read_sweep
from mqsref.files.sweep_csv import COLUMNS_OF_FORMAT_1
from mqsref.workflows.sweeps import driver
from tests.helpers import command
from tests.releases.v0_1_0 import store

pytestmark = pytest.mark.filterwarnings("ignore::mqsref.MqsrefWarning")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text, name="table.csv"):
    Path(name).write_text(text, "utf-8")
    return name


def header_of(path):
    return Path(path).read_text("utf-8-sig").splitlines()[0].split(",")


def mean_k(**options):
    return mqsref.run(Setup(**options)).mean_k


def test_a_sweep_has_the_columns_that_it_uses():
    rows = mqsref.sweep(m=1, angle="-90:90:90", efficiency=[0.3, 1], noise=0, path="a.csv")
    assert header_of("a.csv")[5:9] == ["loss", "angle", "efficiency", "resolution"]
    assert [(x["angle"], x["efficiency"], x["loss"]) for x in rows[:3]] == [
        (-90, 0.3, 0.7),
        (-90, 1, 0),
        (0, 0.3, 0.7),
    ]
    assert {x["format_version"] for x in rows} == {2}
    assert [x["mean_k"] for x in rows] == pytest.approx([0.3, 1, 1.2, 4, 0.3, 1])
    drawn = mqsref.plot_sweep("a.csv", x="efficiency", y="mean_k", ax=Figure().add_subplot())
    assert [line.get_label() for line in drawn.lines] == ["angle -90", "angle 0", "angle 90"]


def test_options_at_their_defaults_leave_a_sweep_as_it_was():
    mqsref.sweep(m=[1, 2], path="plain.csv")
    mqsref.sweep(m=[1, 2], injection=1, noise="0.0", path="a.csv")
    mqsref.sweep(table=written("m,angle\n1,0\n2,\n"), path="b.csv")
    assert header_of("plain.csv") == list(COLUMNS_OF_FORMAT_1)
    assert len({Path(x).read_bytes() for x in ("plain.csv", "a.csv", "b.csv")}) == 1


def test_a_sweep_of_format_2_resumes():
    options = {"m": "1:4", "injection": [0.5, 1], "clicks": [2]}
    with pytest.raises(KeyboardInterrupt):
        mqsref.sweep(**options, path="a.csv", progress=store.stop_halfway)
    first_line = Path("a.csv.kept").read_text().splitlines()[0]
    assert json.loads(first_line[first_line.index("{") :])["format_version"] == 2
    assert mqsref.sweep(**options, path="a.csv") == mqsref.sweep(**options)
    with pytest.raises(InputError, match="another injection"):
        mqsref.sweep(**options | {"injection": [0.6, 1]}, path="a.csv")


@pytest.mark.parametrize("is_finished", [True, False])
def test_an_extension_may_bring_or_lack_an_option(is_finished):
    def begin(**options):
        if is_finished:
            return mqsref.sweep(**options, path="a.csv", extend=True)
        with pytest.raises(KeyboardInterrupt):
            mqsref.sweep(**options, path="a.csv", extend=True, progress=store.stop_halfway)

    begin(m=[1, 2, 3, 4], loss=0.25)
    begin(m=[1, 5, 6, 7], efficiency=0.75, injection=[0.5, 1])
    rows = mqsref.sweep(m=[1, 2, 8], loss=0.25, path="a.csv", extend=True)
    points = [(x["m"], x["injection"]) for x in rows]
    assert len(set(points)) == len(points)
    assert {(1, 1), (2, 1), (8, 1), (1, 0.5), (5, 0.5), (5, 1)} <= set(points)
    assert {(x["efficiency"], x["format_version"]) for x in rows} == {(0.75, 2)}
    for row in rows:
        assert row["mean_k"] == mean_k(m=row["m"], loss=0.25, injection=row["injection"])


def test_a_bad_range_is_refused_before_any_work():
    for options, words in (
        ({"noise": "0:2", "resolutions": 3}, "give only one"),
        ({"loss": [0.1, 0.2], "efficiency": 0.9}, "add up to 1"),
        ({"loss_before": "0:1:0.5"}, "below 1"),
    ):
        with pytest.raises(InputError, match=words):
            mqsref.sweep(m=1, **options, path="a.csv")
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "text",
    [
        "m,tap,Injection,angle,loss-before,Tap efficiency,efficiency\n2,0.1,0.4,-30,0.2,0.5,0.9\n",
        "m;tap;injection (%);angle;loss_before;tap_efficiency;efficiency\n"
        "2;0,1;40;\u221230\u00b0;0,2;50%;0,9\n",
        "m,tap,injection,Angle [\u00b0],loss_before,tap_efficiency,efficiency,noise (photons)\n"
        "2,0.1,0.4,-30,0.2,0.5,0.9,0\n",
        "m  tap  injection  angle (deg)  loss_before  tap_efficiency  efficiency\n"
        "2  0.1  0.4        -30          0.2          0.5             0.9\n",
        "m   tap   injection   angle   loss before   tap efficiency   efficiency\n"
        "2   0.1   0.4         -30     0.2           0.5              0.9\n",
    ],
)
def test_a_column_of_numbers_counts_and_the_output_says_so(text):
    with pytest.warns(MqsrefWarning, match="'injection', .*count as part of the setup"):
        (row,) = mqsref.sweep(table=written(text))
    assert row["mean_k"] == mean_k(
        m=2, tap=0.1, injection=0.4, angle=-30, loss_before=0.2, loss=0.1
    )
    assert row["tap_efficiency"] == 0.5


@pytest.mark.parametrize(
    ("text", "name", "why"),
    [
        ("m,loss,noise\n2,0.5,low\n3,0.5,\n", "noise", "holds no number"),
        ("m  loss  angle\n2  0.5   not set yet\n", "angle", "holds no number"),
        ("m,loss,efficiency\n2,0.5,0.85\n3,0.5,0.5\n", "efficiency", "contradicts the loss"),
        ("m,loss,efficiency\n2,0.5,85\n", "efficiency", "contradicts the loss"),
        ("angle,m,loss,format_version\n30,2,0.5,1\n", "angle", "format 1"),
    ],
)
def test_a_column_that_cannot_be_an_option_stays_text(text, name, why):
    with pytest.warns(MqsrefWarning, match=f"'{name}' is text and no option, since .*{why}"):
        row, *_ = mqsref.sweep(table=written(text), path="a.csv")
    assert header_of("a.csv") == [name, *COLUMNS_OF_FORMAT_1]
    assert isinstance(row[name], str)
    assert (row["mean_k"], row["format_version"]) == (3.5, 1)


def test_text_stands_beside_an_option_that_counts():
    table = written("noise,m,injection\nlow,2,0.5\nhigh,2,0.25\n")
    rows = mqsref.sweep(table=table, path="a.csv")
    assert [(x["noise"], x["injection"], x["mean_k"]) for x in rows] == [
        ("low", 0.5, 4.5),
        ("high", 0.25, 3.25),
    ]
    assert mqsref.sweep(table=table, path="a.csv") == rows
    with pytest.raises(InputError, match="noise cannot be both"):
        mqsref.sweep(m=1, noise=2, path="a.csv", extend=True)
    with open("a.csv") as saved, open("again.csv", "w") as again:  # as a spreadsheet would
        csv.writer(again, delimiter=";").writerows(csv.reader(saved))
    assert [(x["noise"], x["injection"]) for x in read_sweep("again.csv")] == [
        ("low", 0.5),
        ("high", 0.25),
    ]


@pytest.mark.parametrize("cell", ["low", "5%", "-1"])
def test_a_bad_cell_among_the_numbers_is_an_error(cell):
    with pytest.raises(InputError, match="row 3, column noise"):
        mqsref.sweep(table=written(f"m,noise\n1,2\n1,{cell}\n"))


@pytest.mark.parametrize("is_finished", [True, False])
@pytest.mark.parametrize(("name", "cell"), [("efficiency", 85), ("angle", 400), ("noise", 2)])
def test_an_old_sweep_resumes_though_its_column_is_no_valid_option(
    monkeypatch, name, cell, is_finished
):
    options = {"table": written(f"m,{name}\n1,{cell}\n2,{cell}\n3,{cell}\n"), "resolutions": [3]}
    with pytest.raises(InputError, match=name):
        mqsref.sweep(**options)
    with monkeypatch.context() as as_released, suppress(KeyboardInterrupt):
        as_released.setattr(driver, "_as_stored", lambda plan_with, _: plan_with(as_text=[name]))
        mqsref.sweep(**options, path="a.csv", progress=None if is_finished else store.stop_halfway)
    assert Path("a.csv").exists() == is_finished
    rows = mqsref.sweep(**options, path="a.csv")
    assert [(x[name], x["mean"]) for x in rows[::2]] == [(str(cell), x) for x in (5, 9, 13)]
    with pytest.warns(MqsrefWarning, match="only copied"):
        mqsref.plot_sweep("a.csv", x=name, ax=Figure().add_subplot())


@pytest.mark.parametrize("stage", ["finished", "unfinished"])
def test_in_a_sweep_of_format_1_such_a_column_stays_text(stage, monkeypatch):
    monkeypatch.chdir(shutil.copytree(store.STORED, "stored"))
    with pytest.warns(MqsrefWarning, match="'injection' is text and no option"):
        rows = mqsref.sweep(**store.SWEEPS["table"], path=f"{stage}_table.csv")
    assert (rows[0]["injection"], rows[-1]["format_version"]) == ("0.4", 1)
    drawn = mqsref.plot_sweep(f"{stage}_table.csv", y="mean", ax=Figure().add_subplot())
    texts = [drawn.get_title(), *(x.get_label() for x in drawn.lines)]
    assert not any("injection" in x for x in texts)
    assert mqsref.sweep(**store.SWEEPS["table"])[0]["mean_k"] != rows[0]["mean_k"]


def test_check_takes_the_options():
    cell = mqsref.distribution(Setup(m=1, noise=2), k=3, l=-1).p.item()
    table = written(
        "m,injection,angle,efficiency,noise,quantity,k,l,value\n"
        "1,0,,0.5,,mean_k,,,0.5000\n"
        "1,,90,,,mean_k,,,4.000\n"
        f"1,,,,2,p,3,-1,{cell:.8f}\n"
    )
    found = mqsref.check(table)
    assert [row.verdict for row in found.rows] == ["agrees", "disagrees", "agrees"]
    assert (found.unknown_columns, found.to_dict()["format_version"]) == ((), 2)
    finished = command("mqsref check", table)
    assert "injection=0" in finished.stdout
    assert "count as part of the setup" in finished.stderr


@pytest.mark.parametrize(
    ("columns", "cells", "words"),
    [
        ("n,quantity", "1,G", "paper's model"),
        ("window,quantity", "5,mean", "paper's model"),
        ("resolution,quantity", "3,visibility", "give only one"),
    ],
)
def test_check_refuses_what_would_ignore_the_noise(columns, cells, words):
    with pytest.raises(InputError, match=f"row 2, column noise: .*{words}"):
        mqsref.check(written(f"m,noise,{columns},value\n1,2,{cells},0.5\n"))


@pytest.mark.parametrize("suffix", ["npz", "csv"])
def test_a_saved_distribution_keeps_its_negative_counts(suffix):
    finished = command(f"mqsref distribution -m 1 --noise 2 --k -6:9 --l -6:9 -o p.{suffix}")
    assert finished.returncode == 0
    assert mqsref.plot_distribution(f"p.{suffix}", ax=Figure().add_subplot()).get_ylim()[0] < -4
    if suffix == "npz":
        with np.load("p.npz") as entries:
            assert (entries["format_version"], json.loads(str(entries["setup"]))["noise"]) == (2, 2)
