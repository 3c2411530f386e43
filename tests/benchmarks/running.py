"""Timing whole processes: ours, and peers' in environments of their own."""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

RUNS = 3
LONG = 10  # seconds, beyond which one run will do
HERE = Path(__file__).parent
# One for each, as pandapower and PyPSA need different versions of pandas.
PEERS = {
    "monee": ["monee"],
    "pandapower": ["pandapower", "matpowercaseframes", "scipy<1.14"],  # or its power limits fail
    "pypsa": ["pypsa", "highspy"],
}


class Timing(NamedTuple):
    """`answer` is None if it was stopped."""

    seconds: float
    megabytes: float
    answer: dict | None
    stderr: str = ""


class DisagreementError(Exception):
    pass


def agree(what, ours, theirs, within):
    if abs(ours - theirs) > within * abs(theirs):
        raise DisagreementError(f"{what}: {ours} here, and {theirs} there")


def _once(command, patience):
    with tempfile.NamedTemporaryFile("r") as figures:
        watched = [sys.executable, "-I", HERE / "stopwatch.py", figures.name, patience, *command]
        done = subprocess.run([*map(str, watched)], capture_output=True, text=True, check=True)
        seconds, megabytes, status = map(float, figures.read().split())
    printed, complaints = done.stdout, done.stderr
    if seconds >= patience:
        return Timing(seconds, megabytes, None)
    if status not in (0, 4):
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{complaints[-2000:]}")
    start = printed.rfind("\n{") + 1  # solvers may print before it
    answer = json.loads(printed[start:]) if printed[start:].startswith("{") else {}
    return Timing(seconds, megabytes, answer, complaints)


def timed(command, patience=3600.0):
    """The run with the median time."""
    runs = [_once(command, patience)]
    runs += [_once(command, patience) for _ in range(RUNS - 1) if runs[0].seconds < LONG]
    median = statistics.median_low(run.seconds for run in runs)
    return next(run for run in runs if run.seconds == median)


def ours(arguments, *, metered=False):
    words = arguments.split()
    words += ["--json"] * (words[0] not in ("--help", "check"))
    if metered:
        return timed([sys.executable, "-m", "tests.benchmarks.metered", *words])
    return timed([Path(sys.executable).with_name("ies"), *words])


def _environment(name):
    folder = Path(".venv-peers") / name
    python, ready = folder / "bin" / "python", folder / "ready"
    if not ready.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        pip = [python, "-m", "pip", "install", "-q", "--disable-pip-version-check"]
        subprocess.run([*pip, *PEERS[name]], check=True)
        ready.touch()
    return python


def peer(name, script, *arguments, patience=600.0):
    python = _environment(name) if name in PEERS else sys.executable
    return timed([python, HERE / "peers" / script, *arguments], patience)


def version(name):
    code = f"from importlib.metadata import version; print(version({name!r}))"
    return subprocess.check_output([_environment(name), "-c", code], text=True).strip()
