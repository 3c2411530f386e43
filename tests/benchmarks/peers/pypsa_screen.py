"""The electricity part of an N-1 screen, in PyPSA: python pypsa_screen.py CASE SCHEDULE

It has the same units, quadratic costs and corrective limits, but no gas or heat, ramps or reserve.
Hubs are fixed loads, and priced imbalance at the buses stands for soft ratings. With a third
argument, costs are linearised at the schedule, which is easier still.
"""

import sys
import tomllib
from pathlib import Path

import pandas as pd
import pypsa

case = Path(sys.argv[1])
settings = tomllib.loads((case / "case.toml").read_text())["contingency"]
buses, lines, loads, sources, units, converters = (
    pd.read_csv(case / f"{name}.csv", index_col="id")
    for name in ("buses", "lines", "loads", "sources", "generators", "converters")
)
profiles = pd.read_csv(case / "profiles.csv", index_col="period").assign(flat=1.0)
plan = pd.read_csv(sys.argv[2]).pivot(index="period", columns="id")
on, output = plan["on"][units.index], plan["output"][units.index]


def shaped(table):
    return profiles[table["profile"].fillna("flat")].set_axis(table.index, axis=1)


squares, linear = units["cost_quadratic"].fillna(0), len(sys.argv) > 3
network = pypsa.Network(snapshots=profiles.index)
network.add("Bus", buses.index)
reactance = lines["x"] * lines["tap"].fillna(1)
network.add(
    "Line",
    lines.index,
    bus0=lines["from_node"],
    bus1=lines["to_node"],
    x=reactance,
    s_nom=lines["rating"],
)
loads["node"] = loads["node"].replace(
    dict(converters[converters["input"].isin(buses.index)][["output", "input"]].to_numpy())
)
loads, sources = (table[table["node"].isin(buses.index)] for table in (loads, sources))
network.add("Load", loads.index, bus=loads["node"], p_set=shaped(loads) * loads["demand"])
network.add(
    "Generator",
    sources.index,
    bus=sources["node"],
    p_nom=sources["max"],
    p_max_pu=shaped(sources),
    marginal_cost=sources["cost"],
)
least, most = (
    (output + sign * units["corrective_ramp"]).clip(units["p_min"], units["p_max"], axis=1) * on
    for sign in (-1, 1)
)
network.add(
    "Generator",
    units.index,
    bus=units["node"],
    p_nom=units["p_max"],
    p_min_pu=least / units["p_max"],
    p_max_pu=most / units["p_max"],
    marginal_cost=units["cost"].fillna(0) + 2 * squares * output * linear,
    marginal_cost_quadratic=squares * (not linear),
)
for suffix, sign in ((" lack", 1), (" surplus", -1)):
    network.add(
        "Generator",
        buses.index,
        suffix=suffix,
        bus=buses.index,
        p_nom=1e4,
        sign=sign,
        marginal_cost=settings["overload_cost"],
    )

for line in lines.index.difference(settings["exclude"]):
    damaged = network.copy()
    damaged.remove("Line", line)
    assert damaged.optimize(solver_name="highs", log_to_console=False) == ("ok", "optimal")
    print(line, damaged.objective)
