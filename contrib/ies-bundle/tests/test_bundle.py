import pytest

import iescore as ies
from ies_dispatch import dispatch
from iescore.testing import check_coordinator


@pytest.mark.parametrize("event", ["line_fault", "short_grid_outage"])
def test_it_reaches_the_central_cost_in_more_rounds_than_admm(event):
    central, admm, bundle = (
        dispatch("district33", event=event, coordinator=name)
        for name in ("central", "admm", "bundle")
    )
    assert bundle.converged
    assert bundle.physics["exact"]
    assert bundle.objective == pytest.approx(central.objective, rel=1e-3)
    assert admm.rounds < bundle.rounds


def test_it_keeps_the_contract():
    case = ies.load(
        "feeder13", set={"periods": 3, "step_hours": 0.5, "storages.energy_final": None}
    )
    assert check_coordinator(case, "bundle") > 1
