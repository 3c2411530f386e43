"""Ramps, angles, heat and stores, beyond the cases in `cases/`."""

import itertools
import math
import random

import pytest
from scipy.optimize import linprog

from ies_devices import Generator, Load, Source, Storage
from ies_dispatch import dispatch
from ies_electricity import Bus, Line
from ies_gas import GasPipe
from ies_heat import Heat, HeatNode, HeatPipe
from tests.audit import audit
from tests.systems import gas_node, heat_node, point, series, system


def test_a_cold_unit_ramps_from_zero_in_a_dispatch_too():
    unit = Generator(id="unit", node="n", p_max=99, ramp=20, cost=10, initial_periods=-3)
    case = point(unit, Load(id="town", node="n", demand=60, shed_cost=100), periods=3)
    for flags in ({}, {"rolling": 1}):
        assert series(dispatch(case, **flags), "unit", "output") == pytest.approx([20, 40, 60])


def two_buses(*lines, model):
    free = {"q_min": -99, "q_max": 99}
    return system(
        *(Bus(id=id, v_min=1, v_max=1) for id in sorted({n for line in lines for n in line.nodes})),
        *lines,
        Source(id="cheap", node="a", max=99, cost=10, **free),
        Source(id="dear", node="b", max=99, cost=50, **free),
        Load(id="town", node="b", demand=10),
        model=model,
    )


@pytest.mark.parametrize("shift", [0, 2, 362])
@pytest.mark.parametrize(
    ("model", "law"), [("dc", float), ("branch_flow", math.sin), ("jabr", math.sin)]
)
def test_an_angle_limit_holds_in_every_model(model, law, shift):
    line = Line(
        id="ab", from_node="a", to_node="b", x=0.2, shift_deg=shift, angle_min=-5, angle_max=5
    )
    most = 10 * law(math.radians(5 - shift % 360)) / 0.2
    assert series(dispatch(two_buses(line, model=model)), "cheap", "output") == pytest.approx(
        [most], rel=1e-5
    )


@pytest.mark.parametrize("model", ["dc", "jabr"])
def test_shifts_that_add_up_to_a_whole_turn_round_a_loop_drive_nothing(model):
    lines = (
        Line(id=start + end, from_node=start, to_node=end, x=x, shift_deg=shift)
        for start, end, x, shift in (
            ("a", "c", 0.05, 150),
            ("c", "b", 0.05, 150),
            ("a", "b", 0.1, -60),
        )
    )
    case = two_buses(*lines, model=model).add(Source(id="svc", node="c", q_min=-9, q_max=9))
    assert series(dispatch(case), "ab", "p_from") == pytest.approx([5], rel=1e-2)


def heat_tree(plants, consumers, tee=40):
    """All hang on one tee. A plant has its rise and price; a consumer its rise, and takes 1 MW."""
    parts = [heat_node("tee", 90, 90 - tee)]
    for id, rise, *price in (*plants, *consumers):
        parts += [
            heat_node(id, 90, 90 - rise),
            HeatPipe(id=f"to {id}", from_node="tee", to_node=id, resistance=1e-3),
            Source(id=f"at {id}", node=id, max=1.5, cost=price[0])
            if price
            else Load(id=f"at {id}", node=id, demand=1, shed_cost=999),
        ]
    return system(*parts)


@pytest.mark.parametrize(
    ("case", "cost"),
    [
        (heat_tree([("p", 20, 10)], [("a", 30)], tee=20), 10),
        (heat_tree([("p", 30, 10)], [("a", 30)], tee=45), 10),
        (heat_tree([("p", 20, 10), ("q", 20, 10)], [("a", 20), ("b", 30)], tee=20), 20),
        (heat_tree([("p", 20, 10), ("q", 40, 30)], [("a", 40), ("b", 40)]), 15 + 15),
    ],
)
def test_no_pipe_makes_heat_and_none_is_lost_where_it_need_not_be(case, cost, tmp_path):
    result = dispatch(case)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost, rel=1e-5))
    audit(case, result, tmp_path)


def test_the_audit_catches_a_model_that_makes_heat():
    case = heat_tree([("p", 20, 10)], [("a", 30)], tee=20).set({"heat_nodes.make_up_rise": 30})
    result = dispatch(case)
    assert (result.status, result.physics.exact, result.gap) == ("relaxed", False, None)
    assert "conservation of energy of to p" in result.physics.worst_at


