"""What the machine lets this process have."""

import mmap
import os


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def default_threads() -> int:
    # OpenMP allows a list, one entry for each level of nesting, and ignores a bad value.
    outermost = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if outermost.isascii() and outermost.isdigit() and len(outermost) < 7 and int(outermost) > 0:
        return int(outermost)
    return usable_cores()


def has_room(size: float) -> bool:
    """For so many more bytes. It is asked before work that could not recover from a lack."""
    try:
        mmap.mmap(-1, int(size) + 1, mmap.MAP_PRIVATE).close()
    except (OSError, MemoryError):
        return False
    return True
