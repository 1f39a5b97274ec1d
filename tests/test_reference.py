import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest

import mqsref
from mqsref import MqsrefWarning, RefusedError, Setup
from mqsref.reference import fixed
from tests import dense
from tests.effort import few
from tests.helpers import (
    KNOWN,
    assert_close,
    assert_within_estimates,
    command,
    error_of,
    expected_values,
    json_of,
)
from tests.test_run import sum_filter_truths

SETUPS = [
    Setup(m=0.4, loss=0.2),
    Setup(m=0.4, preselect="sum", threshold=7),
    Setup(m=0.4, preselect="difference", threshold=4),
    Setup(m=0.4, preselect="difference", threshold=3, loss=0.9),
    Setup(m=0.4, preselect="sum", threshold=3, tap=0.3, loss=0.2),
    Setup(m=0.4, preselect="difference", threshold=1, tap=0.6),
]


def assert_last_places(result, finer, digits):
    truths = dict(finer.items())
    for name, value in result.items():
        assert len(value.as_tuple().digits) == (digits if value else 1), name
        assert abs(Fraction(value) - Fraction(truths[name])) <= Fraction(
            10
        ) ** value.as_tuple().exponent * bool(value), name


@pytest.mark.parametrize("case", KNOWN["precise"])
def test_precise_answers(case):
    result = mqsref.run(Setup(**case["setup"]), resolutions=case["resolutions"], digits=30)
    assert_close(result, expected_values(case), case["tolerance"])
    assert_within_estimates(result, expected_values(case))
    assert result.method == "reference"


@pytest.mark.filterwarnings("ignore:the printed blur")
@pytest.mark.parametrize("blur", [None, "normalised", "printed"])
@pytest.mark.parametrize("setup", SETUPS)
@few(9)
def test_agrees_with_dense_matrices_and_bounds_the_kernel(setup, blur):
    options = {"resolutions": [1, 12.5], "blur": blur} if blur else {}
    result = mqsref.run(setup, digits=20, **options)
    assert_close(result, dense.values(setup, 200, **options), 1e-13)
    assert_within_estimates(mqsref.run(setup, **options), dict(result.items()))


@pytest.mark.parametrize("digits", [1, 2, 17])
@pytest.mark.parametrize(
    "setup",
    [
        SETUPS[4],
        Setup(g=0.3, preselect="sum", threshold=4, loss="0." + "9" * 30),
        Setup(m="1e-40", preselect="sum", threshold=30),
        Setup(m=0.1, preselect="sum", threshold=1, tap="0." + "9" * 30),
        Setup(m=0),
        Setup(m=0, preselect="difference", threshold=1, tap=0.5),
        Setup(m=2, preselect="difference", threshold=3, loss=1),
    ],
)
@few(10)
def test_every_printed_digit_is_right_where_much_cancels(setup, digits):
    finer = mqsref.run(setup, resolutions=[2], digits=45)
    assert_last_places(mqsref.run(setup, resolutions=[2], digits=digits), finer, digits)


def test_a_thousand_digits():
    result = mqsref.run(Setup(m=1, preselect="sum", threshold=6), digits=1000)
    assert result.success_probability == Decimal("0.3125")  # z^3 (1 + 3 (1 - z))
    assert error_of("mean", result.mean, Fraction(49, 5)) < 1e-300
    assert len(result.visibility.as_tuple().digits) == 1000


def test_gain_is_exact_to_all_digits():
    with mpmath.workdps(220):
        truth = str(4 * mpmath.sinh(mpmath.mpf("0.7")) ** 2 + 1)
    assert error_of("mean", mqsref.run(Setup(g=0.7), digits=200).mean, truth) < 1e-199


def test_success_far_below_the_doubles():
    result = mqsref.run(Setup(m=5, preselect="sum", threshold=10000), digits=30)
    assert_close(result, sum_filter_truths("5", 10000, "0"), 1e-29)
    assert f"{result.success_probability:.2e}" == "1.04e-393"


def test_success_beyond_mpfr_is_refused():
    with pytest.raises(RefusedError, match="range of MPFR"):
        mqsref.run(Setup(m="1e-1000", preselect="sum", threshold=10**6), digits=5)


