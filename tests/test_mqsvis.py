import os
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pytest

import mqsref
from mqsref import InputError, MqsrefWarning, Setup
from mqsref.inputs.ranges import Axis
from mqsref.kernel.binding import ffi, lib
from mqsref.kernel.cells import c_axis
from mqsref.mqsvis import programs
from mqsref.mqsvis.tilefile import tile_text
from tests import dense
from tests.effort import few
from tests.helpers import ON_PATH, ROOT, assert_refused, command, installed

SAMPLE_RUN = """
mqsvis_norm 5 2 > normalization.txt
mqsvis_tile 5 2 0 $(< normalization.txt) 10 0 0 1 plot-0,0.txt /dev/null > M5_Dth2_r0-0,0.txt
mqsvis_tile 5 2 0 $(< normalization.txt) 10 1 0 1 plot-1,0.txt plot-0,1.txt > M5_Dth2_r0-1,0.txt
mqsvis_tile 5 2 0 $(< normalization.txt) 10 1 1 1 plot-1,1.txt /dev/null > M5_Dth2_r0-1,1.txt
cp "$(command -v mqsvis_gather.py)" .
python mqsvis_gather.py 5 2 0 2
"""
# The sample run, as the paper prints it.
PUBLISHED = """\
total probability sum=0.626948016783147
visibility=0.683
visibility prim=0.683
simple visibility computed from the overlap=1.000
visibility with Gaussian blur (3sigma=1)=0.968
visibility with Gaussian blur (3sigma=1.5)=0.746
visibility with Gaussian blur (3sigma=15)=0.491
visibility with Gaussian blur (3sigma=150)=0.912
mean=8.362
mean k=6.269
mean l=2.092
variance=68.303
variance k=40.241
variance l=15.715
maximal value=0.0408525598455265
""".splitlines()
N2 = "1.12949157460911285"


@pytest.fixture(autouse=True)
def _in_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tile(x, y, size=10, *, setup=("5", "2", "0"), n2=N2, step=1, plots=(os.devnull, os.devnull)):
    names = [
        "m",
        "dth",
        "r",
        "n2",
        "tilesize",
        "tilex",
        "tiley",
        "plotstep",
        "plotfname1",
        "plotfname2",
    ]
    values = map(str, (*setup, n2, size, x, y, step, *plots))
    return tile_text(programs.tile(**dict(zip(names, values, strict=True))))


def write(name, text, encoding="utf-8"):
    with open(name, "w", encoding=encoding, newline="") as file:
        file.write(text)


def gathered(count, size, setup=("5", "2", "0"), n2=N2):
    for x in range(count):
        for y in range(x + 1):
            write(
                "M{}_Dth{}_r{}-{},{}.txt".format(*setup, x, y), tile(x, y, size, setup=setup, n2=n2)
            )
    return [float(line.rpartition("=")[2]) for line in programs.gather(*setup, str(count))]


def test_the_papers_sample_run(tmp_path):
    finished = subprocess.run(
        ["bash", "-ec", SAMPLE_RUN], env=ON_PATH, capture_output=True, text=True
    )
    lines = finished.stdout.splitlines()
    assert (finished.returncode, lines[1:-1]) == (0, PUBLISHED[1:-1])
    for ours, theirs in ((lines[at].split("="), PUBLISHED[at].split("=")) for at in (0, -1)):
        assert ours[0] == theirs[0]
        assert float(ours[1]) == pytest.approx(float(theirs[1]), rel=1e-14, abs=0)
    assert (tmp_path / "normalization.txt").read_text() == N2 + "\n"
    assert "mqsref run -m 5 --preselect difference --threshold 2 --loss 0" in finished.stderr
    assert not os.path.isfile(os.devnull)
    assert sum(np.loadtxt(path)[:, 2].sum() for path in tmp_path.glob("plot-*")) == pytest.approx(
        0.626948016783147, rel=1e-13
    )


