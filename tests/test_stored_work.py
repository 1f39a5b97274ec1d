"""What users stored with a release still opens, whole. releases/README.md says how it was made."""

import csv
import json
import pickle
import shutil
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import mqsref
from mqsref import InputError, Setup
from mqsref.files import sweep_csv
from mqsref.files.grids import grid_of, read_grid
from mqsref.files.saved_sweeps import read_sweep
from mqsref.workflows.sweeps import points
from tests.helpers import ROOT, assert_still_offers, command
from tests.releases.v0_1_0 import store
from tests.releases.v0_1_0.program import plain
from tests.test_mqsvis import PUBLISHED

pytestmark = pytest.mark.filterwarnings("ignore::mqsref.MqsrefWarning")

OPTIONS = {"m": 5, "preselect": "difference", "threshold": 2, "loss": Decimal("0.1")}


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(store.STORED, tmp_path / "stored"))


@pytest.fixture(params=["today", "with one more column"])
def _release(request, monkeypatch):
    """Today's code, and that of a release which always writes a new column."""
    if request.param != "today":
        at = sweep_csv.COLUMNS.index("max_error_estimate")
        columns = (*sweep_csv.COLUMNS[:at], "purity", *sweep_csv.COLUMNS[at:])
        monkeypatch.setattr(sweep_csv, "COLUMNS", columns)
        monkeypatch.setattr(sweep_csv, "FOUND", (*sweep_csv.FOUND, "purity"))
        monkeypatch.setattr(points, "__version__", "9.0.0")


def texts_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("name", [name for name in store.PRINTED if name.endswith(".json")])
def test_json_keeps_its_keys_and_its_setup(name):
    stored = json.loads(Path(name).read_text())
    assert_still_offers(
        plain(json.loads(command(store.PRINTED[name]).stdout)), plain(stored), free={"ours"}
    )
    for holder in [stored] if "setup" in stored else stored["rows"]:
        assert Setup(**holder["setup"]).to_dict() == holder["setup"]


@pytest.mark.parametrize("name", store.PICKLED)
def test_pickles(name):
    stored, fresh = pickle.loads(Path(f"{name}.pickle").read_bytes()), store.PICKLED[name]()
    assert type(stored) is type(fresh)
    if name == "errors":
        assert [(type(x), str(x), x.kind) for x in stored] == [
            (type(x), str(x), x.kind) for x in fresh
        ]
    elif name == "functions":
        assert [x.__name__ for x in stored] == [x.__name__ for x in fresh]
        assert stored[-1](Setup(m=1, tap=0.5), 1) == fresh[-1](Setup(m=1, tap=0.5), 1)
    else:
        assert_still_offers(plain(fresh), plain(stored), free={"ours"})
    if hasattr(fresh, "to_dict"):
        assert_still_offers(plain(fresh.to_dict()), plain(stored.to_dict()), free={"ours"})


def test_a_pickled_setup_and_distribution_can_be_worked_with():
    setup, cells = (
        pickle.loads(Path(f"{x}.pickle").read_bytes()) for x in ("setup", "distribution")
    )
    assert {setup: 1} == {store.PICKLED["setup"](): 1}
    assert mqsref.run(setup) == mqsref.run(store.PICKLED["setup"]())
    mqsref.save_distribution(cells, "again.npz")
    assert np.array_equal(read_grid("again.npz").density, cells.p)


@pytest.mark.parametrize("name", store.DISTRIBUTIONS)
def test_distributions(name):
    setup, options = store.DISTRIBUTIONS[name]
    fresh = mqsref.distribution(setup, **options)
    stored, expected = read_grid(f"{name}.npz"), grid_of(fresh)
    assert_still_offers(plain(expected._asdict()), plain(stored._asdict()))
    np.testing.assert_allclose(read_grid(f"{name}.csv").density, fresh.p.astype(float), rtol=1e-10)
    for suffix in (".npz", ".csv"):
        assert mqsref.plot_distribution(name + suffix, ax=Figure().add_subplot()).has_data()


def test_tile():
    assert command("mqsvis_gather 5 2 0 1").stdout.splitlines()[1:-1] == PUBLISHED[1:-1]


