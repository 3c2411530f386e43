"""pandapower's own power flow, run on our answer."""

import warnings

import numpy as np
import pytest

from ies_dispatch import dispatch

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import pandapower as pp
    from pandapower import networks


def simple():
    """A tapped transformer with a phase shift and iron losses, switches, a shunt and a fixed
    unit.
    """
    net = networks.example_simple()
    net.switch["closed"] = True
    net.trafo["tap_pos"] = 2
    net.gen["vm_pu"], net.gen["min_q_mvar"], net.gen["max_q_mvar"] = 0.99, -50, 50
    return net


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "make", [simple, networks.case14, networks.case30, networks.create_cigre_network_mv]
)
def test_its_power_flow_gives_our_voltages(make, tmp_path):
    net = make()
    net.line["in_service"] &= ~net.line.index.isin(
        net.switch.query("et == 'l' and not closed").element
    )
    for table in ("line", "trafo"):
        net[table]["max_loading_percent"] = 150.0
    pp.to_json(net, str(tmp_path / "net.json"))
    result = dispatch(tmp_path / "net.json")
    buses, units = (result.tables[name].set_index("id") for name in ("buses", "generators"))
    for table in ("gen", "ext_grid"):
        net[table]["vm_pu"] = [buses.at[f"bus{at}", "voltage"] for at in net[table].bus]
    net.gen["p_mw"] = [units.at[f"gen{index}", "output"] for index in net.gen.index]
    pp.runpp(net, numba=False, calculate_voltage_angles=True, init="dc")
    ours = buses.loc[[f"bus{index}" for index in net.bus.index]]
    assert result.physics["exact"]
    assert list(ours["voltage"]) == pytest.approx(list(net.res_bus.vm_pu), abs=1e-5)
    assert np.ptp(ours["angle_deg"].to_numpy() - net.res_bus.va_degree.to_numpy()) < 1e-3
    assert units.at["ext_grid0", "output"] == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-3)


@pytest.mark.filterwarnings("ignore")
def test_an_element_that_it_lacks_is_refused_by_name(cli, tmp_path):
    pp.to_json(networks.example_multivoltage(), str(tmp_path / "net.json"))
    run = cli("check", tmp_path / "net.json")
    assert run.code == 2
    assert "trafo3w" in run.err