def test_a_plane_beyond_reach_is_said_first_and_blocks_nothing_else():
    setup, events = Setup(m=300, preselect="difference", threshold=60, loss=0.1), []
    with pytest.warns(MqsrefWarning, match="no visibility") as caught:
        result = mqsref.run(setup, digits=50, progress=lambda _: events.append(len(caught)))
    assert set(events) == {1}
    assert (result.visibility, result.error_estimates.visibility) == (None, None)
    known = {name: value for name, value in result.items() if value is not None}
    assert len(known) == 8
    assert_within_estimates(mqsref.run(setup), known)


def test_beyond_all_reach_is_refused():
    with pytest.raises(RefusedError, match="past the limit"):
        mqsref.run(Setup(m=1e9, preselect="sum", threshold=9), digits=1000)
    with pytest.raises(RefusedError, match="past the limit"):
        mqsref.distribution(Setup(m=1), k="0:9999", l="0:9999", digits=20)


@pytest.mark.filterwarnings("ignore:the printed blur")
@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize(
    "options",
    [
        {"k": [0, 1, 2, 9, 250], "l": [0, 1, 8, 247]},
        {"k": "0:5", "l": "3:9", "bin": 3, "resolution": 4.5, "state": "perp"},
        {"marginal": "l", "l": "0:6", "resolution": 3, "blur": "printed"},
        {"marginal": "k", "k": [0, 3, 100]},
    ],
)
def test_cells_bound_the_kernels(setup, options):
    kernel, precise = (mqsref.distribution(setup, **options, digits=x) for x in (None, 25))
    assert precise.relative_error < 1e-24
    np.testing.assert_allclose(
        kernel.p, precise.p.astype(float), rtol=kernel.relative_error, atol=0
    )


def test_the_callers_settings_and_thread_do_not_matter():
    def compute():
        return mqsref.run(SETUPS[4], digits=25)

    expected = compute()
    with gmpy2.context(precision=11, round=gmpy2.RoundUp, trap_inexact=True), mpmath.workprec(7):
        before = repr(gmpy2.get_context())
        assert compute() == expected
        assert (repr(gmpy2.get_context()), mpmath.mp.prec) == (before, 7)
    with ThreadPoolExecutor(2) as pool:
        assert [job.result() for job in [pool.submit(compute) for _ in range(2)]] == [expected] * 2


def test_the_reference_never_loads_the_kernel():
    script = """if True:
        import sys, mqsref
        setup = mqsref.Setup(m=0.1, preselect="sum", threshold=2, tap=0.5)
        mqsref.run(setup, digits=9), mqsref.A(setup, 1, digits=9)
        mqsref.moment(setup, 1, 1, digits=9)
        mqsref.distribution(setup, k=1, l=2, digits=9)
        sys.exit("mqsref.kernel" in sys.modules)
    """
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_command_line(tmp_path):
    setup = "-m 0.5 --preselect difference --threshold 2 --loss 0.1"
    document = json_of(f"mqsref run {setup} --digits 25")
    assert document["mean"] == "4.248910008191587823542919"
    assert 0 < document["max_error_estimate"] < 1e-23
    for name in ("p.csv", "p.npz"):
        finished = command(
            f"mqsref distribution {setup} --k 3 --l 0 --digits 30 -o", tmp_path / name
        )
        assert finished.returncode == 0
    with np.load(tmp_path / "p.npz") as stored:
        assert (tmp_path / "p.csv").read_text() == f"k,l,p\n3,0,{stored['p'].item()}\n"
        assert len(stored["p"].item()) == 32


def test_a_blur_beyond_reach_leaves_the_other_detectors(monkeypatch):
    monkeypatch.setattr(fixed, "_STRETCH", 7)  # and many stretches make one convolution
    with pytest.warns(MqsrefWarning, match=r"^no blurred\[0\].visibility, [^,]*:"):
        result = mqsref.run(SETUPS[0], resolutions=[1e12, 12.5], digits=41)
    expected = dense.values(SETUPS[0], 200, [1, 12.5])
    assert_close(result, {name: x for name, x in expected.items() if "[0]" not in name}, 1e-13)
