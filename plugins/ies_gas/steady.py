"""Steady flow: Weymouth's law in squared pressures."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import iescore as ies
from ies_gas.accounts import ACCOUNTS
from ies_gas.components import Compressor, Gas, GasNode, GasPipe, Valve
from ies_gas.compressors import build_compressor
from ies_gas.valves import build_valve

SQUARED = "squared pressure"
_NO_LIMIT = 200.0


def _node(node: GasNode, block: ies.Block) -> None:
    block.publish("pressure_max", node.pressure_max)
    bounds, limits = (node.pressure_min**2, node.pressure_max**2), ("pressure_min", "pressure_max")
    block.report(
        "pressure",
        block.variable(
            SQUARED, *bounds, limits=limits, scale=typical_pressure(node, block) ** 2, hidden=True
        ),
        through=lambda squared: squared**0.5,
    )


def typical_pressure(node: GasNode, block: ies.Block) -> float:
    """Its most, unless that is so far above the network's other limits that it means "no limit"."""
    usual = block.case.derived(_usual_pressure)
    return node.pressure_max if node.pressure_max <= _NO_LIMIT * usual else usual


def _usual_pressure(case: ies.Case) -> float:
    nodes = case.of(GasNode)
    lowest, floor = min(n.pressure_max for n in nodes), max(n.pressure_min for n in nodes)
    return max(lowest, floor) if not floor or lowest <= _NO_LIMIT * floor else 2 * floor


def pipe_flow(pipe: GasPipe, block: ies.Block, tag: str = "") -> Any:
    """A flow within a pipe's limits."""
    least, most = pipe.flow_range
    highest = max(block.at(node, "pressure_max") for node in pipe.nodes)
    size = min(max(-least, most) or math.inf, pipe.constant(block.case.section(Gas)) * highest)
    limits = ("flow_max" if pipe.flow_min is None else "flow_min", "flow_max")
    flow = block.variable(
        f"flow{tag}", min(least, 0), max(most, 0), limits=limits, scale=size, hidden=bool(tag)
    )
    if least > 0:
        block.constrain(f"flow_min{tag}", flow >= least, resort=ies.Resort.FALL_SHORT)
    if most < 0:
        block.constrain(f"flow_max{tag}", flow <= most, resort=ies.Resort.FALL_SHORT)
    return flow


def _pipe(pipe: GasPipe, block: ies.Block) -> None:
    flow = pipe_flow(pipe, block)
    friction = block.variable("friction", hidden=True)
    block.law("Weymouth's law", ies.SignedSquare(), flow, friction)
    across = block.at(pipe.from_node, SQUARED) - block.at(pipe.to_node, SQUARED)
    block.constrain(
        "pressure drop",
        friction == pipe.constant(block.case.section(Gas)) ** 2 * across,
        resort=ies.Resort.SHUT,
    )
    block.inject(pipe.from_node, -flow)
    block.inject(pipe.to_node, flow)


STEADY = ies.NetworkModel(
    carrier="gas",
    name="steady",
    builders={
        GasNode: _node,
        GasPipe: _pipe,
        Valve: partial(build_valve, pressure=SQUARED),
        Compressor: partial(build_compressor, pressure=SQUARED, power=2),
    },
    accounts=ACCOUNTS,
)
