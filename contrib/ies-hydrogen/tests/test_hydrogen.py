"""It works in every study, with no change to any."""

import pytest

import iescore as ies
import iescore.testing
from ies_contingency import screen, worst
from ies_dispatch import dispatch
from ies_idr import regions
from ies_restoration import restore
from ies_robust import harden

CASE = ies.load("harbour")


def test_it_keeps_the_contract():
    iescore.testing.check_case(CASE)


def test_dispatch_follows_the_efficiency_law_and_is_reported(tmp_path):
    result = dispatch(CASE, event="storm")
    stack = result.tables["electrolysers"].query("id == 'stack'")
    made = stack["input"] * (0.75 - 0.15 * stack["input"] / 8) / 0.03333
    assert list(stack["output"]) == pytest.approx(list(made), rel=1e-5)
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Supply and shedding: hydrogen" in page
    assert "Pressure: hydrogen nodes" in page


def test_its_operator_trades():
    iescore.testing.check_coordinator(CASE, "admm", CASE.events["storm"])


def test_outages_and_hardening_agree_with_screening():
    costs = {entry["outages"][0]: entry["cost"] for entry in screen(CASE).contingencies}
    first, second = sorted(costs, key=costs.get, reverse=True)[:2]
    for selector in ("enumerate", "dual"):
        assert worst(CASE, k=1, selector=selector).objective == pytest.approx(
            costs[first], rel=1e-3
        )
    plan = harden(CASE, k=1, budget=1)
    assert (plan.hardened, plan.objective) == ([first], pytest.approx(costs[second], rel=1e-3))


def test_restoration_reaches_the_hydrogen_network():
    result = restore(CASE, event="storm")
    assert result.physics["exact"]
    assert result.steps[-1]["restored"]["hydrogen"] > 0.5


def test_the_station_s_region_trades_power_for_piped_hydrogen():
    region = next(r for r in regions(CASE).regions if r["period"] == 3)
    assert sorted(region["inputs"]) == ["steel", "town"]
    assert max(v[region["inputs"].index("steel")] for v in region["vertices"]) == pytest.approx(
        12, rel=1e-3
    )


@pytest.mark.parametrize("treatment", ["polyhedra", "tangents", "piecewise"])
def test_the_papers_treatments_fit_its_laws(treatment):
    changes = {"hydrogen.treatment": treatment, "periods": 2}
    result = dispatch(CASE, set=changes)
    assert result.objective == pytest.approx(dispatch(CASE, set={"periods": 2}).objective, rel=1e-2)
    assert list(result.physics.treated) == ["hydrogen"]
