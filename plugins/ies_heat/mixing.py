"""Heat in pipes whose ends have different fixed temperatures, for `variable_flow`.

A node heats or cools the water that crosses its exchanger by its own rise: its supply less its
return temperature. While every plant's rise is at least every consumer's, the network only loses
heat, and a junction's temperatures do not matter, as the streams mix there. Otherwise the water
must be heated further on its way, by the differences between the nodes' `make_up_rise`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import iescore as ies
from ies_heat.components import Heat, HeatNode, HeatPipe


def rise(node: HeatNode) -> float:
    """In K."""
    assert node.supply_temp is not None
    assert node.return_temp is not None
    return node.supply_temp - node.return_temp


def with_make_up_rises(case: ies.Case) -> ies.Case:
    """A plant has its own rise, and any other node at least the hottest plant's.

    None is above the most that a consumer cools by, so most networks have one for all their nodes.
    """
    nodes = {node.id: node for node in case.of(HeatNode)}
    if all(node.make_up_rise is not None for node in nodes.values()):
        return case
    devices = [c for c in case.components if c.in_service and not isinstance(c, HeatPipe)]
    pairs = [(c, node) for c in devices for node in c.nodes if node in nodes]
    plants = {node for c, node in pairs if c.can_feed(node)}
    consumers = {node for c, node in pairs if c.can_draw(node)}
    filled = {}
    for network in _networks(case):
        rises = {id: rise(nodes[id]) for id in network & nodes.keys()}
        hottest = max((rises[id] for id in network & plants), default=0.0)
        # What lies beyond another operator's node is unknown.
        known = network <= nodes.keys()
        most = max((rises[id] for id in network & consumers), default=0.0) if known else math.inf
        for id in (id for id in rises if nodes[id].make_up_rise is None):
            own = rises[id] if id in plants else max(rises[id], hottest)
            filled[id] = attrs.evolve(nodes[id], make_up_rise=min(own, most))
    return attrs.evolve(case, components=[filled.get(c.id, c) for c in case.components])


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
    pipes = [pipe for pipe in case.of(HeatPipe) if pipe.id in tables]
    nodes = {node.id: place for place, node in enumerate(case.of(HeatNode))}
    whole: bool = case.derived(is_whole)
    if not (pipes and whole) or len(set(map(rise, case.of(HeatNode)))) == 1:
        return
    mass = np.array([tables[pipe.id]["mass_flow"] for pipe in pipes])
    start, end = np.array([[nodes[node] for node in pipe.nodes] for pipe in pipes]).T[:, :, None]
    step, shape = np.arange(mass.shape[1]), (len(nodes), mass.shape[1])
    up, down, flow = np.where(mass > 0, start, end), np.where(mass > 0, end, start), np.abs(mass)

    def at(places: Any, amounts: Any) -> Any:
        return np.bincount(
            (places * shape[1] + step).ravel(), amounts.ravel(), np.prod(shape)
        ).reshape(shape)

    into_pipes = sum(
        at(np.broadcast_to(places, mass.shape), np.array([tables[pipe.id][name] for pipe in pipes]))
        for places, name in ((start, "heat_from"), (end, "heat_to"))
    )
    specific = case.section(Heat).specific_heat / 1000
    most = specific * np.array([[node.make_up_rise or 0.0] for node in case.of(HeatNode)])
    leaving, wanted = at(up, flow), np.zeros(shape)
    through = np.maximum(np.maximum(leaving, at(down, flow)), 1e-300)
    for _ in nodes:  # the heat for each kg that is wanted of a node, one pipe further up each time
        total = np.maximum(-into_pipes, 0.0) + at(up, flow * wanted[down, step])
        before, wanted = wanted, np.minimum(total / through, most)
        if (wanted == before).all():
            break
    given = flow * wanted[down, step]
    surplus = into_pipes + at(down, given) - at(up, given)
    taken = given + flow * (surplus / np.maximum(leaving, 1e-300))[up, step]
    for pipe, forward, into, out_of in zip(pipes, mass > 0, taken, given, strict=True):
        tables[pipe.id]["heat_from"] = np.where(forward, into, -out_of) + 0.0
        tables[pipe.id]["heat_to"] = np.where(forward, -out_of, into) + 0.0
