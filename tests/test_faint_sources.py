"""Tiny m and tiny losses, where small terms meet large scales: adaptive against tiles."""

import numpy as np
import pytest

import mqsref
from mqsref import MqsrefWarning, Setup


def by_sum(m, threshold, **rest):
    return Setup(m=m, preselect="sum", threshold=threshold, **rest)


def both(setup, cells):
    """The largest relative gap, and what the estimates allow."""
    tiles, adaptive = (mqsref.distribution(setup, **cells, method=x) for x in ("tiles", "adaptive"))
    size = np.maximum(tiles.p, adaptive.p)
    gaps = abs(tiles.p - adaptive.p)[size > tiles.floor] / size[size > tiles.floor]
    return gaps.max(), tiles.relative_error + adaptive.relative_error


@pytest.mark.parametrize(
    ("setup", "cells"),
    [
        pytest.param(
            by_sum(2.277e-253, 218, tap=0.392),
            {"k": [0, 1], "l": [0, 1], "resolution": 4.465},
            id="the rare parity holds the success",
        ),
        pytest.param(
            by_sum(1.06e-189, 307, loss=3.28e-28),
            {"marginal": "difference", "counts": "-3:3"},
            id="one line holds a diagonal",
        ),
        pytest.param(
            Setup(m=1.5e-225, loss=6e-131),
            {"marginal": "sum", "counts": "0:3"},
            id="the decay underflows within a batch",
        ),
        pytest.param(
            by_sum(1.24e-7, 4, loss=3.93e-16),
            {"marginal": "sum", "counts": "0:70"},
            id="even totals are rare and not impossible",
        ),
        pytest.param(
            Setup(m=5.98e-119, preselect="difference", threshold=1339, loss=0.171),
            {"marginal": "k", "k": "1000:1020"},
            id="rounding far from a binomial's mean",
        ),
        pytest.param(
            Setup(m=0.148, preselect="difference", threshold=1705, tap=1.63e-172),
            {"marginal": "k", "k": "695:995"},
            id="rounding of a steep decay",
        ),
    ],
)
def test_cells_agree(setup, cells):
    gap, allowed = both(setup, cells)
    assert gap <= allowed < 1e-10


@pytest.mark.parametrize("setup", [by_sum(1e-253, 218, tap=0.4), Setup(m=1e-200, loss=1e-220)])
def test_cells_whose_terms_underflow_come_with_a_warning(setup):
    with pytest.warns(MqsrefWarning):
        gap, allowed = both(setup, {"k": "0:5", "l": "0:5"})
    assert gap <= allowed
