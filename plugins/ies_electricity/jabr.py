"""Full AC power flow for meshed grids.

Jabr's variables are v², v·v·cos and v·v·sin. Each line's series flows and squared current are a
linear change of those, so this is Baran and Wu's line with what a mesh adds: ratings at both ends,
one product of voltages for parallel lines, and angles that close round every loop.
"""

from __future__ import annotations

import math

import iescore as ies
from ies_electricity.accounts import ACCOUNTS
from ies_electricity.branch_flow import build_bus, build_line, voltage_product
from ies_electricity.components import Bus, Electricity, Line
from ies_electricity.phase_shifts import with_whole_turns_removed


def _doubled(case: ies.Case) -> dict[str, list[str]]:
    """For each bus, the later buses of its own operator to which it has parallel lines."""
    seen, doubled = set(), dict[str, list[str]]()
    for line in (line for line in case.of(Line) if line.in_service):
        first, second = pair = tuple(sorted(line.nodes))
        alike = case.operator_of(line.id) == case.operator_of(first)
        if alike and pair in seen and second not in doubled.setdefault(first, []):
            doubled[first].append(second)
        seen |= {pair} if alike else set()
    return doubled


def _bus(bus: Bus, block: ies.Block) -> None:
    build_bus(bus, block)
    block.report("angle_deg", math.degrees(1) * block.variable("angle", scale=0.1, hidden=True))
    for other in block.case.derived(_doubled).get(bus.id, ()):
        for part in ("cos", "sin"):
            block.variable(f"{part} to {other}", scale=1.0, hidden=True)


def _line(line: Line, block: ies.Block) -> None:
    base = block.case.section(Electricity).base
    p, q = build_line(line, block, lossy=True, both_ends=True)
    r, x, shift = line.r / base, line.x / base, math.radians(line.shift_deg)
    u = block.at(line.from_node, "u")
    # The voltage behind the tap, times the conjugate of the far one.
    real, imaginary = (1 / line.tap**2, -r, -x), (0.0, x, -r)
    across = block.variable("angle across", scale=0.1, hidden=True)
    block.law("the angle law", ies.Angle(), across, u, p, q, parameters=[*real, *imaginary])
    between = block.at(line.from_node, "angle") - block.at(line.to_node, "angle")
    block.constrain("angle", between - across == shift)
    cos, sin = voltage_product(line, block, p, q)
    first, second = sorted(line.nodes)
    if second in block.case.derived(_doubled).get(first, ()) and block.case.operator_of(
        line.id
    ) == block.case.operator_of(first):
        sign = 1 if line.from_node == first else -1
        for part, own in (("cos", cos), ("sin", sign * sin)):
            shared = block.at(first, f"{part} to {second}")
            block.constrain(f"shared {part}", own == shared, implied=True)


JABR = ies.NetworkModel(
    carrier="electricity",
    name="jabr",
    builders={Bus: _bus, Line: _line},
    completed=with_whole_turns_removed,
    accounts=ACCOUNTS,
)
