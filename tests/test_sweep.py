"""Sweeps: their values, their CSV, and what they survive."""

import csv
import os
import resource
import signal
import subprocess
import time
from contextlib import contextmanager
from decimal import Decimal

import pandas as pd
import pytest

import mqsref
from mqsref import MqsrefWarning, Setup
from mqsref.inputs.progressions import swept_from
from tests.effort import few
from tests.helpers import assert_refused, command, installed

LONG = "mqsref sweep -m 5:7:0.01 --preselect sum --threshold 4 --loss 0.1 --margin 3 --threads 1"
POINTS = 201


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0:1:0.1", "0 0.1 0.2 0.3 0.4 0.5 0.6 0.7 0.8 0.9 1"),
        ("5, 1:3,0.5:0:-0.25", "5 1 2 3 0.5 0.25 0"),
        ("0:1:0.3", "0 0.3 0.6 0.9"),
        ("1e-3:1:x10", "0.001 0.01 0.1 1"),
        ("1:1.331:x1.1", "1 1.1 1.21 1.331"),
        ("8:1:x0.5", "8 4 2 1"),
    ],
)
def test_ranges_are_exact(text, expected):
    assert list(swept_from("loss", text)) == [Decimal(x) for x in expected.split()]


@pytest.mark.parametrize("options", [{"g": "0:5:50"}, {"g": 1, "margins": ["1,2:9:20"]}])
def test_a_step_that_was_meant_as_a_count_warns(options):
    with pytest.warns(MqsrefWarning, match="has only one value"):
        mqsref.sweep(**options, loss="0.5:0.5:0.1")


def test_geometric_range_of_whole_numbers():
    assert list(swept_from("threshold", "1:6:x1.4", whole=True)) == [1, 2, 3, 4, 5]


def test_rows_are_those_of_run(tmp_path):
    path = tmp_path / "sweep.csv"
    detectors = {"resolutions": [1.5], "margins": [2], "clicks": [3]}
    rows = mqsref.sweep(m=[1, 2], loss="0:0.3:0.1", **detectors, path=path)
    assert len(rows) == 32
    ideal, blurred, margin, click = rows[-4:]
    result = mqsref.run(Setup(m=2, loss=0.3), **detectors)
    assert (ideal["loss"], ideal["mean"], ideal["conclusive"]) == (0.3, result.mean, None)
    assert (blurred["mean"], blurred["visibility"]) == (None, result.blurred[0].visibility)
    assert (margin["margin"], margin["conclusive"]) == (2, result.margins[0].conclusive)
    assert (click["distinguishability"], click["click"]) == (None, 3)
    frame = pd.read_csv(path)
    assert frame["visibility"].tolist() == pytest.approx(
        [row["visibility"] for row in rows], rel=1e-15
    )
    assert os.listdir(tmp_path) == ["sweep.csv"]


def test_digits_come_back_as_decimals():
    (row,) = mqsref.sweep(m=1, loss="0.1", digits=25)
    assert (row["mean"], row["method"]) == (Decimal("4.5"), "reference")


def test_a_refused_point_has_its_reason_and_the_rest_go_on(tmp_path):
    line = "mqsref sweep -m 0,1e9,1 --preselect sum --threshold 2 --method tiles -o"
    assert command(line, tmp_path / "a.csv").returncode == 2
    frame = pd.read_csv(tmp_path / "a.csv")
    assert frame["status"].tolist() == ["refused", "refused", "ok"]
    assert "one photon" in frame["reason"][0]
    with pytest.warns(MqsrefWarning, match="1 of 2 rows were refused"):
        mqsref.sweep(m=[0, 1], preselect="sum", threshold=2)


def test_a_note_goes_only_to_the_row_that_it_concerns():
    with pytest.warns(MqsrefWarning, match="1 of 3 rows have a note"):
        rows = mqsref.sweep(m=1, margins=[1, 1e15])
    assert [row["reason"] for row in rows[:2]] == [None, None]
    assert rows[2]["reason"].startswith("no conclusive, visibility")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-m 1 --loss 0:2:0.5", ["--loss", "2"]),
        ("-m 1 --loss 0:0.5", ["--loss", "step"]),
        ("-m 1 --loss 1:0:0.1", ["--loss"]),
        ("-m 1 --threshold 0,2", ["--preselect"]),
        ("-m 1 --preselect sum --threshold 0:3:0.5", ["--threshold", "whole"]),
        ("-m 0:1e13", ["-m", "1e7"]),
        ("-m 0:1e4 --loss 0:1:1e-4", ["1e7"]),
        ("-m 1 --margin 1:1e6", ["--margin"]),
        ("-m 1 --from a.csv", ["--from", "-m"]),
        ("-m 1 --jobs 0", ["--jobs"]),
        ("-m 1 --jobs 2 --scheduler x", ["--jobs", "--scheduler"]),
        ("--loss 0.1", ["-m"]),
    ],
)
@few(6)
def test_bad_input_is_refused_before_any_file_is_made(options, words, tmp_path):
    assert_refused(command(f"mqsref sweep {options} -o a.csv", cwd=tmp_path), *words)
    assert os.listdir(tmp_path) == []


