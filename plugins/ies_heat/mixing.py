"""Heat in pipes whose ends have different fixed temperatures, for `variable_flow`.

A node heats or cools the water that crosses its exchanger by its own rise: its supply less its
return temperature. While every plant's rise is at least every consumer's, the network only loses
heat, and a junction's temperatures do not matter, as the streams mix there. Otherwise the water
must be heated further on its way, by the differences between the nodes' `make_up_rise`.
"""

from __future__ import annotations

import math

import attrs

import iescore as ies
from ies_heat.components import HeatNode, HeatPipe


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
