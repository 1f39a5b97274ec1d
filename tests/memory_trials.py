"""What test_memory.py runs in processes of their own: python -m tests.memory_trials NAME ..."""

import ctypes
import gc
import random
import resource
import sys
from functools import partial
from pathlib import Path

import mqsref
from mqsref import Setup
from mqsref.kernel import _native
from tests.helpers import address_space

BEAM = Setup(m=2, preselect="difference", threshold=3, loss=0.2)
TAPPED = Setup(m=2, preselect="sum", threshold=3, tap=0.3, loss=0.1)
LARGE = Setup(m=1e4, preselect="difference", threshold=5000, loss=0.2)
LAB = Setup(m=1, preselect="sum", threshold=2, injection=0.5, angle=20, noise=0.3)
DETECTORS = {"resolutions": [2], "margins": [2], "clicks": [3]}


def calls():
    """Between them they reach every allocation of the kernel."""
    yield partial(mqsref.run, LARGE, tol=1e-3)
    for setup in (LARGE, BEAM, Setup(m=2, loss=0.2)):
        yield partial(mqsref.run, setup, quantities="g2_k,fidelity")
    yield partial(mqsref.run, Setup(m=2, loss=0.2), resolutions=[300], method="adaptive", tol=1e-3)
    yield partial(mqsref.run, LAB, method="tiles", tol=1e-3)
    yield partial(mqsref.run, Setup(m=1, noise=5), method="adaptive", tol=1e-3)
    yield lambda: mqsref.distribution(LAB, marginal="sum", counts=2, method="adaptive").p.tolist()
    for setup in (BEAM, TAPPED):
        yield partial(mqsref.moment, setup, 2, 1)
        for method in ("tiles", "adaptive"):
            yield partial(mqsref.run, setup, **DETECTORS, method=method, tol=1e-3)
            grid = partial(mqsref.distribution, setup, method=method)
            yield lambda grid=grid: grid(k="0:3", l="0:3", resolution=2).p.tolist()
            yield lambda grid=grid: grid(marginal="k", k="0:3", resolution=2).p.tolist()
            yield lambda grid=grid: grid(marginal="sum", counts="2:4").p.tolist()


def fail_allocations(allocator, most):
    """Prints how many of the failures were refused. A failure must leave no block behind, and give
    a refusal or the same bits: a curve need not be cached, and another thread may store a row."""
    library = ctypes.CDLL(allocator)
    begin, end = (ctypes.c_size_t.in_dll(library, f"watched_{x}") for x in ("begin", "end"))
    asked, held, failing = (ctypes.c_long.in_dll(library, x) for x in ("asked", "held", "failing"))
    for line in Path("/proc/self/maps").read_text().splitlines():
        if line.endswith(_native.__file__) and "x" in line.split()[1]:
            begin.value, end.value = (int(x, 16) for x in line.split()[0].split("-"))
    refused = 0
    for call in calls():
        asked.value = 0
        expected, count = call(), asked.value
        for request in random.Random(0).sample(range(count), min(count, int(most))):
            asked.value, failing.value = 0, request
            try:
                outcome = call()
            except mqsref.RefusedError as error:
                outcome = str(error)
            if outcome != expected:
                assert asked.value > request, (call, request, outcome)
                assert "not enough memory" in str(outcome), (call, request, outcome)
                refused += 1
            assert held.value == 0, (held, request, call)
        failing.value = -1
        assert call() == expected
    print(refused)


class MallocInfo(ctypes.Structure):
    _fields_ = (("sizes", ctypes.c_size_t * 10),)


def held_and_resident():
    libc = ctypes.CDLL(None)
    libc.mallinfo2.restype = MallocInfo
    sizes = libc.mallinfo2().sizes
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return sizes[4] + sizes[7], pages * resource.getpagesize()  # mapped blocks, and the heaps'


def growth(count):
    """Prints by how much so many calls, each of another setup, raise those two."""

    def bytes_after(first, end):
        for index in range(first, end):
            tap = None if index % 3 else 0.5
            setup = Setup(m=(index + 1) * 1e-6, preselect="sum", threshold=2, tap=tap, loss=0.1)
            method = "tiles" if index % 50 > 1 else "adaptive"
            if index % 2:
                mqsref.run(setup, resolutions=[1], margins=[1], method=method, tol=1e-3)
            else:
                mqsref.distribution(setup, k=1, l=0, method=method)
        gc.collect()
        return held_and_resident()

    before, after = bytes_after(0, 300), bytes_after(300, 300 + int(count))
    print(after[0] - before[0], after[1] - before[1])


def within_limit(spare_megabytes, threads, digits=None):
    """Prints the visibility or the refusal, with little address space left."""
    options = {"threads": threads, "digits": digits}
    mqsref.run(Setup(m=0), digits=digits, threads=1)
    limit = address_space() + int(spare_megabytes) * 10**6
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    setup = Setup(m=8, preselect="sum", threshold=3, loss=0.1) if digits else LARGE
    try:
        result = mqsref.run(setup, **options)
        print(result.visibility or result.notes)
    except mqsref.RefusedError as error:
        print(error)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
