"""Sweeps on a Dask cluster, all on this machine's loopback."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pandas as pd
import pytest

import mqsref
from tests.effort import costly, few
from tests.helpers import ON_PATH, ROOT, assert_refused, command, installed
from tests.test_sweep import POINTS, kept, unbroken, under_way  # noqa: F401  (a fixture)


@pytest.fixture
def dask(tmp_path):
    """A scheduler on loopback: its address, and a function that starts a worker."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    quiet["env"] = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            process = stack.enter_context(
                subprocess.Popen([installed("dask"), *arguments, *local], **quiet)
            )
            stack.callback(process.kill)
            return process

        file = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", file)
        while not file.exists() or not file.read_text().rstrip().endswith("}"):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = pd.read_json(file, typ="series")["address"]
        yield (
            address,
            scheduler,
            lambda *more: start("worker", address, "--nthreads", "1", "--no-nanny", *more),
        )


@costly
def test_cluster_that_loses_a_worker(dask, unbroken, tmp_path):  # noqa: F811
    (address, _, start_worker), path = dask, tmp_path / "a.csv"
    doomed, _ = start_worker(), start_worker()
    with under_way(path, "--scheduler", address) as process:
        doomed.kill()
        assert kept(path) < POINTS
        assert process.wait(timeout=120) == 0
    assert path.read_bytes() == unbroken


def test_cluster_that_loses_its_scheduler(dask, tmp_path):
    address, scheduler, start_worker = dask
    start_worker()
    with under_way(tmp_path / "a.csv", "--scheduler", address) as process:
        scheduler.kill()
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 2
    assert "stopped answering" in errors.splitlines()[-1]
    assert "Traceback" not in errors


@costly
def test_worker_of_another_version(dask, tmp_path):
    address, _, start_worker = dask
    (tmp_path / "older.py").write_text("import mqsref\nmqsref.__version__ = '0.0.1'\n")
    start_worker("--preload", tmp_path / "older.py")
    finished = command("mqsref sweep -m 1 --scheduler", address, "-o", tmp_path / "a.csv")
    assert finished.returncode == 2
    assert "version 0.0.1" in finished.stderr.splitlines()[-1]


def test_scheduler_that_does_not_answer(dask):
    address, scheduler, _ = dask
    scheduler.send_signal(signal.SIGSTOP)
    script = (
        "from mqsref.workflows.sweeps import cluster; cluster.CONNECT_SECONDS = 1;"
        "from mqsref.cli.main import main; main()"
    )
    line = [
        sys.executable,
        "-c",
        script,
        "sweep",
        "-m",
        "1",
        "--scheduler",
        address,
        "-o",
        "/dev/null",
    ]
    assert_refused(
        subprocess.run(line, capture_output=True, text=True, timeout=60), "did not answer"
    )


@costly
def test_each_cause_of_a_stall_is_said(dask, tmp_path):
    """There is no worker at first, and then one point kills every worker that it gets."""
    address, _, start_worker = dask
    (tmp_path / "frail.py").write_text(FRAIL)
    line = [installed("mqsref"), "sweep", "-m", "1,2", "--scheduler", address, "-o", "a.csv"]
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "has no workers" in process.stderr.readline()
            for _ in range(3):
                start_worker("--preload", tmp_path / "frail.py")
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert re.search("the point m=2 .* killed several workers", errors)
    assert (process.returncode, pd.read_csv(tmp_path / "a.csv")["status"][1]) == (2, "failed")


FRAIL = """
import os
from mqsref.workflows.sweeps import points
def frail(point, threads, sound=points.computed_rows):
    return os._exit(1) if point.setup["m"] == "2" else sound(point, threads)
points.computed_rows = frail
"""


@pytest.mark.filterwarnings("ignore:the scheduler has no workers")
def test_worker_of_another_python(dask, monkeypatch):
    from mqsref.workflows.sweeps import cluster

    address, _, start_worker = dask
    start_worker()
    monkeypatch.setattr(cluster, "_versions_here", lambda: ("3.99", mqsref.__version__))
    with pytest.raises(mqsref.RefusedError, match=r"version 3\.\d+ of Python, and this is 3\.99"):
        mqsref.sweep(m=1, scheduler=address)


# They start real workers, and end them.
SLURM = {
    "sbatch": '''#!/bin/sh
        test -z "$REFUSAL" || { echo "sbatch: error: $REFUSAL" >&2; exit 1; }
        cp "$1" job.sh
        setsid bash job.sh >job.log 2>&1 &
        echo "Submitted batch job $!"''',
    "scancel": '#!/bin/sh\necho "$1" >>cancelled\nkill -9 "-$1" || true',
}


@pytest.mark.parametrize("refusal", ["", "invalid partition specified"])
@few(1)
def test_the_manuals_recipe_for_slurm(refusal, tmp_path):
    for name, script in SLURM.items():
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    manual = (ROOT / "docs/sweeps.md").read_text()
    (recipe,) = re.findall(r"^```\n(from dask_jobqueue.*?)^```", manual, re.DOTALL | re.MULTILINE)
    processes, gigabytes = map(
        int, re.search(r'processes=(\d+), memory="(\d+)GB"', recipe).groups()
    )
    assert gigabytes / processes >= 2  # all that the reference may take
    for large, small in (("=16", "=1"), ("jobs=4", "jobs=1"), ("x2", "x1e13"), (":0.01", ":1")):
        recipe = recipe.replace(large, small)
    environment = ON_PATH | {
        "PATH": f"{tmp_path}{os.pathsep}{ON_PATH['PATH']}",
        "REFUSAL": refusal,
        "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": (
            "{'host': '127.0.0.1', 'dashboard_address': '127.0.0.1:0'}"
        ),
    }
    finished = subprocess.run(
        [sys.executable, "-c", recipe],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=60,
    )
    if refusal:
        assert finished.returncode != 0
        assert refusal in finished.stderr
    else:
        assert finished.returncode == 0, finished.stderr
        assert pd.read_csv(tmp_path / "size.csv")["mean"].tolist() == [5, 0, 4e13 + 1, 0]
        assert (tmp_path / "cancelled").exists()
