"""A program that was written against a release finds today what it found then."""

import json
import subprocess
import sys

import pytest

from tests.helpers import assert_still_offers
from tests.releases.v0_1_0.store import STORED


def test_the_program_of_release_0_1_0():
    program = [sys.executable, STORED.with_name("program.py")]
    finished = subprocess.run(program, capture_output=True, text=True, timeout=300)
    assert finished.returncode == 0, finished.stderr
    today, then = json.loads(finished.stdout), json.loads((STORED / "program.json").read_text())
    assert_still_offers(today, then)
    for name, parameters in today["signatures"].items():
        required = {x for x, parameter in parameters.items() if parameter["required"]}
        assert required <= then["signatures"].get(name, parameters).keys(), name


@pytest.mark.parametrize(
    "today",
    [
        {},
        {"a": [1.0]},
        {"a": [1.00001, "x"]},
        {"a": [1.0, "y"]},
        {"a": [None, "x"]},
        {"a": ["1.0", "x"]},
        {"a": [float("nan"), "x"]},
    ],
)
def test_that_a_change_would_show(today):
    then = {"a": [1.0, "x"]}
    assert_still_offers(then | {"new": 1}, then)
    with pytest.raises(AssertionError):
        assert_still_offers(today, then)
