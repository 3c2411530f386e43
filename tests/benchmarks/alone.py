"""iescore by itself. Each function gives the rows of a table, its header first."""

import distributed

import iescore as ies
from tests.benchmarks.beside import SCHEDULE, large_grid, saved
from tests.benchmarks.city import city, days
from tests.benchmarks.running import DisagreementError, ours
from tests.benchmarks.secure118 import secure118

SWEEP = f"screen rts24 --k 2 --schedule {SCHEDULE}"
GRID30, GRID118 = "grid30 --k electricity=5,gas=1", "grid118 --k electricity=10,gas=3"
QUICK = [
    "--help",
    "check district33",
    "dispatch district33 --event grid_outage --coordinator admm",
    "dispatch district61 --event grid_outage --coordinator admm",
    "regions rts24",
    *(f"schedule rts24 --hubs {hubs}" for hubs in ("full", "fixed", "regions")),
    "schedule secure30",
    f"worst {GRID30}",
    *(f"harden {GRID30} --budget electricity={lines}" for lines in range(1, 6)),
    *(
        f"restore feeder13 --event storm{more}"
        for more in ("", " --uncertainty 3", " --samples 2000")
    ),
]
LONG = [
    "schedule secure30 --k 1",
    "schedule secure30 --k 2",
    "schedule secure30 --coordinator admm",
    "schedule build/secure118 --gap 0.01",
    f"worst {GRID118}",
    f"worst {GRID30} --selector enumerate",
    f"harden {GRID30} --budget electricity=5 --method ccg",
    *(f"harden {GRID118} --budget electricity={lines}" for lines in (1, 3, 5)),
    "restore feeder33 --event storm",
    "restore feeder118 --event storm",
    "screen build/pegase --schedule build/pegase_plan/generators.csv",
]
LONGEST = [
    "schedule build/secure118 --gap 0.01 --k 3 --time-limit 150",
    f"harden {GRID118} --budget electricity=10 --time-limit 520",
]


def quick():
    yield "command", "seconds", "MB"
    for command in QUICK:
        timing = ours(command)
        yield f"`ies {command}`", f"{timing.seconds:.2f}", f"{timing.megabytes:.0f}"


def _metered(commands):
    yield "command, with `--jobs 1`", "seconds", "in solvers", "MB", "objective", "gap"
    for command in commands:
        timing = ours(f"{command} --jobs 1", metered=True)
        share, answer = float(timing.stderr.split()[-1]) / timing.seconds, timing.answer
        yield (
            f"`ies {command}`",
            f"{timing.seconds:.1f}",
            f"{100 * share:.0f} %",
            f"{timing.megabytes:.0f}",
            "none" if answer["objective"] is None else f"{answer['objective']:,.0f}",
            "unknown" if answer["gap"] is None else f"{100 * answer['gap']:.2f} %",
        )


def long():
    saved(secure118(), "secure118")
    large_grid()
    yield from _metered(LONG)


def longest():
    saved(secure118(), "secure118")
    yield from _metered(LONGEST)


def growth():
    yield "`dispatch` of", "size", "seconds", "MB", "times the seconds", "times the MB"
    small = ies.load("district33")
    many = saved(city(small), "city")
    families = [
        [
            ("`district33`, a day", 1, "district33"),
            ("a week", 7, saved(days(small, 7), "week")),
            ("ten days", 10, saved(days(small, 10), "days")),
            ("a city of ten districts", 10, many),
        ],
        [
            ("`district33`, `grid_outage`", 1, "district33 --event grid_outage"),
            ("the city, likewise", 10, f"{many} --event grid_outage"),
        ],
    ]
    for family in families:
        first = None
        for name, size, case in family:
            timing = ours(f"dispatch {case}")
            if timing.answer["status"] != "optimal":
                raise DisagreementError(f"{name} ends {timing.answer['status']}")
            first = first or timing
            ratios = timing.seconds / first.seconds, timing.megabytes / first.megabytes
            yield (
                name,
                str(size),
                f"{timing.seconds:.2f}",
                f"{timing.megabytes:.0f}",
                *(f"{ratio:.1f}" for ratio in ratios),
            )


def spreading():
    yield f"`ies {SWEEP}`", "seconds", "times as fast"
    serial = ours(f"{SWEEP} --jobs 1")
    yield "`--jobs 1`", f"{serial.seconds:.1f}", ""
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    timings = {"`--jobs 2`": ours(f"{SWEEP} --jobs 2")}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        timings["`--scheduler`, two workers"] = ours(
            f"{SWEEP} --scheduler {cluster.scheduler_address}"
        )
    for name, timing in timings.items():
        if timing.answer["contingencies"] != serial.answer["contingencies"]:
            raise DisagreementError(f"{name} differs from the serial screen")
        yield name, f"{timing.seconds:.1f}", f"{serial.seconds / timing.seconds:.2f}"
