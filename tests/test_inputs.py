import dataclasses
import decimal
import pickle
from decimal import Decimal
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import fsolve

import mqsref
from mqsref import InputError, Setup
from mqsref.inputs.options import how_from
from mqsref.inputs.progressions import swept_from


@pytest.mark.parametrize(
    "loss", [0.1, "0.1", " 1e-1 ", "+.100", Decimal("0.1"), Fraction(1, 10), np.float32(0.1)]
)
def test_a_number_is_the_decimal_that_it_prints_as(loss):
    assert Setup(m=np.int64(5), loss=loss) == Setup(m="5.0", loss=Decimal("0.1"))


def test_complement_of_the_loss_is_exact():
    assert mqsref.run(Setup(m=0, loss=0.999999)).mean == 1e-6
    assert mqsref.run(Setup(m=0, loss="0." + "9" * 60)).mean == 1e-60


def test_setup_survives_pickle_replace_and_json():
    setup = Setup(g="1.50000000000000000001", preselect="SUM", threshold="1e3", tap=0.5)
    assert pickle.loads(pickle.dumps(setup)) == Setup(**setup.to_dict()) == setup
    assert dataclasses.replace(setup, loss=0.5).loss == Decimal("0.5")
    assert (setup.m, setup.preselect, setup.threshold) == (None, "sum", 1000)


def test_the_callers_decimal_context_does_not_matter():
    options = {"g": "1.234567", "loss": "0.123456"}
    expected = mqsref.run(Setup(**options), resolutions=[2.5]).to_dict()
    traps = [decimal.Inexact, decimal.FloatOperation]
    with decimal.localcontext(decimal.Context(prec=2, traps=traps)):
        assert mqsref.run(Setup(**options), resolutions=[2.5]).to_dict() == expected


@pytest.mark.parametrize(
    "value",
    [-1, float("nan"), float("inf"), "1e999999999", "1e-999999999", "1e" + "9" * 30, "", "1,5",
     "1_0", True, 1j, [1], b"1", Fraction(1, 3), 1e13 + 1, pytest.param(10**100_000, id="vast")],
)  # fmt: skip
def test_bad_numbers(value):
    with pytest.raises(InputError, match=r"^`m` must be a number from 0 to 1e13.{,90}$"):
        Setup(m=value)


@pytest.mark.parametrize(
    "options",
    [
        {"blur": None},
        {"threads": 0},
        {"progress": 1},
    ],
)
def test_bad_arguments(options):
    with pytest.raises(InputError, match=next(iter(options))):
        mqsref.run(Setup(m=1), **options)


@pytest.mark.parametrize("given", ["1,2", b"1", [[1, 2]], True, print])
def test_detectors_that_are_neither_a_number_nor_a_list_of_them(given):
    with pytest.raises(InputError, match="`margin` must be a whole number"):
        mqsref.run(Setup(m=1), margins=given)


@pytest.mark.parametrize("counts", [[], [2, 1], [1, 1], [0.5], range(0), range(-1, 3), object()])
def test_bad_counts(counts):
    with pytest.raises(InputError, match="`k`"):
        mqsref.distribution(Setup(m=1), k=counts, l=0)


@pytest.mark.parametrize("bits", [53, 200, 3300])
def test_numbers_of_mpmath_and_gmpy2_are_taken_exactly(bits):
    with mpmath.workprec(bits), gmpy2.context(precision=bits):
        thirds = [mpmath.mpf(1) / 3, gmpy2.mpfr(1) / 3]
    exact = Fraction(round(Fraction(2 ** (bits + 1), 3)), 2 ** (bits + 1))
    for third in thirds:
        setup = Setup(m=third, loss=third)
        assert Fraction(setup.m) == Fraction(setup.loss) == exact
        assert Setup(**setup.to_dict()) == setup
        assert list(swept_from("m", [third])) == [setup.m]


def test_their_other_kinds():
    setup = Setup(
        m=mpmath.mpf("1e-300"), preselect="sum", threshold=gmpy2.mpz(3), loss=gmpy2.mpq(1, 8)
    )
    assert (Fraction(setup.m), setup.threshold, setup.loss) == (Fraction(1e-300), 3, 0.125)
    assert how_from(tol=mpmath.mpf("1e-14")).tolerance == 1e-14
    assert Setup(m=gmpy2.mpfr(0), loss=mpmath.mpf(0)) == Setup(m=0)
    for bad in (
        mpmath.inf,
        mpmath.nan,
        gmpy2.nan(),
        mpmath.mpc(1, 1),
        mpmath.mpf("1e-99999999"),
        -mpmath.mpf(1),
    ):
        with pytest.raises(InputError, match="`m` must be"):
            Setup(m=bad)


def test_the_entries_of_a_list_are_read_like_lone_numbers():
    (row,) = mqsref.sweep(m=1, loss=pd.Series([0.1], dtype="float32"))
    assert str(row["loss"]) == "0.1"
    setup = Setup(m=1, tap=0.1)
    assert list(mqsref.A(setup, mpmath.arange(3))) == list(mqsref.A(setup, [0, 1, 2]))


def test_an_array_of_one_element_is_its_number():
    for array in (np.array(0.1), np.array([0.1]), np.array([[0.1]], dtype=np.float32)):
        assert Setup(m=array) == Setup(m="0.1")
    with pytest.raises(InputError):
        Setup(m=np.array([1, 2]))
    (m,) = fsolve(lambda m: mqsref.run(Setup(m=m)).mean - 21, 1.0)
    assert m == pytest.approx(5)
