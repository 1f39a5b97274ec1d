import dataclasses
import decimal
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import mqsref
from mqsref import InputError, Setup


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
        {"resolutions": 150},
        {"resolutions": np.array(150)},
        {"resolutions": "150"},
        {"blur": None},
        {"threads": 0},
        {"progress": 1},
    ],
)
def test_bad_arguments(options):
    with pytest.raises(InputError, match=next(iter(options))):
        mqsref.run(Setup(m=1), **options)


@pytest.mark.parametrize("counts", [[], [2, 1], [1, 1], [0.5], range(0), range(-1, 3), object()])
def test_bad_counts(counts):
    with pytest.raises(InputError, match="`k`"):
        mqsref.distribution(Setup(m=1), k=counts, l=0)
