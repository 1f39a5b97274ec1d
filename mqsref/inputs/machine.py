"""What the machine lets this process have, within the limits of a container or a batch job."""

import math
import mmap
import os
from collections.abc import Iterator
from functools import cache

# By these an OpenMP runtime pins the first thread of every process to one and the same core.
OPENMP_PLACEMENT = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY")

# These are plain text, since pathlib would add a twentieth to the time of a short run.
_OWN_GROUPS, _ALL_GROUPS = "/proc/self/cgroup", "/sys/fs/cgroup"
_NO_LIMIT = 2**60


def _words_in(path: str) -> list[str]:
    try:
        with open(path, errors="replace") as file:
            return file.read().split()
    except OSError:
        return []


def _numbers_in(group: str, *names: str) -> list[int]:
    """A limit that is not set reads "max" or -1."""
    return [int(word) for name in names for word in _words_in(f"{group}/{name}") if word.isdigit()]


def _groups(controller: str) -> Iterator[str]:
    """This process's control groups of either version, and those above them."""
    for line in _words_in(_OWN_GROUPS):
        controllers, _, name = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            parts = [part for part in name.split("/") if part]
            top = f"{_ALL_GROUPS}/{controller}" if controllers else f"{_ALL_GROUPS}"
            yield from ("/".join([top, *parts[:depth]]) for depth in range(len(parts) + 1))


@cache
def _cpu_quota() -> float:
    quotas = (
        _numbers_in(x, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us") for x in _groups("cpu")
    )
    return min((math.ceil(x[0] / x[1]) for x in quotas if len(x) == 2), default=math.inf)


@cache
def _memory_limits() -> dict[str, int]:
    found = {x: _numbers_in(x, "memory.max", "memory.limit_in_bytes") for x in _groups("memory")}
    return {group: limit[0] for group, limit in found.items() if limit and limit[0] < _NO_LIMIT}


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(cores or 1, _cpu_quota()))


def threads_in_environment() -> int | None:
    # OpenMP allows a list, one entry for each level of nesting, and ignores a bad value.
    outermost = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    is_valid = outermost.isascii() and outermost.isdigit() and len(outermost) < 7
    return (int(outermost) or None) if is_valid else None


def room_in_container() -> float:
    """In bytes. Past its limit, the process is killed and no allocation fails first."""
    room = math.inf
    for group, limit in _memory_limits().items():
        used = sum(_numbers_in(group, "memory.current", "memory.usage_in_bytes"))
        words = _words_in(f"{group}/memory.stat")
        uses = dict(zip(words[::2], words[1::2], strict=False))
        # Cached files make way.
        cached = (
            uses.get(f"total_{x}") or uses.get(x, 0) for x in ("active_file", "inactive_file")
        )
        room = min(room, limit - used + sum(map(int, cached)))
    return room


def has_address_space(size: float) -> bool:
    try:
        mmap.mmap(-1, int(size) + 1, mmap.MAP_PRIVATE).close()
    except (OSError, MemoryError):
        return False
    return True


def has_room(size: float) -> bool:
    """For so many more bytes. It is asked before work that could not recover from a lack."""
    return size <= room_in_container() and has_address_space(size)
