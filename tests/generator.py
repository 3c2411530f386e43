"""Seeded small coupled cases that are hard on purpose.

Gas networks are meshed, with compressors and with pressure ranges that barely overlap. Heat
networks have loops. Outages make islands, operators split each network, and costs span nine
orders of magnitude. Every pressure range holds one common value and all load may be shed, so each
case has an exact plan.
"""

import random

import attrs

import iescore as ies
from ies_devices import Converter, Load, Source, Storage
from ies_electricity import Bus, Line
from ies_gas import Compressor, Gas, GasNode, GasPipe
from ies_heat import HeatNode, HeatPipe
from tests.systems import system

EVENT = "fault"


def _spread(rng, low, high):
    """Uniform in its logarithm, to two digits."""
    return float(f"{low * (high / low) ** rng.random():.2g}")


def _edges(rng, count, loops):
    tree = [(rng.randrange(max(0, end - 3), end), end) for end in range(1, count)]
    others = [(a, b) for b in range(count) for a in range(b) if (a, b) not in tree]
    return tree + rng.sample(others, min(loops, len(others)))


def _operators(rng, count):
    """Runs of neighbouring nodes, for up to three operators."""
    return sorted(rng.choice("ABC"[: rng.randint(1, 3)]) for _ in range(count))


def _loads(rng, nodes, sizes, prices):
    for node in rng.sample(nodes[1:], rng.randint(2, len(nodes) - 1)):
        demand, price = _spread(rng, *sizes), _spread(rng, *prices)
        reactive = round(demand * rng.choice([0, 0.3]), 3) if node[0] == "E" else 0.0
        yield Load(
            id=f"load_{node}",
            node=node,
            demand=demand,
            reactive=reactive,
            shed_cost=price,
            profile="load",
        )


def _electricity(rng, nodes, model):
    for node, operator in zip(nodes, _operators(rng, len(nodes)), strict=True):
        yield Bus(id=node, operator=operator)
    for a, b in _edges(rng, len(nodes), rng.randint(0, 2) * (model == "dc")):
        yield Line(
            id=f"{nodes[a]}-{nodes[b]}",
            from_node=nodes[a],
            to_node=nodes[b],
            r=_spread(rng, 0.005, 0.03),
            x=_spread(rng, 0.01, 0.2),
            rating=_spread(rng, 1.5, 8),
        )
    yield from _loads(rng, nodes, (0.5, 2.2), (400, 1500))
    reactive = {"q_min": -2.0, "q_max": 2.0}
    yield Source(id="grid", node=nodes[0], max=10, cost=_spread(rng, 30, 70), q_min=-5, q_max=5)
    if rng.random() < 0.5:
        most, cost = _spread(rng, 1, 2.5), _spread(rng, 90, 160)
        yield Source(id="diesel", node=nodes[-1], max=most, cost=cost, **reactive)
    if rng.random() < 0.4:
        yield Source(id="pv", node=rng.choice(nodes), max=_spread(rng, 0.5, 2), profile="sun")
    if rng.random() < 0.3:
        yield Storage(
            id="battery",
            node=rng.choice(nodes),
            energy_max=2,
            energy_initial=rng.choice([0, 1]),
            energy_final=0,
            charge_max=1,
            discharge_max=1,
            charge_efficiency=0.9,
            discharge_efficiency=0.9,
            **reactive,
        )


def _gas(rng, nodes):
    for node, operator in zip(nodes, _operators(rng, len(nodes)), strict=True):
        low, high = rng.choice([20, 30, 40, 45, 48, 50]), rng.choice([50, 55, 60, 70])
        yield GasNode(id=node, operator=operator, pressure_min=low, pressure_max=high)
    for a, b in _edges(rng, len(nodes), rng.randint(1, 3)):
        ends = {"id": f"{nodes[a]}-{nodes[b]}", "from_node": nodes[a], "to_node": nodes[b]}
        if rng.random() < 0.15:
            yield Compressor(**ends, ratio_max=rng.choice([1.1, 1.3, 1.5]), fuel_fraction=0.02)
        else:
            yield GasPipe(**ends, weymouth=_spread(rng, 0.02, 3))
    yield from _loads(rng, nodes, (1, 5), (100, 460))
    yield Source(id="well", node=nodes[0], max=_spread(rng, 15, 40), cost=_spread(rng, 10, 18))
    if rng.random() < 0.5:
        most, cost = _spread(rng, 3, 12), _spread(rng, 20, 35)
        yield Source(id="well2", node=rng.choice(nodes[1:]), max=most, cost=cost)