def test_table_keeps_its_text_as_text(tmp_path):
    table, path = tmp_path / "setups.csv", tmp_path / "out.csv"
    text = "Run of May\n=name;M;Dth;Loss (%);margin\n=1+1;5;2;10;\n@gr\xfcn;1,5;2;0;3\n-2;1;0;0;\n"
    table.write_bytes(text.encode("cp1252"))
    with (
        pytest.warns(MqsrefWarning, match="as mere text"),
        pytest.warns(MqsrefWarning, match="read as Windows-1252"),
    ):
        rows = mqsref.sweep(table=table, path=path)
    assert [row["=name"] for row in rows] == ["=1+1", "@gr\xfcn", "@gr\xfcn", "-2"]
    assert [(row["m"], row["loss"], row["margin"]) for row in rows[::2]] == [
        (5, 0.1, None),
        (1.5, 0, 3),
    ]
    with open(path, encoding="utf-8-sig") as file:
        assert [row[0] for row in csv.reader(file)][:3] == ["'=name", "'=1+1", "'@gr\xfcn"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("m,loss\n1,0.1\nabc,0.2\n", ["row 3, column m"]),
        ("m,loss\n1,1.5\n", ["row 2, column loss"]),
        ("loss,tap\n0.1,0.2\n", ["m or g"]),
    ],
)
def test_bad_table(text, words, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    assert_refused(command("mqsref sweep --from t.csv -o a.csv", cwd=tmp_path), *words)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("unbroken") / "a.csv"
    assert command(LONG, "-o", path).returncode == 0
    return path.read_bytes()


def kept(path):
    journal = path.with_name(path.name + ".kept")
    return journal.read_bytes().count(b"\n") - 1 if journal.exists() else 0


@contextmanager
def under_way(path, *more):
    program, *arguments = LONG.split()
    with subprocess.Popen(
        [installed(program), *arguments, *more, "-o", path],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while kept(path) < 10:
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.005)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("end", "jobs"), [(signal.SIGKILL, 2), (signal.SIGINT, 2), (signal.SIGKILL, 1)]
)
@few(1)
def test_goes_on_after_it_was_cut_short(end, jobs, unbroken, tmp_path):
    path = tmp_path / "a.csv"
    with under_way(path, "--jobs", str(jobs)) as process:
        process.send_signal(end)
        # Its standard error ends only once its workers have gone too.
        assert "Traceback" not in process.communicate(timeout=30)[1]
    before = kept(path)
    assert not path.exists()
    assert_refused(command(LONG, "--tol", "1e-6", "-o", path), "a.csv.kept", "tol")
    finished = command(LONG, "--jobs", 3 - jobs, "-o", path)
    assert f"{POINTS} point(s) ({before} from before)" in finished.stderr
    assert path.read_bytes() == unbroken
    assert f"({POINTS} from before)" in command(LONG, "-o", path).stderr
    assert (path.read_bytes(), os.listdir(tmp_path)) == (unbroken, ["a.csv"])


def test_goes_on_after_a_full_disk(unbroken, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    path = tmp_path / "a.csv"
    assert_refused(command(LONG, "-o", path, preexec_fn=limit), "will go on")
    journal = tmp_path / "a.csv.kept"
    half = journal.read_bytes()
    journal.write_bytes(half.replace(b'"format_version": 1', b'"format_version": 9', 1))
    assert_refused(command(LONG, "-o", path), "another format_version")
    journal.write_bytes(half.replace(b'"mean_k"', b'"mean_j"', 1))
    assert_refused(command(LONG, "-o", path), "cannot be read")
    journal.write_bytes(half[:10_000] + b"?" + half[10_001:])
    reused = half[:10_000].count(b"\n") - 1
    assert f"({reused} from before)" in command(LONG, "-o", path).stderr
    assert path.read_bytes() == unbroken


def test_second_sweep_on_the_same_output_is_refused(unbroken, tmp_path):
    path = tmp_path / "a.csv"
    with under_way(path) as process:
        process.send_signal(signal.SIGSTOP)
        assert_refused(command(LONG, "-o", path), "another sweep is writing")
        process.send_signal(signal.SIGCONT)
        assert process.wait(timeout=120) == 0
    assert path.read_bytes() == unbroken


@pytest.mark.parametrize("name", ["a.csv", "a.csv.kept", "sweep"])
def test_never_destroys_another_file(name, unbroken, tmp_path):
    content = unbroken if name == "sweep" else b"my notes\n"
    file = tmp_path / name.replace("sweep", "a.csv")
    file.write_bytes(content)
    assert_refused(command("mqsref sweep -m 1 -o a.csv", cwd=tmp_path), file.name)
    assert (os.listdir(tmp_path), file.read_bytes()) == ([file.name], content)


def test_columns_with_no_heading_of_their_own_are_copied_too(tmp_path):
    (tmp_path / "t.csv").write_text("m,note,note,\n1,a,b,c\n")
    with pytest.warns(MqsrefWarning, match="column 4"):
        (row,) = mqsref.sweep(table=tmp_path / "t.csv")
    assert list(row.values())[:3] == ["a", "b", "c"]
