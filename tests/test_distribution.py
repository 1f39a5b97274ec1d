import csv
import json
import warnings
from functools import partial

import mpmath
import numpy as np
import pytest

import mqsref
from mqsref import MqsrefWarning, Setup
from tests import dense
from tests.effort import few


@pytest.fixture(params=["tiles", "adaptive"])
def distribution(request):
    return partial(mqsref.distribution, method=request.param)


SETUPS = [
    Setup(m=2, loss=0.1),
    Setup(m=2, preselect="difference", threshold=150, loss=0.1),
    Setup(m=2, preselect="sum", threshold=300, loss=0.02),
    Setup(m=2, preselect="sum", threshold=7),
    Setup(m=2, preselect="difference", threshold=40, tap=0.3, loss=0.2),
    Setup(m=0.01, preselect="sum", threshold=20, tap=0.5),
]


def assert_cells(found, expected):
    """The oracle is itself good to about 1e-12."""
    assert found.relative_error <= {"tiles": 1e-12, "adaptive": 1e-10}[found.method]
    assert found.floor <= 1e-280
    np.testing.assert_allclose(found.p, expected, rtol=3e-12, atol=1e-290)


@pytest.fixture(scope="module", params=SETUPS, ids=range(len(SETUPS)))
def setup_and_plane(request):
    return request.param, dense.plane(request.param, 1300)[1]


@few(4)
def test_every_cell_is_right_in_the_far_tails_too(distribution, setup_and_plane):
    setup, p = setup_and_plane
    assert_cells(distribution(setup, k="0:600", l="0:300"), p[:601, :301])
    assert_cells(distribution(setup, k="70:99", l="0:600", state="perp"), p.T[70:100, :601])


@pytest.mark.parametrize("blur", ["normalised", "printed"])
@few(8)
def test_blurred_steps_bins_and_marginals(distribution, setup_and_plane, blur):
    setup, sharp = setup_and_plane
    p = dense.blurred(sharp, 7.5, blur)
    blurred = partial(distribution, setup, resolution=7.5, blur=blur)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the printed blur", MqsrefWarning)
        assert_cells(blurred(k=range(200), l=range(3, 150)), p[:200, 3:150])
        assert_cells(blurred(k="0:500:7", l=[0, 1, 90, 300]), p[:501:7][:, [0, 1, 90, 300]])
        binned = p[:400, :200].reshape(80, 5, 40, 5).sum(axis=(1, 3))
        assert_cells(blurred(k="0:399", l="0:199", bin=5), binned)
        assert_cells(blurred(marginal="k", k="0:500"), p.sum(axis=1)[:501])
        assert_cells(blurred(marginal="l", l="0:9"), p.sum(axis=0)[:10])


def test_marginals_of_the_orthogonal_state_are_swapped(distribution, setup_and_plane):
    setup, p = setup_and_plane
    found = distribution(setup, marginal="k", k="0:300", state="perp")
    assert_cells(found, p.sum(axis=0)[:301])
    assert found.l is None


@pytest.mark.parametrize("first", [169, 339, 46339, 92679])
def test_cells_where_factorials_and_squares_overflow(distribution, first):
    counts = range(first, first + 9)
    found = distribution(Setup(m=1000), k=counts, l=counts)
    with mpmath.workdps(30):
        z = mpmath.mpf(1000) / 1001
        for (row, column), value in np.ndenumerate(found.p):
            k, l = counts[row], counts[column]
            i, j = k // 2, l // 2
            term = k * mpmath.binomial(2 * i, i) * mpmath.binomial(l, j) * (z / 4) ** (i + j)
            truth = term * (1 - z) ** 2 if k % 2 and not l % 2 else 0
            assert abs(value - truth) <= found.relative_error * truth


def test_cells_when_success_underflows(distribution):
    # Of 2s + 1 photons, the share in each mode does not depend on m.
    setup = Setup(m=1e-12, preselect="sum", threshold=1000)
    found = distribution(setup, k=[1, 500, 501, 1001], l=[0, 499, 500, 1000])
    chances = [
        float(
            (2 * i + 1)
            * mpmath.binomial(2 * i, i)
            * mpmath.binomial(1000 - 2 * i, 500 - i)
            / 4**500
            / 501
        )
        for i in (0, 250, 500)
    ]
    assert found.p[[0, 2, 3], [3, 2, 0]] == pytest.approx(chances, rel=1e-11, abs=0)
    assert found.p[1].sum() == found.p[:, 1].sum() == found.p[0, 0] == 0


@pytest.mark.parametrize(
    "setup",
    [
        Setup(m=0),
        Setup(m=5, loss=1),
        Setup(m=300, preselect="difference", threshold=60, loss=0.1),
        Setup(m=1, preselect="sum", threshold=100, tap=0.02),
    ],
)
def test_default_ranges_frame_the_probability(distribution, setup):
    found, result = distribution(setup), mqsref.run(setup, tol=1e-6)
    assert max(found.p.shape) <= 256
    assert 1 - 1e-6 < found.p.sum() < 1 + 1e-12
    assert found.k[-1] < result.mean_k + 15 * result.variance_k**0.5 + 1
    assert found.k[0] > result.mean_k - 15 * result.variance_k**0.5 - 1
    assert found.bin_k == 1 or found.bin_k % 2 == 0


def test_default_marginal_gives_the_mean(distribution):
    setup = Setup(m=20, preselect="sum", threshold=10, tap=0.1)
    found = distribution(setup, marginal="l")
    assert found.p @ found.l == pytest.approx(31.189754684373472, rel=1e-11)


def test_step_that_meets_one_parity_warns(distribution):
    with pytest.warns(MqsrefWarning, match="only even"):
        found = distribution(Setup(m=5), k="0:200:10", l="0:5")
    assert not found.p.any()


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ("7", [7]),
        ("2:5", [2, 3, 4, 5]),
        (" 0 : 1e1 : 5", [0, 5, 10]),
        ("1:16:x2", [1, 2, 4, 8, 16]),
        ("1:5:x1.3", [1, 2, 3, 4, 5]),
    ],
)
def test_ranges(distribution, text, counts):
    assert distribution(Setup(m=1), k=text, l=0).k.tolist() == counts


def test_files_hold_every_digit(distribution, tmp_path):
    setup = Setup(m=5, preselect="sum", threshold=4, loss="0.10000000000000000001")
    found = distribution(setup, k="0:30", l="2:9")
    for name in ("p.npz", "p.csv"):
        mqsref.save_distribution(found, tmp_path / name)
    with np.load(tmp_path / "p.npz") as stored:
        assert Setup(**json.loads(str(stored["setup"]))) == setup
        assert (stored["format_version"], stored["floor"]) == (1, found.floor)
        assert stored["relative_error"] == found.relative_error
        for name in "pkl":
            assert np.array_equal(stored[name], getattr(found, name))
    rows = list(csv.DictReader((tmp_path / "p.csv").read_text().splitlines()))
    assert len(rows) == found.p.size
    assert all(float(row["p"]) == found.p[int(row["k"]), int(row["l"]) - 2] for row in rows)


def test_total_loss_at_the_end_of_the_reach(distribution):
    setup = Setup(m=2e4, preselect="difference", threshold=2, loss=1)
    assert distribution(setup, k="0:1", l="0:1").p.tolist() == [[1, 0], [0, 0]]
