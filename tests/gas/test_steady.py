import pytest

from ies_devices import Load, Source
from ies_dispatch import dispatch
from ies_gas import Compressor, GasPipe
from tests.audit import audit
from tests.systems import gas_node, series, system


def link(*branches, near=(10, 50), far=(30, 50), demand=100):
    return system(
        gas_node("a", *near),
        gas_node("b", *far),
        Source(id="well", node="a", max=500, cost=1),
        Load(id="town", node="b", demand=demand, shed_cost=10),
        *branches,
    )


@pytest.mark.parametrize(("ends", "sign"), [("ab", 1), ("ba", -1)])
def test_pressure_limits_the_flow_either_way(ends, sign):
    result = dispatch(link(GasPipe(id="p", from_node=ends[0], to_node=ends[1], weymouth=2)))
    assert series(result, "p", "flow") == pytest.approx([sign * 80], rel=1e-6)  # 2 √(50² - 30²)
    assert [series(result, node, "price")[0] for node in "ab"] == pytest.approx([1, 10], rel=1e-5)
    assert result.status == "optimal"


def test_parallel_pipes_share_the_flow_by_their_constants():
    narrow = GasPipe(id="narrow", from_node="a", to_node="b", weymouth=1, flow_max=10)
    wide = GasPipe(id="wide", from_node="b", to_node="a", weymouth=3)
    result = dispatch(link(narrow, wide))
    assert series(result, "wide", "flow") == pytest.approx([-30], rel=1e-5)
    assert result.bound <= result.objective == pytest.approx(40 + 600, rel=1e-5)


def test_a_one_way_pipe_carries_nothing_backwards():
    result = dispatch(link(GasPipe(id="p", from_node="b", to_node="a", weymouth=2, flow_min=0)))
    assert result.shed.gas.amount == pytest.approx(100)


def test_a_compressor_burns_a_share_of_what_it_draws():
    unit = Compressor(
        id="c", from_node="a", to_node="b", ratio_max=2, flow_max=50, fuel_fraction=0.1
    )
    result = dispatch(link(unit, near=(10, 20), far=(40, 50)))
    assert series(result, "town", "served") == pytest.approx([45])
    assert series(result, "c", "ratio") == pytest.approx([2])


def test_a_ratio_that_cannot_bridge_the_pressures_is_named():
    unit = Compressor(id="c", from_node="a", to_node="b", ratio_max=1.5)
    result = dispatch(link(unit, near=(10, 20), far=(40, 50)))
    named = {(limit["component"], limit["limit"]) for limit in result.conflict}
    assert named == {("c", "ratio_max"), ("a", "pressure_max"), ("b", "pressure_min")}


LAW = {"k1": 2.0, "k2": 1.5, "alpha": 0.5, "fuel_fixed": 1, "fuel": 0.1, "fuel_quadratic": 0.001}


@pytest.mark.parametrize(("power_max", "flow"), [(None, 100), (90, 60)])
def test_the_power_law_at_the_least_ratio_that_will_do(power_max, flow, tmp_path):
    """At a ratio of 45 / 20, each unit of flow takes 2 * 1.5 - 1.5 of power."""
    case = link(
        Compressor(id="c", from_node="a", to_node="b", ratio_max=4, power_max=power_max, **LAW),
        near=(15, 20),
        far=(45, 50),
    )
    result, power = dispatch(case), 1.5 * flow
    burnt = 1 + 0.1 * power + 0.001 * power**2
    found = [series(result, "c", name)[0] for name in ("ratio", "flow", "power", "fuel")]
    assert found == pytest.approx([2.25, flow, power, burnt], rel=1e-5)
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(flow + burnt + 10 * (100 - flow), rel=1e-6),
    )
    audit(case, result, tmp_path)


def test_the_power_law_when_a_pipe_sets_the_ratio(tmp_path):
    unit = Compressor(id="c", from_node="a", to_node="m", ratio_max=4, **LAW)
    pipe = GasPipe(id="p", from_node="m", to_node="b", weymouth=2)
    case = link(gas_node("m", 10, 90), unit, pipe, near=(15, 20), demand=80)
    result = dispatch(case)
    assert series(result, "c", "power") == pytest.approx(
        [80 * (2 * (50 / 20) ** 0.5 - 1.5)], rel=1e-5
    )
    assert result.bound <= result.objective
    audit(case, result, tmp_path)
