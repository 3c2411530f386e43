"""The terminal, JSON, files and tables."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import iescore as ies
from ies_devices import Load, Source
from ies_dispatch import dispatch
from tests.systems import point

HOSTILE = "=[bold]x[/]\x1b[2J"


@pytest.fixture
def small():
    return point(
        Source(id="007", node="n", max=1, cost=10, operator="@them"),
        Load(id=HOSTILE, node="n", demand=2, shed_cost=100),
    )


def test_the_summary_fits_one_screen(cli):
    run = cli("dispatch", "district33", "--event", "grid_outage")
    assert (run.code, run.err) == (0, "")
    assert len(run.out.splitlines()) <= 24
    for expected in ("optimal", "25,202.69", "exact", "1,893.56", "load_E2", "branch_flow"):
        assert expected in run.out


def test_json_is_the_summary_file_and_nothing_else(cli, tmp_path):
    run = cli(
        "dispatch", "district33", "--event", "line_fault", "--json", "--out", tmp_path / "a" / "b"
    )
    assert run.json == json.loads((tmp_path / "a" / "b" / "summary.json").read_text())
    assert (run.json["format"], run.json["study"], run.json["case"]) == (
        1,
        "dispatch",
        "district33",
    )
    assert run.json["shed"]["gas"]["unit"] == "kcf"
    assert set(run.json["operators"]["ESO"]) == {"cost", "paid", "received"}
    for path in (tmp_path / "a" / "b").glob("*.csv"):
        assert list(pd.read_csv(path).columns[:2]) == ["id", "period"]


def test_a_saved_result_opens_whole(small, tmp_path):
    result = dispatch(small)
    result.save(tmp_path)
    opened = ies.load_result(tmp_path)
    assert opened.summary == result.summary
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(opened.tables[name], table)


def test_users_text_stays_text(cli, small, tmp_path):
    small.save(tmp_path / "case")
    run = cli("dispatch", tmp_path / "case", "--out", tmp_path / "out")
    assert r"=[bold]x[/]\x1b[2J" in run.out
    assert "\x1b" not in run.out
    assert pd.read_csv(tmp_path / "out" / "loads.csv")["id"][0] == "'" + HOSTILE


def test_a_new_result_replaces_the_old_and_nothing_else(district33, small, tmp_path):
    dispatch(district33, outage="grid:1").save(tmp_path)
    (tmp_path / "mine.csv").write_text("kept")
    dispatch(small).save(tmp_path)
    assert not (tmp_path / "gas_pipes.csv").exists()
    assert (tmp_path / "mine.csv").read_text() == "kept"


def test_a_failed_write_leaves_the_old_result(small, tmp_path, monkeypatch):
    dispatch(small).save(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    result, write = dispatch(small, outage="007"), Path.write_text

    def until_full(path, *arguments, **options):
        if path.name == "summary.json":
            raise OSError(28, "No space left on device")
        return write(path, *arguments, **options)

    monkeypatch.setattr(Path, "write_text", until_full)
    with pytest.raises(ies.InputError, match="No space left"):
        result.save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_results_never_overwrite_a_case(cli, district33, folder):
    assert cli("dispatch", folder, "--out", folder).code == 2
    assert ies.load(folder) == district33


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["dispatch", "distrct33"], "Did you mean 'district33'?"),
        (["dispatch", "district33", "--solver", "gurobi"], "clarabel, highs"),
        (["dispatch", "district33", "--coordinator", "centrl"], "'central'"),
        (["dispatch", "district33", "--gap", "-1"], "--gap"),
        (["dispatch", "district33", "--without", "dispatch"], "turns this command off"),
        (["dispach"], "dispatch"),
    ],
)
def test_bad_flags_exit_2(cli, arguments, message):
    run = cli(*arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err


@pytest.mark.parametrize("arguments", [["--help"], ["check", "district33"], ["plugins"]])
def test_light_commands_load_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "iescore", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"pyomo", "pandas", "scipy", "highspy"}


def test_scipy_is_whole_after_the_shortcut_in_importing_pyomo():
    code = "import iescore; iescore.assemble; import scipy.stats; print(scipy.stats.norm.cdf(0))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "0.5"


def test_a_closed_pipe_does_not_lose_the_result(tmp_path):
    command = ["dispatch", "grid30", "--out", tmp_path / "out", "--without", "report"]
    process = subprocess.Popen([sys.executable, "-m", "iescore", *command], stdout=subprocess.PIPE)
    process.stdout.close()
    process.wait()
    assert ies.load_result(tmp_path / "out").status == "optimal"
