"""Times whole processes, and prints the table of docs/performance.md.

python -m tests.benchmarks [PATTERN]    only the commands that match
"""

import os
import re
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

from tests.benchmarks.secure118 import secure118

RUNS = 3
LONG = 10  # seconds, beyond which one run will do
PATIENCE = 150  # seconds, for a peer
SCREEN = "screen rts24 --schedule tests/data/rts24_schedule.csv"
LARGE = "build/secure118"
PEERS = Path(".venv-peers")
COMMANDS = [
    "--help",
    "check district33",
    "dispatch district33 --event grid_outage",
    "dispatch district33",
    "dispatch district61 --event grid_outage",
    "dispatch district33 --event grid_outage --coordinator admm",
    "dispatch district61 --event grid_outage --coordinator admm",
    "regions rts24",
    "schedule rts24",
    "schedule rts24 --hubs fixed",
    "schedule rts24 --hubs regions",
    SCREEN,
    "worst grid30 --k electricity=5,gas=1",
    "worst grid30 --k electricity=2,gas=1",
    "worst grid118 --k electricity=10,gas=3",
    "schedule secure30",
    "schedule secure30 --k 1",
    "schedule secure30 --k 2",
    "schedule secure30 --coordinator admm",
    f"schedule {LARGE} --gap 0.01",
    "restore feeder13 --event storm",
    "restore feeder13 --event storm --uncertainty 3",
    "restore feeder13 --event storm --samples 2000",
    *(
        f"harden grid30 --k electricity=5,gas=1 --budget electricity={lines}{method}"
        for lines in (1, 3, 5)
        for method in ("", " --method ccg")
    ),
    *(
        f"harden grid118 --k electricity=10,gas=3 --budget electricity={lines}"
        for lines in (1, 3, 5)
    ),
    "harden grid118 --k electricity=10,gas=3 --budget electricity=10 --time-limit 520",
]


def measure(command):
    """Wall seconds and peak megabytes of one run."""
    started = time.perf_counter()
    program = Path(sys.executable).with_name("ies")
    process = subprocess.Popen([program, *command.split()], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 4):
        raise SystemExit(f"ies {command} failed")
    return time.perf_counter() - started, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def pypsa_screen(*flags):
    """Seconds for PyPSA, in an environment of its own."""
    python = PEERS / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", PEERS], check=True)
    subprocess.run(
        [python, "-m", "pip", "install", "-q", "--disable-pip-version-check", "pypsa", "highspy"],
        check=True,
    )
    started = time.perf_counter()
    script = Path(__file__).with_name("pypsa_screen.py")
    command = [python, script, "plugins/ies_examples/cases/rts24", SCREEN.split()[-1], *flags]
    try:
        subprocess.run(command, check=True, capture_output=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        return None
    return time.perf_counter() - started


def main(pattern=""):
    shutil.rmtree(LARGE, ignore_errors=True)
    secure118().save(LARGE)
    print("| command | seconds | MB |\n| --- | ---: | ---: |")
    for command in (command for command in COMMANDS if re.search(pattern, command)):
        runs = [measure(command)]
        runs += [measure(command) for _ in range(RUNS - 1) if runs[0][0] < LONG]
        seconds, memory = zip(*runs, strict=True)
        median = statistics.median(seconds)
        print(f"| `ies {command}` | {median:.2f} | {max(memory):.0f} |", flush=True)
        for costs, flags in (("quadratic", ()), ("linearised", ["linear"])) * (command == SCREEN):
            peer = pypsa_screen(*flags)
            time_taken = f"over {PATIENCE}" if peer is None else f"{peer:.1f}"
            ratio = "unfinished" if peer is None else f"{peer / median:.0f} times as long"
            print(f"| PyPSA, {costs} costs: {ratio} | {time_taken} | |", flush=True)


main(*sys.argv[1:])
