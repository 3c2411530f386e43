"""Linear power flow in angles, as MATPOWER has it."""

from __future__ import annotations

import math

import iescore as ies
from ies_electricity.components import Bus, Electricity, Line, in_per_unit


def _bus(bus: Bus, block: ies.Block) -> None:
    angle = block.variable("angle", scale=0.1, hidden=True)
    block.report("angle_deg", math.degrees(1) * angle)
    if bus.g_shunt:
        u = block.variable("u at shunt", scale=1.0, hidden=True)
        block.constrain("shunt", u == 1, resort=ies.Resort.REST)
        block.inject(bus.id, -bus.g_shunt * u)


def _line(line: Line, block: ies.Block) -> None:
    base, rating = block.case.section(Electricity).base, line.rating or math.inf
    flow = block.variable(
        "p_from", -rating, rating, limits=(ies.RATING, ies.RATING), scale=min(rating, base)
    )
    across = block.at(line.from_node, "angle") - block.at(line.to_node, "angle")
    block.constrain(
        "angle law", line.x * line.tap / base * flow - across == -math.radians(line.shift_deg)
    )
    block.inject(line.from_node, -flow)
    block.inject(line.to_node, flow)
    block.report("p_to", -flow)


DC = ies.NetworkModel(
    carrier="electricity", name="dc", builders={Bus: _bus, Line: _line}, completed=in_per_unit
)
