"""Files written by others, in the folder that IES_PUBLIC_DATA names."""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

import iescore as ies
from ies_dispatch import dispatch

DATA = Path(os.environ.get("IES_PUBLIC_DATA", ""))
pytestmark = pytest.mark.skipif(not DATA.name, reason="IES_PUBLIC_DATA is not set")


@pytest.mark.parametrize(
    ("name", "optimum", "conic_gap"),
    [
        ("5_pjm", 17_552, 14.55),
        ("14_ieee", 2_178.1, 0.11),
        ("24_ieee_rts", 63_352, 0.02),
        ("30_ieee", 8_208.5, 18.84),
        ("57_ieee", 37_589, 0.16),
        ("118_ieee", 97_214, 0.91),
        ("300_ieee", 565_220, 2.63),
        pytest.param("1354_pegase", 1_258_800, 1.57, marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("shed_cost", [None, 1e9])
def test_pglib(name, optimum, conic_gap, shed_cost):
    result = dispatch(
        DATA / "pglib" / f"pglib_opf_case{name}.m", set={"loads.shed_cost": shed_cost}
    )
    assert result.physics["exact"]
    assert result.objective == pytest.approx(optimum, rel=5e-4)
    assert 0 <= 100 * result.gap <= conic_gap


@pytest.mark.parametrize("shed_cost", [1e9, 1e12])
def test_never_shedding_leaves_the_dc_optimum_of_ieee_118(shed_cost):
    changes = {"electricity.model": "dc", "loads.shed_cost": shed_cost}
    result = dispatch(DATA / "pglib" / "pglib_opf_case118_ieee.m", set=changes)
    assert (result.status, result.objective) == ("optimal", pytest.approx(93_132.68, abs=0.01))


def test_the_distribution_cases_are_turned_into_per_unit():
    result = dispatch(DATA / "matpower" / "case33bw.m")
    assert result.tables["lines"]["loss"].sum() == pytest.approx(0.2027, abs=5e-5)
    assert result.tables["buses"]["voltage"].min() == pytest.approx(0.913, abs=5e-4)


@pytest.mark.parametrize("name", ["case9", "case30pwl", "case69", "case_RTS_GMLC"])
def test_matpower_cases_solve(name):
    assert dispatch(DATA / "matpower" / f"{name}.m").physics["exact"]


def test_gaslib_40_delivers_the_published_most():
    case = ies.load(DATA / "gas" / "gaslib-40-E-ls.m")
    result = dispatch(case)
    loads = result.tables["loads"]
    free = loads[[case[id].shed_cost is not None for id in loads["id"]]]
    assert result.physics["exact"]
    assert free["served"].sum() == pytest.approx(420.91, abs=0.01)


@pytest.mark.parametrize("name", ["GasLib-11.net", "GasLib-24.net", "GasLib-40.net", "northeast.m"])
def test_gas_networks_solve_and_say_what_was_simplified(cli, name):
    run = cli("dispatch", DATA / "gas" / name, "--json")
    assert (run.code, run.json["physics"]["exact"]) == (0, True)
    assert any(note.startswith(name) for note in run.json["notes"])


@pytest.mark.parametrize("name", ["Data_IEEE33NGS20DHS32", "Data_Real61NGS40NHS64_IES"])
def test_another_author_s_workbook_is_told_what_was_expected(cli, name):
    run = cli("check", DATA / "workbooks" / f"{name}.xlsx")
    assert run.code == 2
    assert "Expected is a sheet for each table" in " ".join(run.err.split())


def test_the_commands_of_the_page_on_importing(cli, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "importing.md").read_text(encoding="utf-8")
    for name in ("matpower/case9.m", "gas/GasLib-11.net", "gas/GasLib-11.scn"):
        shutil.copy(DATA / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    Path("converters.csv").write_text(re.search(r"```csv\n(.*?)```", page, re.DOTALL)[1])
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).replace("\\\n", "")
    runs = [cli(*shlex.split(line, comments=True)[1:]) for line in script.splitlines()]
    assert [run.code for run in runs] == [0] * len(runs)
    result = ies.load_result("n-1.xlsx")
    assert result.violations["sets"] == 17
    assert any(
        c["shed_cost"] > 0 and c["outages"][0].startswith("pipe") for c in result.contingencies
    )