@pytest.mark.parametrize("coolest", [70, 50])
@pytest.mark.parametrize(
    ("out", "lost"), [("to a", 2.4), ("at a", 2.4), ("to b", 0.8), ("at b", 0.8)]
)
def test_losing_one_heat_branch_costs_only_its_own_load(out, lost, coolest):
    limits = {
        "supply_temp_min": coolest,
        "supply_temp_max": 100,
        "return_temp_min": 30,
        "return_temp_max": 60,
    }
    pipe = {"length_m": 100, "loss_w_per_m_k": 0}
    case = system(
        *(HeatNode(id=id, **limits) for id in ("plant", "tee", "a", "b")),
        HeatPipe(id="trunk", from_node="plant", to_node="tee", mass_flow=20, **pipe),
        *(
            HeatPipe(id=f"to {n}", from_node="tee", to_node=n, mass_flow=m, **pipe)
            for n, m in (("a", 15), ("b", 5))
        ),
        *(
            Load(id=f"at {n}", node=n, demand=d, shed_cost=1000)
            for n, d in (("a", 2.4), ("b", 0.8))
        ),
        Source(id="boiler", node="plant", max=10, cost=30),
        settings=[Heat(model="variable_temperature")],
    )
    result = dispatch(case, outage=out)
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(1000 * lost + 30 * (3.2 - lost), rel=1e-5),
    )


def store_at(prices):
    """A source for each period, as a price cannot change by the hour."""
    count = len(prices)
    rates = {
        "charge_efficiency": 0.8,
        "discharge_efficiency": 0.8,
        "charge_max": 2,
        "discharge_max": 2,
    }
    return point(
        *(
            Source(id=f"s{t}", node="n", max=9, cost=price, profile=f"at{t}")
            for t, price in enumerate(prices)
        ),
        Storage(id="store", node="n", energy_max=3, energy_initial=3, **rates),
        Load(id="town", node="n", demand=1),
        periods=count,
        profiles={f"at{t}": [float(t == s) for s in range(count)] for t in range(count)},
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_store_at_negative_prices_equals_the_best_pattern(seed):
    rng = random.Random(seed)
    prices, best = [rng.uniform(-40, 15) for _ in range(6)], math.inf
    for pattern in itertools.product((0.8, 1 / 0.8), repeat=6):  # level gained for each MW drawn
        levels = [[*pattern[: t + 1], *[0] * (5 - t)] for t in range(6)]
        found = linprog(
            prices,
            levels + [[-gain for gain in row] for row in levels],
            [0] * 6 + [3] * 5 + [0],
            bounds=[(0, 2) if gain < 1 else (-1, 0) for gain in pattern],
        )
        best = min(best, found.fun + sum(prices))
    result = dispatch(store_at(prices), gap=1e-6)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-5))


def test_two_days_of_negative_prices_are_proved_optimal():
    rng = random.Random(0)
    assert dispatch(store_at([rng.uniform(-40, 15) for _ in range(48)])).status == "optimal"


@pytest.mark.parametrize("model", ["steady", "linepack"])
def test_no_gas_flows_where_the_pressure_ranges_only_touch(model):
    case = system(
        gas_node("a", 40, 50, pressure_initial=50),
        gas_node("b", 50, 60, pressure_initial=50),
        *(GasPipe(id=f"p{c}", from_node="a", to_node="b", weymouth=c) for c in (3, 30)),
        Source(id="well", node="a", max=50, cost=1),
        Load(id="town", node="b", demand=5, shed_cost=100),
    ).set({"gas.model": model})
    result = dispatch(case)
    assert (result.physics.exact, result.objective) == (True, pytest.approx(500, rel=1e-5))
    firm = dispatch(case.add(Load(id="pilot light", node="b", demand=1e-3)))
    assert firm.status == "infeasible"


def test_a_small_load_on_a_large_pipe_is_no_trickle():
    case = system(
        *(gas_node(id, 40, 60) for id in "abc"),
        *(GasPipe(id=a + b, from_node=a, to_node=b, weymouth=500) for a, b in ("ab", "ac")),
        Source(id="well", node="a", max=9000, cost=1),
        Load(id="city", node="b", demand=5000, shed_cost=100),
        Load(id="farm", node="c", demand=0.1, shed_cost=1e4),
    )
    assert dispatch(case).objective == pytest.approx(5000.1, rel=1e-7)
