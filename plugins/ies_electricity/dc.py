"""Linear power flow in angles, as MATPOWER has it."""

from __future__ import annotations

import math

import iescore as ies
from ies_electricity.accounts import ACCOUNTS
from ies_electricity.components import Bus, Electricity, Line
from ies_electricity.phase_shifts import with_whole_turns_removed, wrapped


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
    # Stated on the flow, so that the angles stay in one row for each line.
    for name, sign, limit in (("angle_min", -1, line.angle_min), ("angle_max", 1, line.angle_max)):
        if limit is not None:
            angle = math.degrees(line.x * line.tap / base) * flow
            block.constrain(name, sign * angle <= sign * (limit - wrapped(line.shift_deg)))
    block.inject(line.from_node, -flow)
    block.inject(line.to_node, flow)
    block.report("p_to", -flow)


DC = ies.NetworkModel(
    carrier="electricity",
    name="dc",
    builders={Bus: _bus, Line: _line},
    completed=with_whole_turns_removed,
    accounts=ACCOUNTS,
    omits="the losses, voltages and reactive power of the AC laws",
)
