"""A compressor, in any model of the pipes."""

from __future__ import annotations

import math
from typing import Any

import iescore as ies
from ies_gas.components import Compressor


def build_compressor(unit: Compressor, block: ies.Block, *, pressure: str, power: int) -> None:
    """The nodes' variable `pressure` is their pressure to this `power`."""
    most = math.inf if unit.flow_max is None else unit.flow_max
    if unit.reverse != "never":
        _two_way(unit, block, most, pressure, power)
        return
    flow = block.variable("flow", 0, most, limits=("", "flow_max"))
    suction, discharge = block.at(unit.from_node, pressure), block.at(unit.to_node, pressure)
    block.constrain(
        "ratio_max", discharge <= unit.ratio_max**power * suction, resort=ies.Resort.SHUT
    )
    if unit.ratio_min:
        block.constrain(
            "ratio_min", discharge >= unit.ratio_min**power * suction, resort=ies.Resort.SHUT
        )
    burnt = 0.0 if unit.k1 is None else _driven(unit, block, flow, suction, discharge, power)
    block.inject(unit.from_node, -flow - burnt)
    block.inject(unit.to_node, (1 - unit.fuel_fraction) * flow)
    block.report("fuel", unit.fuel_fraction * flow + burnt)
    block.report("ratio", suction, discharge, through=lambda low, high: (high / low) ** (1 / power))


def _two_way(unit: Compressor, block: ies.Block, most: float, pressure: str, power: int) -> None:
    """The direction is an integer choice, which switches the rows of the other off."""
    flow = block.variable("flow", -most, most, limits=("flow_max", "flow_max"))
    forward = block.variable("forward", 0, 1, limits=("", ""), integer=True, hidden=True)
    block.constrain("flow forwards", flow <= most * forward)
    block.constrain("flow backwards", flow >= most * (forward - 1))
    ends = [
        (block.at(node, pressure), block.at(node, "pressure_max") ** power) for node in unit.nodes
    ]
    ratios = unit.ratio_min**power, unit.ratio_max**power
    for way, ((suction, low), (discharge, high)), (least, top), off in (
        ("", ends, ratios, 1 - forward),
        (" backwards", ends[::-1], ratios if unit.reverse == "compress" else (1, 1), forward),
    ):
        block.constrain(
            f"ratio_max{way}", discharge <= top * suction + high * off, resort=ies.Resort.SHUT
        )
        block.constrain(
            f"ratio_min{way}", discharge >= least * (suction - low * off), resort=ies.Resort.SHUT
        )
    block.inject(unit.from_node, -flow)
    block.inject(unit.to_node, flow)
    block.report("fuel", 0.0)
    block.report(
        "ratio",
        ends[0][0],
        ends[1][0],
        forward,
        through=lambda start, end, way: (end / start) ** ((2 * (way > 0.5) - 1) / power),
    )


def _driven(
    unit: Compressor, block: ies.Block, flow: Any, suction: Any, discharge: Any, exponent: int
) -> Any:
    """The gas that its engine burns."""
    from ies_gas.power_law import PowerLaw

    most = math.inf if unit.power_max is None else unit.power_max
    power = block.variable("power", 0, most, limits=("", "power_max"))
    if unit.power_min:
        block.constrain("power_min", power >= unit.power_min, resort=ies.Resort.FALL_SHORT)
    parameters = [
        unit.k1,
        unit.k2,
        (unit.alpha or 0) / exponent,
        unit.ratio_min**exponent,
        unit.ratio_max**exponent,
    ]
    block.law("the power law", PowerLaw(), flow, suction, discharge, power, parameters=parameters)
    burnt = unit.fuel_fixed * block.in_service + unit.fuel * power
    if unit.fuel_quadratic:
        squared = block.variable("squared power", 0, most**2, limits=("", ""), hidden=True)
        block.law("the fuel curve", ies.Square(), power, squared)
        burnt = burnt + unit.fuel_quadratic * squared
    return burnt
