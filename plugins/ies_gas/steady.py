"""Steady flow: Weymouth's law in squared pressures."""

from __future__ import annotations

import math
from typing import Any

import iescore as ies
from ies_gas.components import Compressor, GasNode, GasPipe
from ies_gas.compressors import SQUARED, build_compressor


def _root(squared: Any) -> Any:
    return squared**0.5


def _node(node: GasNode, block: ies.Block) -> None:
    block.publish("pressure_max", node.pressure_max)
    bounds, limits = (node.pressure_min**2, node.pressure_max**2), ("pressure_min", "pressure_max")
    block.report(
        "pressure", block.variable(SQUARED, *bounds, limits=limits, hidden=True), through=_root
    )


def _pipe(pipe: GasPipe, block: ies.Block) -> None:
    least, most = pipe.flow_range
    highest = max(block.at(node, "pressure_max") for node in pipe.nodes)
    size = min(max(-least, most) or math.inf, pipe.weymouth * highest)
    limits = ("flow_max" if pipe.flow_min is None else "flow_min", "flow_max")
    flow = block.variable("flow", min(least, 0), max(most, 0), limits=limits, scale=size)
    if least > 0:
        block.constrain("flow_min", flow >= least, resort=ies.Resort.FALL_SHORT)
    if most < 0:
        block.constrain("flow_max", flow <= most, resort=ies.Resort.FALL_SHORT)
    friction = block.variable("friction", hidden=True)
    block.law("Weymouth's law", ies.SignedSquare(), flow, friction)
    across = block.at(pipe.from_node, SQUARED) - block.at(pipe.to_node, SQUARED)
    block.constrain("pressure drop", friction == pipe.weymouth**2 * across, resort=ies.Resort.SHUT)
    block.inject(pipe.from_node, -flow)
    block.inject(pipe.to_node, flow)


STEADY = ies.NetworkModel(
    carrier="gas",
    name="steady",
    builders={GasNode: _node, GasPipe: _pipe, Compressor: build_compressor},
)
