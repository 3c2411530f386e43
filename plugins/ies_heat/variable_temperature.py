"""Fixed mass flows and free temperatures.

A pipe that is out carries no mass, which can turn a node's exchanger round. So nothing here knows
a node's mass flows: its pipes put them into balances, and the equations hold for any of them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import iescore as ies
from ies_heat.components import Heat, HeatNode, HeatPipe

_MASS = "mass"
_SIDES = ("supply", "return")
_ANY_TEMPERATURE = 1000.0


def _carried(side: str) -> str:
    """The balance of mass times temperature on one side."""
    return f"{side} heat"


def _weighed(side: str) -> str:
    """The balance that multiplies the exchanger's mass flow by the node's own temperature."""
    return f"{side} mass times temperature"


def _node(node: HeatNode, block: ies.Block) -> None:
    size = sum(abs(p.mass_flow or 0) for p in block.case.of(HeatPipe) if node.id in p.nodes) or 1.0
    # Across the exchanger: net, from return to supply, and from supply to return.
    net, heated, cooled = (
        block.variable(n, scale=size, hidden=True)
        for n in ("net mass", "heated mass", "cooled mass")
    )
    block.law("the exchanger's direction", ies.PositivePart(), net, heated)
    block.constrain("exchanged mass", heated - cooled == net)
    block.balance(_MASS)
    block.inject(node.id, net, _MASS)

    def times(mass: Any, name: str, low: float, high: float, limits: tuple[str, str]) -> Any:
        """A mass flow times some temperature between two limits."""
        product = block.variable(name, scale=size * 100, hidden=True)
        block.constrain(f"{limits[0]} {name}", product >= low * mass)
        block.constrain(f"{limits[1]} {name}", product <= high * mass)
        return product

    for side, entering, leaving, sign in (
        ("supply", heated, cooled, 1),
        ("return", cooled, heated, -1),
    ):
        limits = (f"{side}_temp_min", f"{side}_temp_max")
        low, high = (getattr(node, limit) for limit in limits)
        # Water that an outage leaves without its consumer bypasses it, and comes back as it went.
        if side == "return":
            hottest = max(high, node.supply_temp_max or high)
            own = block.variable("return_temp", low, hottest, limits=limits, scale=100.0)
            outlet = times(entering, "of the return mass from the exchanger", low, hottest, limits)
            block.constrain(limits[1], own <= high, resort=ies.Resort.YIELD)
            name, limit = f"{limits[1]} at its exchanger, times kg/s", outlet <= high * entering
        else:
            coldest = min(low, getattr(node, f"{_SIDES[1]}_temp_min"))
            block.variable("supply_temp", low, high, limits=limits, scale=100.0)
            outlet = times(entering, "of the supply mass from the exchanger", coldest, high, limits)
            name, limit = f"{limits[0]} at its exchanger, times kg/s", outlet >= low * entering
        block.constrain(name, limit, resort=ies.Resort.YIELD)
        entered, left = (
            times(
                mass,
                f"{side} mass that {verb}",
                -_ANY_TEMPERATURE,
                _ANY_TEMPERATURE,
                ("least", "most"),
            )
            for mass, verb in ((entering, "enters"), (leaving, "leaves"))
        )
        for balance, flow in (
            (_carried(side), outlet - left),
            (_weighed(side), sign * (entered - left)),
        ):
            block.balance(balance)
            block.inject(node.id, flow, balance)


def _pipe(pipe: HeatPipe, block: ies.Block) -> None:
    heat = block.case.section(Heat)
    mass, ambient = abs(pipe.mass_flow or 0.0), heat.ambient_temp or 0.0
    block.report("mass_flow", (pipe.mass_flow or 0.0) * block.in_service)
    if not mass:
        return
    upstream, downstream = pipe.nodes if (pipe.mass_flow or 0) > 0 else pipe.nodes[::-1]
    kept = math.exp(
        -(pipe.loss_w_per_m_k or 0) * (pipe.length_m or 0) / (1000 * heat.specific_heat * mass)
    )
    gained: dict[str, Any] = {upstream: 0.0, downstream: 0.0}
    inlets = []
    for side, start, end, sign in (
        ("supply", upstream, downstream, 1),
        ("return", downstream, upstream, -1),
    ):
        inlet, beyond = (
            _seen(block, node, side, where) for node, where in ((start, "inlet"), (end, "far node"))
        )
        inlets.append(inlet)
        outlet = kept * inlet + (1 - kept) * ambient * block.in_service
        block.inject(start, -mass * inlet, _carried(side))
        block.inject(end, mass * outlet, _carried(side))
        block.inject(start, -sign * mass * inlet, _weighed(side))
        block.inject(end, sign * mass * beyond, _weighed(side))
        block.report(f"{side}_outlet_temp", outlet)
        gained[start], gained[end] = gained[start] - inlet, gained[end] + outlet
    if kept < 1 and pipe.id not in block.case.derived(_below_ambient):
        block.constrain(
            "no heat from the ground", sum(inlets) >= 2 * ambient, resort=ies.Resort.SHUT
        )
    for node, sign in ((upstream, -1), (downstream, 1)):
        block.inject(node, sign * mass * block.in_service, _MASS)
    for end, node in (("from", pipe.from_node), ("to", pipe.to_node)):
        given = heat.specific_heat / 1000 * mass * gained[node]
        block.inject(node, given)
        block.report(f"heat_{end}", -given)


def _below_ambient(case: ies.Case) -> list[str]:
    """The pipes whose limits hold their water below the ground's temperature, on the whole."""
    ambient, cold = case.section(Heat).ambient_temp or 0.0, []
    for pipe in case.of(HeatPipe):
        ends = [case[node] for node in pipe.nodes[:: 1 if (pipe.mass_flow or 0) > 0 else -1]]
        most = (
            getattr(n, f"{side}_temp_max", math.inf) for n, side in zip(ends, _SIDES, strict=True)
        )
        if pipe.in_service and pipe.length_m and pipe.loss_w_per_m_k and sum(most) <= 2 * ambient:
            cold.append(pipe.id)
    return cold


def _notes(case: ies.Case) -> Iterable[str]:
    if cold := case.derived(_below_ambient):
        yield f"The water in {ies.listed(cold)} is held below ambient_temp, so it gains heat."


def _account(pipe: HeatPipe, ledger: ies.Ledger) -> None:
    if "heat_from" not in ledger:  # it carries no water
        return
    ledger.inject(pipe.from_node, -ledger["heat_from"])
    ledger.inject(pipe.to_node, -ledger["heat_to"])
    if pipe.id not in ledger.case.derived(_below_ambient):
        ledger.conserve("energy", taken=ledger["heat_from"], given=-ledger["heat_to"])


def _seen(block: ies.Block, node: str, side: str, where: str) -> Any:
    """A node's temperature as the pipe sees it: zero once the pipe is out."""
    name = f"{side} temperature at its {where}"
    seen = block.variable(name, scale=100.0, hidden=True)
    block.constrain(name, seen == block.at(node, f"{side}_temp"), resort=ies.Resort.SHUT)
    return seen


VARIABLE_TEMPERATURE = ies.NetworkModel(
    carrier="heat",
    name="variable_temperature",
    builders={HeatNode: _node, HeatPipe: _pipe},
    needs={
        HeatNode: tuple(f"{side}_temp_{end}" for side in _SIDES for end in ("min", "max")),
        HeatPipe: ("mass_flow", "length_m", "loss_w_per_m_k"),
    },
    accounts={HeatPipe: _account},
    notes=_notes,
)
