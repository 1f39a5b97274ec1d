"""A sweep's second run: after a failure of the machine, or over more points."""

import errno
import fcntl
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import mqsref
from mqsref import InputError, MqsrefWarning, RefusedError
from mqsref.notes import Kind
from mqsref.workflows.sweeps import points
from tests.effort import costly
from tests.helpers import command
from tests.test_sweep import LONG, POINTS, unbroken, under_way  # noqa: F401  (a fixture)


@pytest.fixture
def computed(tmp_path, monkeypatch):
    """The m and the read-outs of each point that is computed from here on. A point whose m is a key
    of its `faults` raises that value."""

    class Log(list):
        faults = None

    def evaluate(setup, asked, how):
        if setup.m in log.faults:
            raise log.faults[setup.m]
        log.append((setup.m, *(x.count for x in asked.read_outs)))
        return plain(setup, asked, how)

    log, plain = Log(), points.evaluate
    log.faults = {}
    monkeypatch.setattr(points, "evaluate", evaluate)
    monkeypatch.chdir(tmp_path)
    return log


def fresh(**options):
    Path("fresh.csv").unlink(missing_ok=True)
    mqsref.sweep(path="fresh.csv", **options)
    return Path("fresh.csv").read_bytes()


@pytest.mark.parametrize("is_cut_short", [False, True])
@pytest.mark.parametrize("fault", [MemoryError(), RefusedError("no thread", kind=Kind.MACHINE)])
def test_a_failure_of_the_machine_is_tried_again(computed, fault, is_cut_short):
    computed.faults = {2: fault, 3: RefusedError("too large")}
    if is_cut_short:
        computed.faults[4] = KeyboardInterrupt()
        with pytest.raises(KeyboardInterrupt):
            mqsref.sweep(m="1:4", path="a.csv")
    else:
        with pytest.warns(MqsrefWarning, match="1 of 4 rows (failed|were refused)"):
            rows = mqsref.sweep(m="1:4", path="a.csv")
        assert [row["status"] for row in rows] == ["ok", "failed", "refused", "ok"]
    computed.faults.clear()
    computed.clear()
    with pytest.warns(MqsrefWarning, match="1 of 4 rows were refused"):
        rows = mqsref.sweep(m="1:4", path="a.csv")
    assert [row["mean"] for row in rows] == [5, 9, None, 17]
    assert computed == [(2,), (4,)][: 1 + is_cut_short]


def test_so_is_one_that_an_earlier_release_kept_as_a_refusal(computed):
    computed.faults = {2: RefusedError("there is not enough memory for this")}
    with pytest.warns(MqsrefWarning):
        mqsref.sweep(m="1:2", path="a.csv")
    computed.faults.clear()
    assert [row["mean"] for row in mqsref.sweep(m="1:2", path="a.csv")] == [5, 9]


def test_a_longer_range_computes_only_what_is_missing(computed):
    mqsref.sweep(m="2:3", margins=[1], path="a.csv")
    with pytest.raises(InputError, match="extend"):
        mqsref.sweep(m="1:4", margins=[1], path="a.csv")
    computed.clear()
    mqsref.sweep(m="1:4", margins=[1], path="a.csv", extend=True)
    assert computed == [(1, 1), (4, 1)]
    assert Path("a.csv").read_bytes() == fresh(m="1:4", margins=[1])
    computed.clear()
    rows = mqsref.sweep(m="1:4", margins=[2, 1], path="a.csv", extend=True)
    assert computed == [(m, 2) for m in (1, 2, 3, 4)]
    whole = mqsref.sweep(m="1:4", margins=[2, 1])
    assert [x["visibility"] for x in rows] == pytest.approx(
        [x["visibility"] for x in whole], abs=1e-12
    )


