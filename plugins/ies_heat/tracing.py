"""The heat in each pipe of a `variable_flow` network, traced along the water's way."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

import iescore as ies
from ies_heat.components import Heat, HeatNode, HeatPipe
from ies_heat.mixing import is_whole, rise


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
