"""Times whole processes, and prints the table of docs/performance.md.

python -m tests.benchmarks [WORD]    only the commands that hold WORD
"""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

RUNS = 5
COMMANDS = [
    "--help",
    "check district33",
    "dispatch district33 --event grid_outage",
    "dispatch district33",
    "dispatch district61 --event grid_outage",
    "dispatch district33 --event grid_outage --coordinator admm",
    "dispatch district61 --event grid_outage --coordinator admm",
]


def measure(command):
    """Wall seconds and peak megabytes of one run."""
    started = time.perf_counter()
    program = Path(sys.executable).with_name("ies")
    process = subprocess.Popen([program, *command.split()], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"ies {command} failed")
    return time.perf_counter() - started, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def main(word=""):
    print("| command | seconds | MB |\n| --- | ---: | ---: |")
    for command in (command for command in COMMANDS if word in command):
        seconds, memory = zip(*(measure(command) for _ in range(RUNS)), strict=True)
        print(
            f"| `ies {command}` | {statistics.median(seconds):.2f} | {max(memory):.0f} |",
            flush=True,
        )


main(*sys.argv[1:])
