"""A day on 118 buses with 54 units, eight of which draw on secure30's gas network.

The outline is that of Nikoobakht et al., section 4.4. The grid and the 19 large units' sizes are
grid118's. Reactive demand, the 35 small units and all commitment data are chosen here.

python -m tests.benchmarks.secure118 FOLDER
"""

import random
import sys

import attrs

import iescore as ies
from ies_devices import Converter, Generator, Load, Source
from ies_electricity import Bus, Line

SMALL = (1, 4, 6, 8, 15, 18, 19, 24, 27, 32, 34, 36, 40, 42, 55, 56, 62, 70, 72, 73, 74, 76, 77)
SMALL += (85, 90, 91, 92, 99, 104, 105, 107, 110, 112, 113, 116)
GAS = {4: "g4", 27: "g5", 40: "g6", 56: "g7", 74: "g7", 77: "g8", 92: "g9", 105: "g10"}
GAS_SIZES = dict(zip(GAS, (100, 100, 100, 100, 100, 75, 75, 75), strict=True))


def unit(rng, bus, size, cost, **fields):
    hours = 1 + min(int(size / 80), 7)
    return Generator(
        id=f"unit_{bus}",
        node=bus,
        p_min=round(0.25 * size),
        p_max=size,
        q_min=-max(size / 2, 50),
        q_max=max(size / 2, 50),
        cost=round(cost, 2),
        cost_fixed=round(size * rng.uniform(0.8, 1.6)),
        cost_quadratic=round(cost / size / 10, 4),
        startup_cost=round(size * rng.uniform(3, 8)),
        min_up=hours,
        min_down=hours,
        ramp=max(size / 2, 40),
        corrective_ramp=max(size / 6, 20),
        initial_periods=hours if size > 150 else -hours,
        **fields,
    )


def secure118():
    rng, grid, small = random.Random(118), ies.load("grid118"), ies.load("secure30")
    buses = {bus.id for bus in grid.of(Bus)}
    parts = [*(attrs.evolve(b, v_min=0.94, v_max=1.06) for b in grid.of(Bus)), *grid.of(Line)]
    parts += [
        attrs.evolve(load, reactive=round(load.demand / 3, 1), profile="electric")
        for load in grid.of(Load)
        if load.node in buses
    ]
    parts += [unit(rng, s.node, s.max, s.cost) for s in grid.of(Source) if s.node in buses]
    parts += [unit(rng, c.output, c.output_max, rng.uniform(18, 32)) for c in grid.of(Converter)]
    for bus in SMALL:
        if bus in GAS:
            burn = {"fuel_fixed": 8, "fuel": round(rng.uniform(7.5, 10), 1), "fuel_quadratic": 0.02}
            parts.append(unit(rng, f"b{bus}", GAS_SIZES[bus], 2, fuel_node=GAS[bus], **burn))
        else:
            parts.append(unit(rng, f"b{bus}", rng.choice([30, 50, 80]), rng.uniform(30, 48)))
    electric = {bus.id for bus in small.of(Bus)}
    parts += [c for c in small.components if not electric & {c.id, *c.nodes}]
    return attrs.evolve(
        small,
        name="secure118",
        description=__doc__.splitlines()[0],
        credits=(grid.credits[0], small.credits[1]),
        components=parts,
    )


if __name__ == "__main__":
    secure118().save(sys.argv[1])
