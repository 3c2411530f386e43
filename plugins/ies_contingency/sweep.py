"""Solving many outage sets, in runs whose results do not depend on which process does them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from functools import partial

import attrs
import numpy as np

import iescore as ies
from ies_contingency.budget import Candidates, OutageSet
from ies_contingency.response import OVERLOAD
from iescore import Floats

_RUNS = 64  # to share out, where there are sets enough
_SHORTEST_RUN, _LONGEST_RUN = 5, 200


@attrs.frozen(eq=False)
class Outcome:
    """The response to one set. `flows` and `overloads` have a row for each branch."""

    chosen: OutageSet
    status: str
    cost: float | None = None
    bound: float | None = None
    shed_cost: float | None = None
    residual: float | None = None
    flows: Floats | None = None
    overloads: Floats | None = None
    conflict: tuple[ies.Limit, ...] = ()
    last_resorts: tuple[str, ...] = ()


def branches_of(program: ies.Program) -> ies.Ints:
    return np.flatnonzero(
        [m.is_branch and not (m.outside or m.normally_out) for m in program.members]
    )


class _Worker:
    def __init__(
        self,
        program: ies.Program,
        candidates: Candidates,
        registry: ies.Registry,
        options: ies.Options,
    ) -> None:
        self._program, self._candidates = program, candidates
        self._live = ies.Live(program, candidates.exposed(program), ies.Solvers(registry, options))
        self._branches, ports = branches_of(program), program.ports
        first = np.array([(*member.nodes, -1)[0] for member in program.members])
        self._sending = np.flatnonzero(
            (ports.name == ies.FLOW) & (ports.node == first[ports.member])
        )
        self._overloads = np.flatnonzero(program.columns.name == OVERLOAD)

    def __call__(self, run: tuple[OutageSet, ...]) -> list[Outcome]:
        self._live.rewind()
        return [self._outcome(chosen) for chosen in run]

    def _outcome(self, chosen: OutageSet) -> Outcome:
        program = self._program
        operation = self._live.operate(self._candidates.struck(program, chosen))
        solution, point = operation.solution, operation.solution.point
        if point is None:
            return Outcome(chosen, solution.status, conflict=operation.conflict)
        flows, overloads = np.zeros((2, *program.flags().shape))
        ports, columns = program.ports[self._sending], program.columns[self._overloads]
        flows[ports.member, ports.step] = -(program.port_matrix @ point.values)[self._sending]
        flows[operation.service.failed] = np.nan
        overloads[columns.member, columns.step] = point.values[self._overloads]
        return Outcome(
            chosen,
            solution.status,
            point.cost,
            solution.bound,
            float(program.columns.shed_cost @ point.values),
            point.physics.residual,
            flows[self._branches],
            overloads[self._branches],
            last_resorts=tuple(dict.fromkeys(resort.component for resort in operation.resorts)),
        )


def sweep(
    program: ies.Program,
    candidates: Candidates,
    sets: Iterable[OutageSet],
    count: int,
    registry: ies.Registry,
    options: ies.Options,
) -> Iterator[Outcome]:
    """The outcome of each set, in order, until the time is up."""
    length = int(np.clip(count // _RUNS, _SHORTEST_RUN, _LONGEST_RUN))
    pending = iter(sets)
    runs = iter(
        lambda: tuple(itertools.islice(pending, length)) if options.remaining > 0 else (), ()
    )
    setup = partial(_Worker, program, candidates, registry, options.for_workers())
    for outcomes in ies.spread(setup, runs, math.ceil(count / length), options.jobs):
        yield from (outcome for outcome in outcomes if outcome.status != "limit")
