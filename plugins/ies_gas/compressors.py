"""A compressor, in any model whose nodes have a squared pressure."""

from __future__ import annotations

import math
from typing import Any

import iescore as ies
from ies_gas.components import Compressor

SQUARED = "squared pressure"


def _ratio(suction: Any, discharge: Any) -> Any:
    return (discharge / suction) ** 0.5


def build_compressor(unit: Compressor, block: ies.Block) -> None:
    most = math.inf if unit.flow_max is None else unit.flow_max
    flow = block.variable("flow", 0, most, limits=("", "flow_max"))
    suction, discharge = block.at(unit.from_node, SQUARED), block.at(unit.to_node, SQUARED)
    block.constrain("ratio_max", discharge <= unit.ratio_max**2 * suction, resort=ies.Resort.SHUT)
    if unit.ratio_min:
        block.constrain(
            "ratio_min", discharge >= unit.ratio_min**2 * suction, resort=ies.Resort.SHUT
        )
    burnt = 0.0 if unit.k1 is None else _driven(unit, block, flow, suction, discharge)
    block.inject(unit.from_node, -flow - burnt)
    block.inject(unit.to_node, (1 - unit.fuel_fraction) * flow)
    block.report("fuel", unit.fuel_fraction * flow + burnt)
    block.report("ratio", suction, discharge, through=_ratio)


def _driven(unit: Compressor, block: ies.Block, flow: Any, suction: Any, discharge: Any) -> Any:
    """The gas that its engine burns."""
    from ies_gas.power_law import PowerLaw

    most = math.inf if unit.power_max is None else unit.power_max
    power = block.variable("power", 0, most, limits=("", "power_max"))
    if unit.power_min:
        block.constrain("power_min", power >= unit.power_min, resort=ies.Resort.FALL_SHORT)
    parameters = [unit.k1, unit.k2, unit.alpha, unit.ratio_min, unit.ratio_max]
    block.law("the power law", PowerLaw(), flow, suction, discharge, power, parameters=parameters)
    burnt = unit.fuel_fixed * block.in_service + unit.fuel * power
    if unit.fuel_quadratic:
        squared = block.variable("squared power", 0, most**2, limits=("", ""), hidden=True)
        block.law("the fuel curve", ies.Square(), power, squared)
        burnt = burnt + unit.fuel_quadratic * squared
    return burnt