def test_rows_that_are_not_asked_for_stay(computed):
    before = mqsref.sweep(m="1,2,2", margins=[1], path="a.csv")
    rows = mqsref.sweep(m="2:3", clicks=[3], path="a.csv", extend=True)
    assert [x for x in rows if x["m"] < 3 and not x["click"]] == before
    assert [(x["m"], x["click"]) for x in rows if x not in before] == [(2, 3), (3, None), (3, 3)]
    computed.clear()
    assert mqsref.sweep(m="2:3", clicks=[3], path="a.csv", extend=True) == rows
    assert computed == []


@pytest.mark.filterwarnings("ignore:copied the column")
def test_unfinished_sweeps_of_other_points_lose_nothing(computed):
    Path("t.csv").write_text("name,m\n=a,7\n\xe9,8\nc,3\n")
    computed.faults = {3: KeyboardInterrupt()}
    for options in ({"table": "t.csv"}, {"m": "1:3"}, {"m": "5,1,3"}):
        with pytest.raises(KeyboardInterrupt):
            mqsref.sweep(**options, path="a.csv", extend=True)
    computed.faults.clear()
    rows = mqsref.sweep(m="2:4", path="a.csv", extend=True)
    assert computed == [(7,), (8,), (1,), (2,), (5,), (3,), (4,)]
    assert sorted((x["m"], x["mean"]) for x in rows) == [
        (m, 4 * m + 1) for m in (1, 2, 3, 4, 5, 7, 8)
    ]
    assert [x["name"] for x in rows[:3]] == ["=a", "\xe9", None]


@pytest.mark.parametrize("other", [{"tol": 1e-6}, {"digits": 20}, {"method": "adaptive"}])
def test_rows_of_another_accuracy_are_neither_reused_nor_touched(computed, other):
    before = fresh(m=1, method="tiles")
    with pytest.raises(InputError, match=f"another {next(iter(other))}"):
        mqsref.sweep(m="1:2", path="fresh.csv", extend=True, **other)
    assert (os.listdir(), Path("fresh.csv").read_bytes()) == (["fresh.csv"], before)


def test_a_file_system_without_locks(computed, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(MqsrefWarning, match="no locks"):
        assert mqsref.sweep(m=1, path="a.csv")[0]["mean"] == 5
    assert os.listdir() == ["a.csv"]


needs_two_cores = pytest.mark.skipif(
    len(os.sched_getaffinity(0)) < 2, reason="one core, no workers"
)


@needs_two_cores
def test_a_killed_worker_fails_one_named_point(unbroken, tmp_path):  # noqa: F811
    path = tmp_path / "a.csv"
    with under_way(path, "--jobs", "2") as process:
        psutil.Process(process.pid).children()[0].kill()
        errors = process.communicate(timeout=120)[1]
    assert (process.returncode, errors.count("the point m=")) == (2, 1)
    assert f"({POINTS - 1} from before)" in command(LONG, "-o", path).stderr
    assert path.read_bytes() == unbroken


@needs_two_cores
@costly
def test_jobs_in_a_pool_and_the_reference_in_jobs():
    script = """if True:
        import multiprocessing, mqsref
        def visibilities(_):
            rows = mqsref.sweep(m="1e9,1e13", digits=4, jobs=2, threads=4)
            return [str(row["visibility"]) for row in rows]
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(*pool.map(visibilities, [0])[0])
    """
    finished = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120
    )
    assert (finished.stdout, finished.stderr) == ("0.6366 0.6366\n", "")  # 2 / pi


@needs_two_cores
def test_workers_end_with_a_killed_parent_whose_forked_child_lives_on():
    script = """if True:
        import os, time, mqsref
        def progress(fraction):
            if fraction > 0.01:
                if (child := os.fork()) > 0:
                    print(child, flush=True)
                time.sleep(100)
        mqsref.sweep(m="1:1000", jobs=2, progress=progress)
    """
    with psutil.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        child = psutil.Process(int(process.stdout.readline()))
        workers = [x for x in process.children() if x != child]
        process.kill()
        process.wait()
        deadline = time.monotonic() + 20
        while any(map(is_alive, workers)) and time.monotonic() < deadline:
            time.sleep(0.05)
        child.kill()
    assert workers
    assert not any(map(is_alive, workers))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
