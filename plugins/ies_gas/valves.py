"""A valve or short pipe, in any model of the pipes."""

from __future__ import annotations

import math

import iescore as ies
from ies_gas.components import Valve


def build_valve(valve: Valve, block: ies.Block, *, pressure: str) -> None:
    most = math.inf if valve.flow_max is None else valve.flow_max
    least = -most if valve.flow_min is None else valve.flow_min
    flow = block.variable("flow", least, most, limits=("flow_min", "flow_max"))
    across = block.at(valve.from_node, pressure) - block.at(valve.to_node, pressure)
    block.constrain("equal pressures", across == 0, resort=ies.Resort.SHUT)
    block.inject(valve.from_node, -flow)
    block.inject(valve.to_node, flow)
