"""Fixed temperatures and free mass flows, so that flow can find a new way after a break."""

from __future__ import annotations

import math

import iescore as ies
from ies_heat.components import Heat, HeatNode, HeatPipe

_HEAT_PER_MASS = "MW for each kg/s"
_SIDES = ("supply_pressure", "return_pressure")


def _node(node: HeatNode, block: ies.Block) -> None:
    for side in _SIDES:
        limits = (f"{side}_min", f"{side}_max")
        block.variable(side, *(getattr(node, limit) for limit in limits), limits=limits)
    assert node.supply_temp is not None
    assert node.return_temp is not None
    cooling = node.supply_temp - node.return_temp
    block.publish(_HEAT_PER_MASS, block.case.section(Heat).specific_heat * cooling / 1000)


def _pipe(pipe: HeatPipe, block: ies.Block) -> None:
    most = math.inf if pipe.flow_max is None else pipe.flow_max
    mass = block.variable("mass_flow", -most, most, limits=("flow_max", "flow_max"))
    drop = 0.0
    if pipe.resistance:
        friction = block.variable("friction", hidden=True)
        block.law("the friction law", ies.SignedSquare(), mass, friction)
        drop = pipe.resistance * friction
    for side, sign in zip(_SIDES, (1, -1), strict=True):
        across = block.at(pipe.from_node, side) - block.at(pipe.to_node, side)
        block.constrain(f"{side} drop", sign * across == drop, resort=ies.Resort.SHUT)
    for end, node, sign in (("from", pipe.from_node, 1), ("to", pipe.to_node, -1)):
        heat = sign * block.at(node, _HEAT_PER_MASS) * mass
        block.inject(node, -heat)
        block.report(f"heat_{end}", heat)


VARIABLE_FLOW = ies.NetworkModel(
    carrier="heat",
    name="variable_flow",
    builders={HeatNode: _node, HeatPipe: _pipe},
    needs={
        HeatNode: (
            "supply_temp",
            "return_temp",
            *(f"{s}_{end}" for s in _SIDES for end in ("min", "max")),
        ),
        HeatPipe: ("resistance",),
    },
)
