"""iescore beside the alternatives. Each function gives the rows of a table, its header first."""

import os
import shutil
from pathlib import Path

import attrs

import iescore as ies
from ies_devices import Converter, Generator, Load
from ies_dispatch import dispatch
from ies_electricity import Bus, Line
from tests.benchmarks.running import agree, ours, peer, version

GOAL = 50  # times as fast as the papers' formulation, or Ipopt
SCREEN_GOAL = 30
SCHEDULE = "tests/data/rts24_schedule.csv"
PAPERS = {"electricity": "polyhedra", "gas": "tangents", "heat": "tangents"}
PGLIB = {"30_ieee": 8208.5, "118_ieee": 97_214, "300_ieee": 565_220, "1354_pegase": 1_258_800}
EVERY = 50  # PyPSA solves one in so many outages of the large grid


class MissingError(Exception):
    pass


def saved(case, name):
    folder = Path("build") / name
    shutil.rmtree(folder, ignore_errors=True)
    case.save(folder)
    return folder


def pglib(name):
    if "IES_PUBLIC_DATA" not in os.environ:
        raise MissingError("IES_PUBLIC_DATA must name a folder that has PGLib's cases in pglib/")
    return Path(os.environ["IES_PUBLIC_DATA"]) / "pglib" / f"pglib_opf_case{name}.m"


def _row(work, who, timing, own, answer):
    ratio = "" if timing is own else f"{timing.seconds / own.seconds:.1f}"
    over = "over " * (timing.answer is None or timing.answer.get("status") == "limit")
    return (
        work,
        who,
        f"{over}{timing.seconds:.2f}",
        f"{over}{ratio}",
        f"{timing.megabytes:.0f}",
        answer,
    )


def _figures(answer):
    if not answer or answer["objective"] is None:
        return "none"
    words = [f"{answer['objective']:,.2f}"]
    gap = answer.get("approximation", answer).get("gap")
    words += [] if gap is None else [f"gap {100 * gap:.2f} %"]
    residual = answer.get("physics", {}).get("worst_residual", answer.get("residual"))
    return ", ".join(words + ([] if residual is None else [f"residual {residual:.0e}"]))


_HEADER = "work", "by", "seconds", "times ours", "MB", "answer"


def _treated(treatments):
    return " ".join(f"--set {carrier}.treatment={name}" for carrier, name in treatments.items())


def dispatching():
    yield _HEADER
    for name in ("district33", "district61"):
        own = ours(command := f"dispatch {name} --event grid_outage")
        yield _row(f"`{name}`", "iescore", own, own, _figures(own.answer))
        patience = round(GOAL * own.seconds + 1)
        rivals = {
            "the papers' MILP on HiGHS": ours(
                f"{command} {_treated(PAPERS)} --time-limit {patience}"
            )
        }
        for form in ("plain", "tuned"):
            script = "ipopt_dispatch.py", name, "grid_outage", form
            rivals[f"the exact model on Ipopt, {form}"] = peer("ipopt", *script, patience=patience)
        for who, timing in rivals.items():
            if (
                timing.answer
                and timing.answer["objective"]
                and timing.answer.get("status") != "limit"
            ):
                agree(who, own.answer["objective"], timing.answer["objective"], 5e-3)
            yield _row("", who, timing, own, _figures(timing.answer))


def treatments():
    yield "treatment", "seconds", "answer"
    choices = [
        {},
        *({carrier: name} for carrier, name in PAPERS.items()),
        {"gas": "piecewise"},
        {"heat": "piecewise"},
    ]
    for chosen in choices:
        timing = ours(f"dispatch district33 --outage grid:1-3 {_treated(chosen)} --time-limit 30")
        named = ", ".join(f"{carrier} `{name}`" for carrier, name in chosen.items()) or "`exact`"
        over = "over " * (timing.answer["status"] == "limit")
        yield named, f"{over}{timing.seconds:.2f}", _figures(timing.answer)


