"""Runs a command, and writes its exit status, seconds and peak megabytes to a file.

A process starts with the peak memory of its parent. So the benchmark, which is large, has this
small script start each job.

python launcher.py FILE PROGRAM [ARGUMENT ...]
"""

import os
import signal
import sys
import time


def main(report: str, *command: str) -> None:
    started = time.perf_counter()
    job = os.posix_spawn(command[0], command, os.environ)
    signal.signal(signal.SIGTERM, lambda *_: os.kill(job, signal.SIGTERM))
    _, ending, usage = os.wait4(job, 0)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    seconds = time.perf_counter() - started
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    with open(report, "w") as file:
        print(os.waitstatus_to_exitcode(ending), seconds, megabytes, file=file)


if __name__ == "__main__":
    main(*sys.argv[1:])
