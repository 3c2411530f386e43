"""An N-1 screen of an electricity case, in PyPSA: python pypsa_screen.py CASE SCHEDULE [EVERY]

It solves the outage of every so-manyth line, and prints each one's cost and the seconds for all.
"""

import json
import sys
import time
import tomllib
from pathlib import Path

import pandas as pd
import pypsa

case = Path(sys.argv[1])
settings = tomllib.loads((case / "case.toml").read_text())
base, rules = settings["electricity"]["base_mva"], settings.get("contingency", {})


def table(name, **defaults):
    rows = pd.read_csv(case / f"{name}.csv", index_col=0)
    return rows.assign(**{key: value for key, value in defaults.items() if key not in rows}).fillna(
        defaults
    )


buses = table("buses")
lines = table("lines", tap=1.0, shift_deg=0.0)
loads = table("loads", profile="flat")
units = table("generators", p_min=0.0, cost=0.0, cost_quadratic=0.0, corrective_ramp=1e9)
profiles = (
    table("profiles", flat=1.0) if settings["periods"] > 1 else pd.DataFrame({"flat": [1.0]}, [1])
)
plan = pd.read_csv(sys.argv[2]).pivot(index="period", columns="id")
on, output = (
    plan[name][units.index].rename_axis(index=None, columns=None) for name in ("on", "output")
)
on.index = output.index = profiles.index

network = pypsa.Network(snapshots=profiles.index)
network.add("Bus", buses.index)
shifters = lines["shift_deg"] != 0
for kind, own in (("Line", lines[~shifters]), ("Transformer", lines[shifters])):
    extra = {"phase_shift": own["shift_deg"]} if kind == "Transformer" else {}
    x = own["x"] * own["tap"] / base * (own["rating"] if extra else 1)
    ends = {"bus0": own["from_node"], "bus1": own["to_node"]}
    network.add(kind, own.index, **ends, x=x, s_nom=own["rating"], **extra)

demand = profiles[loads["profile"]].set_axis(loads.index, axis=1) * loads["demand"]
network.add("Load", loads.index, bus=loads["node"], p_set=demand)
soft = loads[loads["shed_cost"].notna()]
shares = demand[soft.index] / soft["demand"]
shedding = {"p_nom": soft["demand"], "p_max_pu": shares, "marginal_cost": soft["shed_cost"]}
network.add("Generator", soft.index, suffix=" shed", bus=soft["node"], **shedding)

least, most = (
    (output + sign * units["corrective_ramp"]).clip(units["p_min"], units["p_max"], axis=1) * on
    for sign in (-1, 1)
)
if rules.get("spill"):
    least *= 0
    network.add("Generator", buses.index, suffix=" spill", bus=buses.index, p_nom=1e5, sign=-1)
costs = {"marginal_cost": units["cost"], "marginal_cost_quadratic": units["cost_quadratic"]}
network.add(
    "Generator", units.index, bus=units["node"], p_nom=1.0, p_min_pu=least, p_max_pu=most, **costs
)

started, found = time.perf_counter(), {}
for line in lines.index.drop(rules.get("exclude", []))[:: int([*sys.argv, 1][3])]:
    damaged = network.copy()
    damaged.remove("Transformer" if shifters[line] else "Line", line)
    status, _ = damaged.optimize(solver_name="highs", log_to_console=False, io_api="direct")
    found[line] = damaged.objective if status == "ok" else None
print(json.dumps({"costs": found, "loop": time.perf_counter() - started}))