@pytest.mark.usefixtures("_release")
@pytest.mark.parametrize("name", store.SWEEPS)
def test_a_finished_sweep_stays_finished_and_plots(name, monkeypatch):
    path = Path(f"finished_{name}.csv")
    content = path.read_bytes()
    monkeypatch.setattr(points, "evaluate", lambda *_: pytest.fail("it computes"))
    rows = mqsref.sweep(**store.SWEEPS[name], path=path)
    assert path.read_bytes() == content
    assert not Path(f"{path}.kept").exists()
    for row, texts in zip(rows, texts_of(path), strict=True):
        assert row.keys() == texts.keys()
        assert float(row["visibility"] or 0) == float(texts["visibility"] or 0)
    drawn = mqsref.plot_sweep(path, y="mean", ax=Figure().add_subplot())
    means = {float(row["mean"]) for row in texts_of(path) if row["mean"]}
    assert {y for line in drawn.lines for y in line.get_ydata()} == means


def kept_rows(path):
    return [
        row
        for line in Path(path).read_text().splitlines()[1:]
        for row in json.loads(line.split(" ", 2)[2])
    ]


@pytest.mark.usefixtures("_release")
@pytest.mark.parametrize("name", store.SWEEPS)
def test_an_unfinished_sweep_resumes_and_keeps_its_rows(name):
    path, finished = f"unfinished_{name}.csv", texts_of(f"finished_{name}.csv")
    kept = len(kept_rows(f"{path}.kept"))
    rows = mqsref.sweep(**store.SWEEPS[name], path=path)
    assert 0 < kept < len(finished)
    assert [row["version"] for row in rows] == ["0.1.0"] * kept + [points.__version__] * (
        len(finished) - kept
    )
    resumed = texts_of(path)
    assert [{x: row[x] for x in finished[0]} for row in resumed[:kept]] == finished[:kept]
    assert_still_offers(plain(resumed), plain(finished))
    assert mqsref.sweep(**store.SWEEPS[name], path=path) == rows


def test_a_sweep_that_was_begun_today_resumes_under_other_columns(monkeypatch):
    options = store.SWEEPS["ranges"] | {"path": "today.csv"}
    with pytest.raises(KeyboardInterrupt):
        mqsref.sweep(**options, progress=store.stop_halfway)
    monkeypatch.setattr(
        sweep_csv, "COLUMNS", (*sweep_csv.COLUMNS[:8], "purity", *sweep_csv.COLUMNS[8:])
    )
    mqsref.sweep(**options)
    assert_still_offers(plain(texts_of("today.csv")), plain(texts_of("finished_ranges.csv")))


@pytest.mark.parametrize("stage", ["finished", "unfinished"])
@pytest.mark.parametrize("change", [{"clicks": [4]}, {"loss": "0.1:0.5:0.2"}, {"tol": 1e-6}])
def test_another_sweep_leaves_a_stored_one_alone(stage, change):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises(InputError, match="sweep with"):
        mqsref.sweep(**store.SWEEPS["ranges"] | change, path=f"{stage}_ranges.csv")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_distribution_of_format_1():
    grid = read_grid(ROOT / "tests/data/distribution_format_1.npz")
    assert {name: x for name, x in grid.options.items() if x is not None} == OPTIONS
    assert {name: list(axis) for name, axis in grid.axes.items()} == {"k": [0, 2, 4], "l": [0, 2]}
    assert grid.widths == {"k": 2, "l": 2}
    cells = mqsref.distribution(mqsref.Setup(**OPTIONS), k="0:6", l="0:4").p[:6, :4]
    np.testing.assert_allclose(grid.density, cells.reshape(3, 2, 2, 2).mean((1, 3)), rtol=1e-13)


def test_sweep_of_format_1():
    path = ROOT / "tests/data/sweep_format_1.csv"
    stored = list(csv.DictReader(path.read_text().splitlines()))
    rows = read_sweep(path)
    assert len(rows) == len(stored) == 6
    for row, texts in zip(rows, stored, strict=True):
        found = {name: str(row[name]) for name in texts if row[name] is not None}
        assert found == {name: text for name, text in texts.items() if text}
    expected = mqsref.run(mqsref.Setup(**OPTIONS)).visibility
    assert rows[3]["visibility"] == pytest.approx(expected, abs=1e-12)
