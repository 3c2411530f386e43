"""Full AC power flow for meshed grids.

Jabr's variables are v², v·v·cos and v·v·sin. Each line's series flows and squared current are a
linear change of those, so this is Baran and Wu's line with what a mesh adds: ratings at both ends,
one product of voltages for parallel lines, and angles that close round every loop.
"""

from __future__ import annotations

import math
from typing import Any

import iescore as ies
from ies_electricity.branch_flow import build_bus, build_line
from ies_electricity.components import Bus, Electricity, Line, in_per_unit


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
    re, im = (
        sum(w * v for w, v in zip(part, (u, p, q), strict=True)) for part in (real, imaginary)
    )
    cos = line.tap * (math.cos(shift) * re - math.sin(shift) * im)
    sin = line.tap * (math.sin(shift) * re + math.cos(shift) * im)
    _limit_angle(line, block, cos, sin)
    first, second = sorted(line.nodes)
    if second in block.case.derived(_doubled).get(first, ()) and block.case.operator_of(
        line.id
    ) == block.case.operator_of(first):
        sign = 1 if line.from_node == first else -1
        for part, own in (("cos", cos), ("sin", sign * sin)):
            shared = block.at(first, f"{part} to {second}")
            block.constrain(f"shared {part}", own == shared, implied=True)


def _limit_angle(line: Line, block: ies.Block, cos: Any, sin: Any) -> None:
    """Half-planes, which with both limits given hold the relaxation too."""
    for name, sign, limit in (("angle_min", -1, line.angle_min), ("angle_max", 1, line.angle_max)):
        if limit is not None:
            edge = math.radians(limit)
            block.constrain(name, sign * (math.cos(edge) * sin - math.sin(edge) * cos) <= 0)


JABR = ies.NetworkModel(
    carrier="electricity", name="jabr", builders={Bus: _bus, Line: _line}, completed=in_per_unit
)