def _heat(rng, nodes):
    for node, operator in zip(nodes, _operators(rng, len(nodes)), strict=True):
        yield HeatNode(
            id=node,
            operator=operator,
            supply_temp=90,
            return_temp=rng.choice([50, 50, 50, 55]),
            supply_pressure_min=rng.choice([5, 6, 7]),
            supply_pressure_max=rng.choice([8, 9, 10]),
            return_pressure_min=1,
            return_pressure_max=rng.choice([3, 4]),
        )
    for a, b in _edges(rng, len(nodes), rng.randint(0, 2)):
        yield HeatPipe(
            id=f"{nodes[a]}-{nodes[b]}",
            from_node=nodes[a],
            to_node=nodes[b],
            resistance=_spread(rng, 0.0005, 0.07),
            flow_max=_spread(rng, 3, 22),
        )
    yield from _loads(rng, nodes, (0.5, 1.4), (220, 700))


def _converters(rng, buses, gas, heat):
    for id, inputs, outputs, efficiency, sizes, vars in (
        ("turbine", gas, buses, 0.4, (1.4, 2.5), 1.0),
        ("boiler", gas, heat[:1], 0.9, (2.5, 5), 0.0),
        ("heat_pump", buses, heat[1:], 3.0, (1, 2), 0.0),
    ):
        yield Converter(
            id=id,
            input=rng.choice(inputs),
            output=rng.choice(outputs),
            efficiency=efficiency,
            output_max=_spread(rng, *sizes),
            q_min=-vars,
            q_max=vars,
        )


def _dearer(rng, components):
    """In three cases of ten, some loads are worth anything up to 1e9, which means "never"."""
    share = rng.choice([0] * 7 + [0.3, 0.6, 1])
    return [
        attrs.evolve(c, shed_cost=rng.choice([1e9, _spread(rng, 1e3, 1e9)]))
        if isinstance(c, Load) and rng.random() < share
        else c
        for c in components
    ]


def hard_case(seed):
    """A case with the event `EVENT`, which takes out up to two branches or sources."""
    rng = random.Random(seed)
    model, periods = rng.choice(["dc", "lin_distflow", "branch_flow"]), rng.choice([1, 1, 1, 2])
    buses, gas, heat = (
        [f"{letter}{n + 1}" for n in range(rng.randint(*counts))]
        for letter, counts in (("E", (3, 5)), ("G", (4, 7)), ("H", (3, 5)))
    )
    components = _dearer(
        rng,
        [
            *_electricity(rng, buses, model),
            *_gas(rng, gas),
            *_heat(rng, heat),
            *_converters(rng, buses, gas, heat),
        ],
    )
    fallible = [c.id for c in components if isinstance(c, ies.Branch | Source)]
    case = system(
        *components,
        model=model,
        periods=periods,
        profiles={
            "load": [round(rng.uniform(0.6, 1), 2) for _ in range(periods)],
            "sun": [rng.choice([0, 0.5, 1]) for _ in range(periods)],
        },
        events={EVENT: [ies.Outage(id) for id in rng.sample(fallible, rng.randint(0, 2))]},
    )
    return case.set({"gas.heating_value": 1.0})


def reordered(case, seed):
    """The same system with its rows shuffled, and half of its pipes and dc lines turned round."""
    rng = random.Random(seed)
    # An AC line is rated at its from-end, so turning it round is another system.
    symmetric = GasPipe | HeatPipe
    symmetric = symmetric | Line if case.carriers["electricity"].model == "dc" else symmetric
    components = [
        attrs.evolve(c, from_node=c.to_node, to_node=c.from_node)
        if isinstance(c, symmetric) and rng.random() < 0.5
        else c
        for c in rng.sample(case.components, len(case.components))
    ]
    return attrs.evolve(case, components=components)


def in_other_units(case, flow=1e3, pressure=14.5, money=1e-3):
    """The same system, with its gas flows, gas pressures and money multiplied by these factors."""

    def converted(c):
        if isinstance(c, GasNode):
            low, high = pressure * c.pressure_min, pressure * c.pressure_max
            return attrs.evolve(c, pressure_min=low, pressure_max=high)
        if isinstance(c, GasPipe):
            return attrs.evolve(c, weymouth=c.weymouth * flow / pressure)
        size = flow if getattr(c, "node", "").startswith("G") else 1.0
        if isinstance(c, Load):
            return attrs.evolve(c, demand=size * c.demand, shed_cost=money / size * c.shed_cost)
        if isinstance(c, Source):
            return attrs.evolve(c, max=size * c.max, cost=money / size * c.cost)
        return c

    settings = [
        attrs.evolve(s, heating_value=s.heating_value / flow) if isinstance(s, Gas) else s
        for s in case.settings
    ]
    return attrs.evolve(case, components=map(converted, case.components), settings=settings)
