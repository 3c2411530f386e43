"""Heat in pipes whose ends have different fixed temperatures, for `variable_flow`.

A node cools or heats the water that crosses its exchanger by its own supply less return
temperature. While every plant heats by at least as much as any consumer cools, the network as a
whole only loses heat, and a junction's temperatures do not matter: the streams mix there.
Otherwise each pipe must take in at least the heat that it gives, which costs a further law.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import iescore as ies
from ies_heat.components import Heat, HeatNode, HeatPipe


def heat_per_mass(node: HeatNode, heat: Heat) -> float:
    """MW for each kg/s."""
    assert node.supply_temp is not None
    assert node.return_temp is not None
    return heat.specific_heat * (node.supply_temp - node.return_temp) / 1000


def with_make_up_decided(case: ies.Case) -> ies.Case:
    """With `make_up` set if some consumer cools the water by more than some plant heats it."""
    heat = case.section(Heat)
    if heat.make_up is not None:
        return case
    rises = {node.id: heat_per_mass(node, heat) for node in case.of(HeatNode)}
    devices = [c for c in case.components if c.in_service and not isinstance(c, HeatPipe)]
    pairs = [(c, node) for c in devices for node in c.nodes if node in rises]
    plants = {node for c, node in pairs if c.can_feed(node)}
    consumers = {node for c, node in pairs if c.can_draw(node)}
    needed = any(
        min(rises[n] for n in network & plants) < max(rises[n] for n in network & consumers) - 1e-12
        for network in _networks(case)
        if network & plants and network & consumers
    )
    others = [section for section in case.settings if not isinstance(section, Heat)]
    return attrs.evolve(case, settings=[*others, attrs.evolve(heat, make_up=needed)])


def _networks(case: ies.Case) -> list[set[str]]:
    joined: dict[str, set[str]] = {}
    for pipe in (pipe for pipe in case.of(HeatPipe) if pipe.in_service):
        small, large = sorted((joined.setdefault(node, {node}) for node in pipe.nodes), key=len)
        large |= small
        joined.update(dict.fromkeys(small, large))
    return list({id(network): network for network in joined.values()}.values())


def is_whole(case: ies.Case) -> bool:
    """Whether all its heat networks are here, and none goes on at another operator's."""
    shared = {n for c in case.components if getattr(c, "kind", "") == "variable" for n in c.nodes}
    ends = {node for pipe in case.of(HeatPipe) for node in pipe.nodes}
    return all(isinstance(case[node], HeatNode) and node not in shared for node in ends)


def trace_heat(case: ies.Case, tables: Mapping[str, dict[str, Any]]) -> None:
    """Report the heat in each pipe as that of the consumers whom its water goes on to.

    What a plant gives beyond that is lost in the pipes that leave it. Each node's net heat stays.
    """
    heat, pipes = case.section(Heat), [pipe for pipe in case.of(HeatPipe) if pipe.id in tables]
    nodes = {node.id: place for place, node in enumerate(case.of(HeatNode))}
    rises = np.array([[heat_per_mass(node, heat)] for node in case.of(HeatNode)])
    if heat.make_up or not pipes or not case.derived(is_whole) or not np.ptp(rises):
        return
    mass = np.array([tables[pipe.id]["mass_flow"] for pipe in pipes])
    start, end = np.array([[nodes[node] for node in pipe.nodes] for pipe in pipes]).T[:, :, None]
    step, shape = np.arange(mass.shape[1]), (len(nodes), mass.shape[1])
    up, down, flow = np.where(mass > 0, start, end), np.where(mass > 0, end, start), np.abs(mass)

    def at(places: Any, amounts: Any) -> Any:
        return np.bincount(
            (places * shape[1] + step).ravel(), amounts.ravel(), np.prod(shape)
        ).reshape(shape)

    leaving, arriving = at(up, flow), at(down, flow)
    consumed, wanted = np.maximum(arriving - leaving, 0.0), np.broadcast_to(rises, shape)
    through = consumed + leaving
    for _ in nodes:  # one more pipe upstream each time
        total = consumed * rises + at(up, flow * wanted[down, step])
        before, wanted = wanted, np.where(through > 0, total / np.maximum(through, 1e-300), rises)
        if (wanted == before).all():
            break
    given = flow * wanted[down, step]
    surplus = (leaving - arriving) * rises + at(down, given) - at(up, given)
    taken = given + flow * (surplus / np.maximum(leaving, 1e-300))[up, step]
    for pipe, forward, into, out_of in zip(pipes, mass > 0, taken, given, strict=True):
        tables[pipe.id]["heat_from"] = np.where(forward, into, -out_of) + 0.0
        tables[pipe.id]["heat_to"] = np.where(forward, -out_of, into) + 0.0
