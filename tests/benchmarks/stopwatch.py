"""Runs a command, and writes its seconds, peak megabytes and exit status: FILE PATIENCE COMMAND...

It is a process of its own because a child's peak memory starts from its parent's.
"""

import os
import signal
import sys
import time

file, patience, *command = sys.argv[1:]
started = time.perf_counter()
child = os.posix_spawn(command[0], command, os.environ)
signal.signal(signal.SIGALRM, lambda *_: os.kill(child, signal.SIGKILL))
signal.setitimer(signal.ITIMER_REAL, float(patience))
_, status, usage = os.wait4(child, 0)
signal.setitimer(signal.ITIMER_REAL, 0)
megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
with open(file, "w") as figures:  # noqa: PTH123
    print(time.perf_counter() - started, megabytes, os.waitstatus_to_exitcode(status), file=figures)
