"""What release 0.2.0 added still opens and works. releases/README.md says how it was stored."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import mqsref
from mqsref.files.grids import read_grid
from mqsref.workflows.sweeps import points
from tests.helpers import assert_still_offers
from tests.releases.v0_1_0.program import plain
from tests.releases.v0_2_0 import store

pytestmark = pytest.mark.filterwarnings("ignore::mqsref.MqsrefWarning")


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(store.STORED, tmp_path / "stored"))


def unpickled(name):
    return pickle.loads(Path(f"{name}.pickle").read_bytes())


def test_every_argument_attribute_and_flag():
    assert_still_offers(store.interface(), json.loads(Path("interface.json").read_text()))


@pytest.mark.parametrize("name", store.RESULTS)
def test_results_as_json_and_as_pickles(name):
    stored = json.loads(Path(f"{name}.json").read_text())
    assert_still_offers(unpickled(name).to_dict(), stored)
    fresh = store.RESULTS[name]().to_dict()
    assert_still_offers(plain(fresh), plain(stored), free={"evaluations"})


def test_a_pickled_refusal():
    assert (str(unpickled("refusal")), unpickled("refusal").kind.name) == ("tight", "TOLERANCE")


def test_shots():
    shots = unpickled("shots")
    assert (shots.setup, shots.seed, len(shots.k)) == (store.SETUP, 1, 50)
    np.testing.assert_array_equal(read_grid("shots.npz").shots, tuple(shots))
    assert mqsref.plot_distribution("shots.npz", model=True, ax=Figure().add_subplot()).has_data()


@pytest.mark.parametrize("path", ["grid.npz", "grid.csv"])
def test_a_distribution_with_negative_counts(path):
    grid, fresh = read_grid(path), mqsref.distribution(store.SETUP, **store.CELLS)
    np.testing.assert_array_equal(grid.axes["k"], fresh.k)
    np.testing.assert_allclose(grid.density, fresh.p, rtol=1e-10)


@pytest.mark.parametrize(("path", "to_compute"), [("finished.csv", 0), ("unfinished.csv", 2)])
def test_a_sweep_computes_only_what_it_lacks(path, to_compute, monkeypatch):
    fresh = mqsref.sweep(**store.SWEEP)
    monkeypatch.setattr(points, "__version__", "later")
    rows = mqsref.sweep(**store.SWEEP, path=path)
    assert_still_offers(plain(fresh), plain(rows))
    assert len({row["injection"] for row in rows if row["version"] == "later"}) == to_compute
