"""Small cases with answers worked out by hand, or by a global solver.

Each folder's `expected.toml` says `what` happens, derives the `right` answer, and lists the runs
with what `holds` of each: of its exit `code`, its summary `s`, its tables `t` and what it `said`.
"""

import shlex
import tomllib
from pathlib import Path

import pytest

import iescore as ies

RUNS = [
    pytest.param(path.parent, run, id=f"{path.parent.name}: {run['args']}")
    for path in sorted(Path(__file__).parent.glob("cases/*/expected.toml"))
    for run in tomllib.loads(path.read_text(encoding="utf-8"))["run"]
]


def near(got, want, tolerance=1e-4):
    return got is not None and abs(got - want) <= tolerance * max(abs(want), 1)


@pytest.mark.parametrize(("folder", "run"), RUNS)
def test_the_worked_answer(folder, run, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(folder)
    done = cli(*shlex.split(run["args"]), "--json", "--out", tmp_path, "--without", "ies_report")
    names = {
        "code": done.code,
        "s": done.json if done.out else {},
        "t": lambda name: ies.load_result(tmp_path).tables[name],
        "said": done.out + done.err,
        "near": near,
    }
    assert [claim for claim in run["holds"] if not eval(claim, names)] == [], done
