"""Values from independent models that share no code with the product."""

import pytest

from ies_dispatch import dispatch
from tests.audit import Audit, audit

DISTRICT33 = {
    None: (47_865.55, 0, 0, 0),
    "grid_outage": (25_202.69, 1_893.56, 0, 1_132.75),
    "short_grid_outage": (17_125.06, 1_325.34, 0, 965.27),
    "line_fault": (14_682.02, 803.34, 0, 1_188.90),
    "well_outage": (21_958.37, 0, 4_556.40, 0),
    "gas_pipe_break": (27_289.31, 0, 6_041.09, 2_139.02),
    "boiler_outage": (19_744.69, 0, 0, 538.24),
    "heat_pipe_break": (14_446.51, 0, 0, 0),
}


@pytest.mark.parametrize("event", DISTRICT33)
def test_district33(district33, event, tmp_path):
    result = dispatch(district33, event=event)
    cost, *shed = DISTRICT33[event]
    assert result.objective == pytest.approx(cost, abs=0.01)
    found = [result.shed[carrier].cost for carrier in ("electricity", "gas", "heat")]
    assert found == pytest.approx(shed, abs=0.01)
    assert (result.status, result.physics.exact) == ("optimal", True)
    assert result.bound <= result.objective
    assert result.gap < 5e-4
    audit(district33, result, tmp_path)


def test_district61(cli, tmp_path):
    assert cli("examples", "district61", tmp_path / "case").code == 0
    run = cli(
        "dispatch", tmp_path / "case", "--event", "grid_outage", "--out", tmp_path / "out", "--json"
    )
    assert 73_932.65 <= run.json["bound"] <= run.json["objective"] <= 73_950.29 + 0.01
    assert run.json["physics"]["exact"]
    assert run.json["gap"] < 5e-4
    Audit(tmp_path / "case", tmp_path / "out").run()


def test_highs_alone_reaches_the_same_exact_answer(district33, tmp_path):
    result = dispatch(district33, event="short_grid_outage", solver="highs")
    assert result.objective == pytest.approx(DISTRICT33["short_grid_outage"][0], abs=0.01)
    audit(district33, result, tmp_path)


def test_the_audit_rejects_a_relaxed_answer(district33, tmp_path):
    result = dispatch(district33, event="short_grid_outage", relaxed=True)
    assert (result.status, result.physics.exact) == ("relaxed", False)
    with pytest.raises(AssertionError, match="is not"):
        audit(district33, result, tmp_path)
