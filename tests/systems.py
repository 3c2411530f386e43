"""Small systems for tests: some to work by hand, and seeded random ones."""

import random
from pathlib import Path

import attrs

import iescore as ies
from ies_devices import Converter, Load, PlainNode, Source, Storage
from ies_electricity import Bus, Electricity, Line
from ies_gas import Compressor, Gas, GasNode, GasPipe
from ies_heat import HeatNode, HeatPipe

REGISTRY = ies.Registry()
DATA = Path(__file__).parent / "data"


def system(*components, model="dc", settings=(), **fields):
    fields.setdefault("registry", REGISTRY)
    carriers = [Electricity(model=model, base_mva=10.0), Gas(heating_value=0.3)]
    return ies.Case(components=components, settings=[*carriers, *settings], **fields)


def point(*devices, **fields):
    """Devices round one electricity node, `n`."""
    return system(PlainNode(id="n", carrier="electricity"), *devices, **fields)


def gas_node(id, low=10.0, high=50.0, **fields):
    return GasNode(id=id, pressure_min=low, pressure_max=high, **fields)


def heat_node(id, supply_temp=80.0, return_temp=40.0, span=10.0, **fields):
    return HeatNode(
        id=id,
        supply_temp=supply_temp,
        return_temp=return_temp,
        supply_pressure_min=25.0,
        supply_pressure_max=25.0 + span,
        return_pressure_min=10.0,
        return_pressure_max=10.0 + span,
        **fields,
    )


def series(result, id, quantity):
    """One component's quantity over the periods."""
    table = next(t for t in result.tables.values() if quantity in t and id in set(t["id"]))
    return table.loc[table["id"] == id, quantity].tolist()


def _edges(rng, count, loops):
    tree = [(rng.randrange(end), end) for end in range(1, count)]
    extra = [tuple(rng.sample(range(count), 2)) for _ in range(loops)]
    return [edge if rng.random() < 0.6 else edge[::-1] for edge in tree + extra]


def _electricity(rng, model):
    count = rng.randint(3, 7)
    for i in range(count):
        yield Bus(id=f"e{i}", v_min=0.95, v_max=1.05, b_shunt=rng.choice([0, 0, 0, 0.1]))
        yield Load(
            id=f"load_e{i}",
            node=f"e{i}",
            demand=rng.uniform(0.2, 2),
            reactive=rng.uniform(0, 0.5),
            profile="load",
            shed_cost=rng.uniform(200, 900),
        )
    for k, (a, b) in enumerate(_edges(rng, count, rng.randint(0, 3) * (model == "dc"))):
        yield Line(
            id=f"line{k}",
            from_node=f"e{a}",
            to_node=f"e{b}",
            r=rng.uniform(0.005, 0.1),
            x=rng.uniform(0.01, 0.1),
            b=rng.choice([0, 0, 0.005]),
            tap=rng.choice([1, 1, 1, 0.99]),
            rating=rng.choice([None, rng.uniform(1, 6)]),
        )
    yield Source(id="grid", node="e0", max=8, q_min=-5, q_max=5, cost=rng.uniform(60, 160))
    yield Source(id="wind", node=f"e{count - 1}", max=rng.uniform(1, 6), profile="wind", cost=3)
    yield Storage(
        id="battery",
        node=f"e{rng.randrange(count)}",
        energy_max=3,
        energy_initial=1.5,
        charge_max=1,
        discharge_max=1,
        charge_efficiency=0.9,
        discharge_efficiency=0.95,
        cost=rng.choice([0, 4]),
    )


def _gas(rng):
    count = rng.randint(3, 6)
    for i in range(count):
        yield gas_node(f"g{i}", rng.uniform(10, 20), rng.uniform(25, 40))
        demand, value = rng.uniform(1, 9), rng.uniform(60, 200)
        yield Load(id=f"load_g{i}", node=f"g{i}", demand=demand, profile="load", shed_cost=value)
    for k, (a, b) in enumerate(_edges(rng, count, rng.randint(0, 2))):
        ends = {"from_node": f"g{a}", "to_node": f"g{b}"}
        if rng.random() < 0.15:
            yield Compressor(id=f"compressor{k}", **ends, ratio_max=1.4, fuel_fraction=0.02)
        else:
            most = rng.choice([None, 30.0])
            yield GasPipe(id=f"pipe{k}", **ends, weymouth=rng.uniform(0.3, 2), flow_max=most)
    yield Source(id="well", node="g0", max=40, cost=rng.uniform(10, 30))
    yield Source(id="well2", node="g2", min=rng.choice([0, 0.5]), max=8, cost=rng.uniform(10, 40))


def _heat(rng):
    count = rng.randint(3, 5)
    for i in range(count):
        yield heat_node(f"h{i}", rng.uniform(78, 80), rng.uniform(39, 41))
        demand, value = rng.uniform(0.1, 0.6), rng.uniform(200, 700)
        yield Load(id=f"load_h{i}", node=f"h{i}", demand=demand, shed_cost=value)
    for k, (a, b) in enumerate(_edges(rng, count, rng.randint(0, 2))):
        ends = {"from_node": f"h{a}", "to_node": f"h{b}"}
        yield HeatPipe(id=f"main{k}", **ends, resistance=rng.uniform(0.01, 1), flow_max=8)


def random_system(seed, model=None, periods=3):
    """A coupled system with loops, and with voltages and pressures that often bind."""
    rng = random.Random(seed)
    model = model or rng.choice(["dc", "lin_distflow", "branch_flow"])
    return system(
        *_electricity(rng, model),
        *_gas(rng),
        *_heat(rng),
        Converter(id="boiler", input="g1", output="h0", efficiency=0.9, output_max=1.5),
        Converter(id="heat_pump", input="e1", output="h2", efficiency=2.5, output_max=0.8),
        Converter(id="turbine", input="g2", output="e2", efficiency=0.4, output_max=2, q_max=1),
        model=model,
        periods=periods,
        step_hours=rng.choice([0.5, 1.0, 2.0]),
        profiles={name: [rng.uniform(0.3, 1) for _ in range(periods)] for name in ("load", "wind")},
    )


def with_two_operators_each(case):
    """A random system whose carriers are each cut in two, so that there are ties."""
    return attrs.evolve(
        case,
        components=[
            attrs.evolve(c, operator=f"{c.carrier}{int(c.id[1:]) >= 2:d}")
            if isinstance(c, ies.Node)
            else c
            for c in case.components
        ],
    )
