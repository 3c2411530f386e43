"""Steady flow: Weymouth's law in squared pressures."""

from __future__ import annotations

import math
from typing import Any

import iescore as ies
from ies_gas.components import Compressor, GasNode, GasPipe

SQUARED = "squared pressure"


def _root(squared: Any) -> Any:
    return squared**0.5


def _ratio(suction: Any, discharge: Any) -> Any:
    return (discharge / suction) ** 0.5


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


def _compressor(unit: Compressor, block: ies.Block) -> None:
    most = math.inf if unit.flow_max is None else unit.flow_max
    flow = block.variable("flow", 0, most, limits=("", "flow_max"))
    suction, discharge = block.at(unit.from_node, SQUARED), block.at(unit.to_node, SQUARED)
    block.constrain("ratio_max", discharge <= unit.ratio_max**2 * suction, resort=ies.Resort.SHUT)
    if unit.ratio_min:
        block.constrain(
            "ratio_min", discharge >= unit.ratio_min**2 * suction, resort=ies.Resort.SHUT
        )
    block.inject(unit.from_node, -flow)
    block.inject(unit.to_node, (1 - unit.fuel_fraction) * flow)
    block.report("fuel", unit.fuel_fraction * flow)
    block.report("ratio", suction, discharge, through=_ratio)


STEADY = ies.NetworkModel(
    carrier="gas", name="steady", builders={GasNode: _node, GasPipe: _pipe, Compressor: _compressor}
)
