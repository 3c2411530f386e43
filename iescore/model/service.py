"""What is out of service: what failed, what that takes with it, and what has no supply left."""

from __future__ import annotations

from collections.abc import Iterable

import attrs
import numpy as np

from iescore.case.case import Outage
from iescore.model.program import FLOW, Bools, Program

_SUPPLY = -1  # the graph's root, which feeds whatever needs no other node
_NOISE = 1e-12


@attrs.frozen(eq=False)
class Service:
    """Flags for each member and step. What is `resting` is sound, but has no supply."""

    failed: Bools
    resting: Bools

    @property
    def out(self) -> Bools:
        return self.failed | self.resting

    @classmethod
    def after(
        cls,
        program: Program,
        struck: Bools,
        shut: Bools | None = None,
        fed: Bools | None = None,
        *,
        resting: bool = True,
    ) -> Service:
        """The state when the `struck` members have failed, and the `shut` ones are put to rest.

        `fed` flags the nodes that have supply from beyond the program. Without `resting`, supply
        is not looked at.
        """
        struck = struck | program.normally_out[:, None]
        failed = _with_attached(program, struck)
        if not resting:
            return cls(failed, program.flags())
        off = failed if shut is None else _with_attached(program, struck | shut)
        still = off | _unsupplied(program, off, program.flags() if fed is None else fed)
        members, nodes = program.attachments
        dead_ends = np.zeros(still.shape)
        np.add.at(dead_ends, members, still[nodes])
        # A device with one live node may still work, on another fuel or for its vars.
        needed = [
            1 if member.is_branch else max(len(member.nodes), 1) for member in program.members
        ]
        still |= dead_ends >= np.array(needed)[:, None]
        still[[member.firm for member in program.members]] = False
        return cls(failed, still & ~failed)


def _with_attached(program: Program, struck: Bools) -> Bools:
    members, nodes = program.attachments
    out = struck.copy()
    hit = struck[nodes].any(axis=1)
    np.logical_or.at(out, members[hit], struck[nodes[hit]])
    return out


def struck_by(program: Program, outages: Iterable[Outage]) -> Bools:
    """Flags for the members and steps that the outages name."""
    struck, periods = program.flags(), np.array(program.periods)
    for outage in outages:
        if outage.component in program.index:
            during = outage.periods(program.periods[-1])
            struck[program.index[outage.component]] |= (during.start <= periods) & (
                periods < during.stop
            )
    return struck


def _unsupplied(program: Program, failed: Bools, fed: Bools) -> Bools:
    """Flags for the nodes that no source or store can reach."""
    feeds, draws = _directions(program)
    steps = len(program.periods)
    ports = program.ports[::steps]
    own = np.array([not member.passive for member in program.members])[ports.member]
    usable = ((ports.name == FLOW) & own)[:, None] & ~failed[ports.member]
    nodes = {i for i, member in enumerate(program.members) if member.carrier is not None}
    fed = fed | np.array([[m.outside and m.carrier is not None] for m in program.members])
    dead = program.flags()
    known: dict[bytes, list[int]] = {}
    for step in range(steps):
        feeding, drawing = feeds[:, step] & usable[:, step], draws[:, step] & usable[:, step]
        pattern = feeding.tobytes() + drawing.tobytes() + fed[:, step].tobytes()
        if pattern not in known:
            outside = ((_SUPPLY, node) for node in np.flatnonzero(fed[:, step]).tolist())
            known[pattern] = list(nodes - _reached([*_feeds(program, feeding, drawing), *outside]))
        dead[known[pattern], step] = True
    return dead


def _reached(edges: Iterable[tuple[int, int]]) -> set[int]:
    """Not networkx: its import would add a tenth to a dispatch, and its graphs are slow to make."""
    onward: dict[int, list[int]] = {}
    for start, end in edges:
        onward.setdefault(start, []).append(end)
    reached, frontier = set[int](), [_SUPPLY]
    while frontier:
        reached.add(node := frontier.pop())
        frontier += onward.pop(node, ())
    return reached


def _feeds(program: Program, feeding: Bools, drawing: Bools) -> Iterable[tuple[int, int]]:
    """Pairs (a, b) such that supply at node a is supply at node b."""
    ports = program.ports[:: len(program.periods)]
    inputs: dict[int, list[int]] = {}
    for member, node in zip(
        ports.member[drawing].tolist(), ports.node[drawing].tolist(), strict=True
    ):
        inputs.setdefault(member, []).append(node)
    for member, node in zip(
        ports.member[feeding].tolist(), ports.node[feeding].tolist(), strict=True
    ):
        others = [other for other in inputs.get(member, ()) if other != node]
        if program.members[member].stores or not (others or program.members[member].is_branch):
            others = [_SUPPLY]
        yield from ((other, node) for other in others)


def _directions(program: Program) -> tuple[Bools, Bools]:
    """Whether each port can put in, and take out, in each step, going by bounds alone."""
    least, most = program.port_ranges()
    noise = _NOISE * (abs(program.port_matrix) @ program.columns.scale)
    steps = len(program.periods)
    return (most > noise).reshape(-1, steps), (least < -noise).reshape(-1, steps)
