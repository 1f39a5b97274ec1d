"""The reference's worker processes, from wherever it is called."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import mqsref
from mqsref import RefusedError, Setup
from mqsref.inputs.machine import usable_cores
from mqsref.reference.mappers import in_processes
from tests.effort import costly
from tests.helpers import installed

SETUP = Setup(m=1e9, preselect="sum", threshold=10**9)
SLOW = "run -m 1e13 --preselect difference --threshold 1e13 --loss 0.2 --digits 30 --threads 2"


def test_the_digits_do_not_depend_on_the_processes_and_progress_is_shown():
    fractions = []
    shared = mqsref.run(SETUP, digits=5, threads=2, progress=fractions.append)
    assert shared == mqsref.run(SETUP, digits=5, threads=1)
    assert len(set(fractions)) > 5
    assert 0 <= min(fractions) <= max(fractions) <= 1


@costly
def test_from_a_pool_from_threads_and_from_a_script_with_no_guard(tmp_path):
    script = f"""if True:
        import multiprocessing.pool, sys, mqsref
        def visibility(_):
            return mqsref.run(mqsref.Setup(**{SETUP.to_dict()}), digits=4, threads=2).visibility
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(*pool.map(visibility, [0]))
        with multiprocessing.pool.ThreadPool(2) as pool:
            print(*pool.map(visibility, [0, 1]))
        print("mqsref.kernel" in sys.modules)
    """
    (tmp_path / "script.py").write_text(script)
    finished = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert finished.stdout.split() == [f"{mqsref.run(SETUP).visibility:.4f}"] * 3 + ["False"]


@pytest.mark.skipif(usable_cores() < 2, reason="one core needs no workers")
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_the_command(sent):
    def heed_ctrl_c():  # a shell's background jobs inherit that they ignore it
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    line = [installed("mqsref"), *SLOW.split()]
    with psutil.Popen(line, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as process:
        while len(process.children()) < 2:
            assert process.poll() is None
            time.sleep(0.05)
        time.sleep(0.3)
        process.send_signal(sent)
        # The workers hold this pipe too, so it ends only when they all have.
        errors = process.communicate(timeout=20)[1]
    assert process.returncode != 0
    assert "Traceback" not in errors


def test_a_worker_that_dies_is_a_refusal():
    with pytest.raises(RefusedError, match="was killed"):
        in_processes(2, None)(os._exit, [1, 1])
