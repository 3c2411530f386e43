"""Phase shifts that differ by whole turns are the same, and must not drive a flow round a loop."""

from __future__ import annotations

import attrs

import iescore as ies
from ies_electricity.components import Line, in_per_unit


def wrapped(degrees: float) -> float:
    """The same angle, from -180 to 180."""
    return degrees - 360 * round(degrees / 360)


def with_whole_turns_removed(case: ies.Case) -> ies.Case:
    """In p.u., and with each loop's shifts adding up to at most half a turn either way."""
    case = in_per_unit(case)
    lines = sorted(case.of(Line), key=lambda line: not line.in_service)
    if sum(abs(line.shift_deg) for line in lines) <= 180:
        return case
    # Each bus has the angle that the shifts alone give it within its tree.
    trees: dict[str, dict[str, float]] = {}
    turned = {}
    for line in lines:
        start, end = (trees.setdefault(bus, {bus: 0.0}) for bus in line.nodes)
        excess = line.shift_deg - (start[line.from_node] - end[line.to_node])
        if start is not end:
            small, large, move = (
                (end, start, -excess) if len(end) < len(start) else (start, end, excess)
            )
            large.update({bus: angle + move for bus, angle in small.items()})
            trees.update(dict.fromkeys(small, large))
        elif turns := round(excess / 360):
            turned[line.id] = attrs.evolve(line, shift_deg=line.shift_deg - 360 * turns)
    return attrs.evolve(case, components=[turned.get(c.id, c) for c in case.components])