def exact_ac():
    yield _HEADER
    for name, published in PGLIB.items():
        own = ours(f"dispatch {pglib(name)}")
        agree(name, own.answer["objective"], published, 1e-4)
        yield _row(f"`case{name}`", "iescore", own, own, _figures(own.answer))
        for tool in ("monee", "pandapower"):
            timing = peer(tool, f"{tool}_opf.py", pglib(name), patience=120)
            if timing.answer and timing.answer["objective"]:
                agree(tool, own.answer["objective"], timing.answer["objective"], 1e-5)
            yield _row("", f"{tool} {version(tool)}", timing, own, _figures(timing.answer))


def _electric_rts24(quadratic):
    """The part that PyPSA can state as well: hubs are loads, and each period stands alone."""
    case = ies.load("rts24")
    buses = {bus.id for bus in case.of(Bus)}
    feeds = {c.output: c.input for c in case.of(Converter) if c.input in buses}
    loads = [
        attrs.evolve(load, node=feeds.get(load.node, load.node), operator=None, shed_cost=10_000)
        for load in case.of(Load)
    ]
    kept = (
        "id",
        "node",
        "p_min",
        "p_max",
        "cost",
        "corrective_ramp",
        *["cost_quadratic"] * quadratic,
    )
    units = [
        Generator(**{name: getattr(unit, name) for name in kept}) for unit in case.of(Generator)
    ]
    parts = [*case.of(Bus), *case.of(Line), *units, *(load for load in loads if load.node in buses)]
    electric = attrs.evolve(
        case, components=parts, events={}, settings=[case.carriers["electricity"]]
    )
    return saved(electric.set({"contingency.spill": True, "contingency.exclude": ["l11"]}), "rts24")


def large_grid():
    case = ies.load(pglib("1354_pegase"), set={"electricity.model": "dc"})
    case = case.set({f"{load.id}.shed_cost": 1000 for load in case.of(Load) if load.demand > 0})
    folder = saved(case, "pegase")
    dispatch(case).save(folder.with_name("pegase_plan"))
    return folder, folder.with_name("pegase_plan") / "generators.csv"


def _compared(own, theirs):
    """Where a unit is cut off above its minimum, PyPSA has no answer, and iescore a last resort."""
    costs = {entry["outages"][0]: entry["cost"] for entry in own.answer["contingencies"]}
    both = {line: cost for line, cost in theirs.answer["costs"].items() if cost is not None}
    for line, cost in both.items():
        agree(line, costs[line], cost, 1e-4)
    return f"{len(both)} of {len(theirs.answer['costs'])} have a cost, and it is ours"


def screening():
    yield _HEADER
    tool = f"PyPSA {version('pypsa')}"
    whole = ours(f"screen rts24 --schedule {SCHEDULE}")
    yield _row("`rts24`, all carriers", "iescore", whole, whole, "37 outages")
    for quadratic, costs in ((True, "quadratic"), (False, "linear")):
        folder = _electric_rts24(quadratic)
        own = ours(f"screen {folder} --schedule {SCHEDULE}")
        yield _row(f"its grid alone, {costs} costs", "iescore", own, own, "37 outages")
        patience = SCREEN_GOAL * max(whole.seconds, own.seconds) + 1
        theirs = peer("pypsa", "pypsa_screen.py", folder, SCHEDULE, patience=patience)
        yield _row("", tool, theirs, own, _compared(own, theirs) if theirs.answer else "none")
    folder, plan = large_grid()
    own = ours(f"screen {folder} --schedule {plan}")
    count = own.answer["violations"]["sets"]
    yield _row("`case1354_pegase`, `dc`", "iescore", own, own, f"{count:,} outages")
    some = peer("pypsa", "pypsa_screen.py", folder, plan, EVERY)
    rest = some.answer["loop"] * (count / len(some.answer["costs"]) - 1)
    scaled = some._replace(seconds=some.seconds + rest)
    yield _row("", f"{tool}, scaled up from a sample", scaled, own, _compared(own, some))
