"""What users stored in each released format still opens, whole. These files never change."""

import csv
from decimal import Decimal

import numpy as np
import pytest

import mqsref
from mqsref.files.distributions import read_grid
from mqsref.files.saved_sweeps import read_sweep
from tests.helpers import ROOT

OPTIONS = {"m": 5, "preselect": "difference", "threshold": 2, "loss": Decimal("0.1")}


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
