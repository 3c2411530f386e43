import math

import attrs
import pytest

import iescore as ies
from ies_devices import Load, Source
from ies_dispatch import dispatch
from ies_heat import Heat, HeatNode, HeatPipe
from tests.audit import audit
from tests.systems import series, system

LIMITS = {
    "supply_temp_min": 70,
    "supply_temp_max": 110,
    "return_temp_min": 30,
    "return_temp_max": 70,
}


def network(*pipes, devices):
    nodes = sorted({node for pipe in pipes for node in pipe[:2]})
    return system(
        *(HeatNode(id=node, **LIMITS) for node in nodes),
        *(
            HeatPipe(
                id=a + b, from_node=a, to_node=b, mass_flow=mass, length_m=4182, loss_w_per_m_k=1
            )
            for a, b, mass in pipes
        ),
        *devices,
        settings=[Heat(model="variable_temperature", ambient_temp=10)],
    )


BOILER = Source(id="boiler", node="a", max=50, cost=10)
TOWN = Load(id="town", node="b", demand=9, shed_cost=500)


@pytest.mark.parametrize("pipe", [("a", "b", 20), ("b", "a", -20)])
def test_one_pipe_at_its_hottest(pipe):
    result, kept = dispatch(network(pipe, devices=[BOILER, TOWN])), math.exp(-1 / 20)
    # The cooled water must still reach the plant at 30 degrees.
    arriving, leaving = 10 + 100 * kept, 10 + 20 / kept
    assert series(result, "town", "served") == pytest.approx([4.182e-3 * 20 * (arriving - leaving)])
    assert series(result, "boiler", "output") == pytest.approx([4.182e-3 * 20 * (110 - 30)])


CHAIN = [("a", "b", 50), ("b", "c", 20), ("d", "c", 30)]
DEVICES = [
    BOILER,
    Source(id="peak", node="b", max=9, cost=90),
    Source(id="waste", node="d", max=9, cost=5),
    attrs.evolve(TOWN, demand=3),
    Load(id="mill", node="c", demand=6, shed_cost=400),
]


@pytest.mark.parametrize("out", ["ab", "bc", "dc"])
def test_a_pipe_that_is_out_is_as_if_it_were_never_there(out, tmp_path):
    """Without `ab`, the exchanger at b turns from a load's into a plant's."""
    case = network(*CHAIN, devices=DEVICES)
    result = dispatch(case, outage=out)
    assert result.status == "optimal"
    never = dispatch(case.remove(out))
    if result.last_resorts:  # water bypasses a consumer, where otherwise load would be shed
        assert result.shed.heat.amount < never.shed.heat.amount
    else:
        assert result.objective == pytest.approx(never.objective)
    audit(case, result, tmp_path)


def test_a_network_without_heat_may_go_cold():
    result = dispatch(network(("a", "b", 20), devices=[BOILER, TOWN]), outage="boiler")
    assert (result.status, result.objective) == ("optimal", 4500)


def test_a_tie_between_operators(tmp_path):
    case = network(*CHAIN, devices=DEVICES).set({"c.operator": "east", "d.operator": "east"})
    result = dispatch(case, coordinator="admm")
    assert result.objective == pytest.approx(dispatch(case).objective, rel=1e-3)
    audit(case, result, tmp_path)


def test_rts24_through_a_break(tmp_path):
    case = ies.load("rts24", set={"loads.shed_cost": 900, "generators.p_min": 0})
    audit(case, dispatch(case, outage=["ha23:3-4", "p4:4"]), tmp_path)
