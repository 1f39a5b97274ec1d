"""The kernel as a guest in a process: threads, forks, signals and the terminal."""

import os
import pty
import select
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import mqsref
from mqsref import Setup
from tests.effort import few
from tests.helpers import installed

SETUPS = [
    Setup(m=100, preselect="difference", threshold=30, loss=0.1),
    Setup(m=40, preselect="sum", threshold=25, tap=0.2, loss=0.3),
]
LONG_RUNS = [
    "-m 2e4 --preselect difference --threshold 99 --loss 0.5 --method tiles",
    "-m 1e13 --preselect difference --threshold 99 --tap 0.5 --resolution 1e12 --resolution 1e13",
]
both_methods = pytest.mark.parametrize("method", ["tiles", "adaptive"])


def python(script):
    finished = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


@both_methods
@pytest.mark.parametrize("setup", SETUPS)
@few(2)
def test_same_bits_for_any_number_of_threads(setup, method):
    results = [mqsref.run(setup, resolutions=[9], method=method, threads=n) for n in (1, 2, 7)]
    assert results[0] == results[1] == results[2]
    one, many = (mqsref.distribution(setup, method=method, threads=n).p for n in (1, 3))
    assert np.array_equal(one, many)


@both_methods
def test_two_setups_in_turn_and_from_two_threads(method):
    run = partial(mqsref.run, method=method)
    in_turn = [run(setup) for setup in SETUPS * 2]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(run, SETUPS * 2)) == in_turn
    assert in_turn[0] == in_turn[2] != in_turn[1]


def test_forked_pool_after_a_call():
    script = """if True:
        import functools, multiprocessing, mqsref
        setup = mqsref.Setup(m=50, preselect="sum", threshold=80, loss=0.1)
        run = functools.partial(mqsref.run, threads=2)
        first = run(setup)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(run, [setup] * 4) == [first] * 4)
    """
    assert python(script) == "True\n"


def test_run_does_not_load_numpy():
    script = "import sys, mqsref; mqsref.run(mqsref.Setup(m=1)); print('numpy' in sys.modules)"
    assert python(script) == "False\n"


@both_methods
def test_an_error_in_progress_stops_the_kernel(method):
    def give_up(fraction):
        assert 0 <= fraction <= 1
        raise LookupError

    setup = Setup(m=2e4, preselect="difference", threshold=99, loss=0.5)
    with pytest.raises(LookupError):
        mqsref.run(setup, resolutions=[5000], method=method, progress=give_up)
    assert mqsref.run(Setup(m=0)).mean == 1


@pytest.mark.parametrize("options", LONG_RUNS)
def test_terminal_shows_progress_and_ctrl_c_stops_it(options):
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [installed("mqsref"), "run", *options.split()],
        stdout=subprocess.PIPE,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            shown = b""
            while b"%" not in shown:
                assert select.select([screen], [], [], 60)[0]
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=30) == 130
        finally:
            process.kill()
        assert process.stdout.read() == b""
    assert b"Traceback" not in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
