"""What batch systems, containers and notebooks do to a process."""

import os
import subprocess
import sys

import pytest

from mqsref.inputs import machine
from tests.helpers import ROOT, assert_refused, command

NO_MORE_THREADS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <unistd.h>
int pthread_create(void *thread, void *attributes, void *start, void *argument)
{
    int (*create)(void *, void *, void *, void *) = dlsym(RTLD_NEXT, "pthread_create");
    return gettid() == getpid() ? create(thread, attributes, start, argument) : EAGAIN;
}
"""


def test_a_thread_that_cannot_start_is_an_error(tmp_path):
    (tmp_path / "limit.c").write_text(NO_MORE_THREADS)
    subprocess.run(
        ["cc", "-shared", "-fPIC", "limit.c", "-o", "limit.so"], cwd=tmp_path, check=True
    )
    limited = os.environ | {"LD_PRELOAD": str(tmp_path / "limit.so")}
    line = "mqsref run -m 1000 --preselect sum --threshold 99 --loss 0.1 --threads"
    assert_refused(command(line, 2, env=limited), "no more threads", "--threads")
    assert command(line, 1, env=limited).returncode == 0
    assert command(line, 2, env=os.environ | {"OMP_STACKSIZE": "100000G"}).returncode == 0


@pytest.mark.parametrize("variable", ["OMP_PROC_BIND=true", "OMP_PLACES=threads"])
def test_no_thread_and_no_worker_is_pinned(variable):
    script = """if True:
        import os, sys, mqsref
        from mqsref.processes import worker_pool
        cores = os.sched_getaffinity(0)
        def look(_):
            for thread in os.listdir("/proc/self/task"):
                assert os.sched_getaffinity(int(thread)) == cores
            raise LookupError
        try:
            setup = mqsref.Setup(m=2e4, loss=0.5, preselect="difference", threshold=99)
            mqsref.run(setup, method="tiles", progress=look)
        except LookupError:
            with worker_pool(1) as submit:
                submit(mqsref.run, mqsref.Setup(m=1)).result()
                print(submit(os.sched_getaffinity, 0).result() == cores, sys.argv[1] in os.environ)
    """
    name, value = variable.split("=")
    line = [sys.executable, "-c", script, name]
    assert subprocess.check_output(line, env=os.environ | {name: value}) == b"True True\n"


@pytest.mark.parametrize(
    ("own", "spins"),
    [({}, "2000"), ({"OMP_WAIT_POLICY": "passive"}, "0"), ({"GOMP_SPINCOUNT": "7"}, "7")],
)
def test_idle_threads_spin_briefly_unless_the_user_has_a_policy(own, spins):
    script = "import os, mqsref.kernel.library; print(os.environ.get('GOMP_SPINCOUNT'))"
    others = {x: y for x, y in os.environ.items() if x not in ("OMP_WAIT_POLICY", "GOMP_SPINCOUNT")}
    shown = subprocess.run(
        [sys.executable, "-c", script],
        env=others | own | {"OMP_DISPLAY_ENV": "verbose"},
        capture_output=True,
        text=True,
        check=True,
    )
    if "GOMP_SPINCOUNT" not in shown.stderr:
        pytest.skip("this build does not use GCC's OpenMP")
    assert f"GOMP_SPINCOUNT = '{spins}'" in shown.stderr
    assert shown.stdout.strip() == str(own.get("GOMP_SPINCOUNT"))


GROUPS = {
    "0::/jobs/7/step": {
        "jobs/cpu.max": "max 100000",
        "jobs/7/cpu.max": "50000 100000",
        "jobs/7/memory.max": "500000000",
        "jobs/7/memory.current": "400000000",
        "jobs/7/memory.stat": "anon 1\nactive_file 60000000\ninactive_file 40000000",
        "jobs/7/step/memory.max": "max",
    },
    "4:cpu,cpuacct:/docker/a\n3:memory:/docker/a": {
        "cpu/cpu.cfs_quota_us": "100000",
        "cpu/cpu.cfs_period_us": "100000",
        "memory/memory.limit_in_bytes": "500000000",
        "memory/memory.usage_in_bytes": "400000000",
        "memory/memory.stat": "inactive_file 5\ntotal_inactive_file 100000000",
    },
}


@pytest.mark.parametrize("own", GROUPS)
def test_the_limits_of_a_container(own, tmp_path, monkeypatch):
    for name, text in {"own": own, **GROUPS[own]}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_ALL_GROUPS", tmp_path)
    for name in ("_cpu_quota", "_memory_limits"):  # without their caches
        monkeypatch.setattr(machine, name, getattr(machine, name).__wrapped__)
    assert machine.usable_cores() == 1
    assert [machine.has_room(size) for size in (1.9e8, 2.1e8)] == [True, False]


def test_a_plot_from_a_notebooks_shell(tmp_path):
    inherited = os.environ | {"MPLBACKEND": "inline that is not installed"}
    line = ("mqsref plot", ROOT / "tests/data/sweep_format_1.csv", "-o", tmp_path / "a.svg")
    assert command(*line, env=inherited).returncode == 0
    assert (tmp_path / "a.svg").read_text().startswith("<?xml")