def test_the_script_runs_under_a_python_without_mqsref():
    write("M5_Dth2_r0-0,0.txt", tile(0, 0, 20))
    shutil.copy(installed("mqsvis_gather.py"), ".")
    bare = [sys.executable, "-S", "mqsvis_gather.py", "5", "2", "0", "1"]
    finished = subprocess.run(bare, env=ON_PATH, capture_output=True, text=True)
    assert finished.stdout.splitlines()[1:-1] == PUBLISHED[1:-1]


def test_with_loss_any_tile_size_gives_the_whole_plane():
    setup = ("5", "2", "0.1")
    result = mqsref.run(
        Setup(m=5, preselect="difference", threshold=2, loss=0.1), resolutions=[1, 1.5, 15, 150]
    )
    rounded = [result.distinguishability, *(entry.distinguishability for entry in result.blurred)]
    rounded += [result.mean, result.mean_k, result.mean_l]
    rounded += [result.variance, result.variance_k, result.variance_l]
    for count, size in ((1, 1100), (3, 170), (5, 101)):
        total, visibility, _, *middle, peak = gathered(count, size, setup)
        assert [visibility, *middle] == [round(x, 3) for x in (result.visibility, *rounded)]
        assert [total, peak] == pytest.approx([1, result.max_probability], rel=1e-13)


def test_a_part_of_the_plane_is_the_same_in_any_tiles():
    with pytest.warns(MqsrefWarning, match="hold only"):
        one, many = (gathered(count, 12 // count, ("5", "2", "0.3")) for count in (1, 4))
    p = dense.plane(Setup(m=5, preselect="difference", threshold=2, loss=0.3), 500)[1][:12, :12]
    assert many == pytest.approx(one, rel=1e-13)
    assert one[2] == round((np.tril(p).sum() - np.triu(p, 1).sum()) / p.sum(), 3) != one[1]


def test_gather_warns_when_only_the_blur_leaves_the_tiles():
    with pytest.warns(MqsrefWarning, match="3sigma=150, only 8"):
        assert gathered(1, 90, ("1", "2", "0.1"), programs.norm("1", "2"))[0] > 1 - 1e-12


def test_a_plot_to_redirected_standard_output_comes_before_the_tile(tmp_path):
    line = f"mqsvis_tile 5 2 0 {N2} 10 1 0 1 /dev/stdout /dev/null > both"
    subprocess.run(["bash", "-c", line], env=ON_PATH, check=True)
    plot, _, rest = (tmp_path / "both").read_text().partition("mqsvis_tile_format")
    assert (np.loadtxt(plot.splitlines()).shape, rest.split()[-1]) == ((100, 3), "end")


def test_tiles_that_hold_nothing_have_no_visibility():
    with pytest.warns(MqsrefWarning, match="hold only 0%"):
        total, visibility, *_ = gathered(1, 10, ("5", "99", "0"), programs.norm("5", "99"))
    assert total == 0
    assert np.isnan(visibility)


def test_norm_beyond_the_doubles_reaches_the_tile():
    n2 = command("mqsvis_norm 0.001 301").stdout.strip()
    assert n2.endswith("e448")
    assert gathered(1, 460, ("0.001", "301", "0"), n2)[0] == pytest.approx(1, rel=1e-13)


def test_the_given_normalisation_is_used_with_a_warning():
    with pytest.warns(MqsrefWarning) as caught:
        total = gathered(1, 20, n2="1")[0]
    assert total == pytest.approx(0.626948016783147 / float(N2), rel=1e-13)
    assert N2 in str(caught[0].message)
    assert "made with an N2" in str(caught[1].message)


def test_plot_files_honour_the_step(tmp_path):
    tile(2, 1, setup=("5", "2", "0.1"), step=3, plots=("a", "b"))
    p = dense.plane(Setup(m=5, preselect="difference", threshold=2, loss=0.1), 500)[1]
    high, low = range(20, 30, 3), range(10, 20, 3)
    for name, down, across in (("a", high, low), ("b", low, high)):
        expected = [(k, l, p[k, l]) for k in down for l in across]
        np.testing.assert_allclose(np.loadtxt(name), expected, rtol=1e-13)
        assert (tmp_path / name).read_text().count("\n\n") == 4
    with pytest.warns(MqsrefWarning, match="only even"):
        tile(0, 0, step=2, plots=("a", "a"))


def test_plot_numbers_have_fifteen_right_digits():
    powers = 10.0 ** np.arange(-280, 100)
    scattered = powers * np.random.default_rng(0).uniform(1, 10, len(powers))
    values = np.concatenate([[0], scattered, *(powers * (1 + x * 2e-16) for x in range(-8, 3))])
    text, counts = ffi.new("char[]", 30 * len(values)), c_axis(Axis(range(len(values))))
    lib.mqs_plot_row(ffi.from_buffer("double[]", values), 0, counts, (1, 4, 0, 1), text)
    printed = np.array(ffi.string(text).split()[2::3], dtype=float)
    np.testing.assert_allclose(printed, values, rtol=6e-15)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: tile(1, 0)[:-12], "cut short"),
        (lambda: "", "empty"),
        (lambda: tile(1, 0, setup=("5", "2", "0.1")), "another setup"),
        (lambda: tile(1, 0, n2="1.1294"), "N2"),
        (lambda: tile(1, 0, 11), "size"),
        (lambda: tile(1, 1), "holds the tile 1,1"),
        (lambda: tile(1, 0) + "\n" + tile(1, 0), "more than one"),
        (lambda: tile(1, 0).replace("format 1", "format 2"), "version"),
        (lambda: tile(1, 0).replace("diagonal 0.0", "diagonal nan"), "damaged"),
        (lambda: tile(1, 0).replace("diagonal 0.0", "diagonal 0.1"), "damaged"),
        (lambda: tile(1, 0).replace("diagonal 0.0\n", ""), "damaged"),
    ],
)
def test_gather_refuses_a_bad_tile_by_name(spoil, message):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MqsrefWarning)
        gathered(2, 10)
        write("M5_Dth2_r0-1,0.txt", spoil())
    with pytest.raises(InputError, match=f"^M5_Dth2_r0-1,0.txt: .*{message}"):
        programs.gather("5", "2", "0", "2")


