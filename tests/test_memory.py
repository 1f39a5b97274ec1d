"""A failed allocation is an error, and calls leave nothing behind."""

import os
import subprocess
import sys

import pytest

import mqsref
from tests.effort import IS_THOROUGH
from tests.helpers import ROOT
from tests.memory_trials import LARGE


def trial(*arguments, **variables):
    finished = subprocess.run(
        [sys.executable, "-m", "tests.memory_trials", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=3000 if IS_THOROUGH else 120,
        env=os.environ | variables,
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout.strip()


def test_each_failed_allocation_is_a_refusal_and_leaks_nothing(tmp_path):
    allocator = tmp_path / "allocator.so"
    source = ROOT / "tests/failing_allocator.c"
    subprocess.run(["cc", "-shared", "-fPIC", "-O1", source, "-o", allocator, "-ldl"], check=True)
    preloaded = f"{allocator} {os.environ.get('LD_PRELOAD', '')}"
    most = 1000 if IS_THOROUGH else 12
    assert int(trial("fail_allocations", allocator, most, LD_PRELOAD=preloaded)) > 100


def test_calls_do_not_grow_the_process():
    count = 10_000 if IS_THOROUGH else 1000
    held, resident = map(int, trial("growth", count, PYTHONMALLOC="malloc").split())
    assert held < 200_000
    assert resident < 4_000_000  # each thread's heap takes thousands of calls to touch its pages


@pytest.mark.parametrize("threads", [2, 16])
def test_a_limit_on_the_address_space_gives_the_result_or_a_refusal(threads):
    expected = repr(mqsref.run(LARGE).visibility)
    outcomes = {trial("within_limit", spare, threads) for spare in (0, 5, 12, 30, 100, 2000)}
    assert expected in outcomes
    assert all("not enough memory" in outcome for outcome in outcomes - {expected})


def test_the_reference_refuses_what_would_not_fit():
    assert "not enough memory" in trial("within_limit", 60, 1, 30)