def test_gather_lists_all_missing_tiles():
    write("M5_Dth2_r0-0,1.txt", tile(0, 1))
    finished = command("mqsvis_gather 5 2 0 3")
    assert_refused(
        finished, *(f"M5_Dth2_r0-{at}.txt" for at in ("0,0", "1,1", "2,0", "2,1", "2,2"))
    )
    assert "1,0" not in finished.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_stored_tile_of_format_1_opens_however_it_was_saved(encoding):
    stored = (ROOT / "tests/data/tile_format_1.txt").read_text()
    write("M5_Dth2_r0-0,0.txt", f"job 7 started\n{stored}done\n".replace("\n", "\r\n"), encoding)
    with pytest.warns(MqsrefWarning, match="hold only"):
        assert programs.gather("5", "2", "0", "1")[1:-1] == PUBLISHED[1:-1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("mqsvis_norm 5", ["Dth"]),
        ("mqsvis_norm -5 2", ["m must"]),
        ("mqsvis_norm 5 2.5", ["Dth must"]),
        ("mqsvis_tile 5 2 2 1 10 0 0 1 a b", ["R must"]),
        ("mqsvis_tile 5 2 0 nan 10 0 0 1 a b", ["N2 must"]),
        ("mqsvis_tile 5 2 0 1e999999 10 0 0 1 a b", ["N2"]),
        (f"mqsvis_tile 5 2 0 {N2} 0 0 0 1 a b", ["tilesize"]),
        (f"mqsvis_tile 5 2 0 {N2} 10 -1 0 1 a b", ["tilex"]),
        (f"mqsvis_tile 5 2 0 {N2} 10 0 0 0 a b", ["plotstep"]),
        (f"mqsvis_tile 5 2 0 {N2} 10 1 0 1 a a", ["two files"]),
        (f"mqsvis_tile 5 2 0 {N2} 10 0 0 1 a absent/b", ["plotfname2"]),
        (f"mqsvis_tile 5 2 0 {N2} 1e9 0 0 2 a b", ["2e6"]),
        ("mqsvis_gather 5 2 0 1e9", ["tiles must"]),
    ],
)
@few(6)
def test_bad_arguments(line, words):
    assert_refused(command(line), *words)
    assert os.listdir() == []
