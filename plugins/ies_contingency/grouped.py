"""Enumeration for a conic response whose periods stand alone."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection
from functools import partial

import attrs

import iescore as ies
from ies_contingency.budget import OutageSet
from ies_contingency.contest import Contest, TimeUpError
from ies_contingency.envelope import Envelope

_Found = list[tuple[OutageSet, float]]
_RUN = 10  # sets that a worker is given at once


@attrs.frozen
class _Lot:
    sets: list[OutageSet]
    floor: float = attrs.field(metadata=ies.INCIDENTAL)


class _Worker:
    def __init__(self, recipe: Callable[[], Contest]) -> None:
        contest = recipe()
        self._program, self._candidates = program, candidates = contest.program, contest.candidates
        self._envelope = Envelope(program, candidates.exposed(program), contest.solvers)

    def __call__(self, lot: _Lot) -> _Found:
        """The sets that may cost more than the floor, which rises as they are found."""
        floor, found = lot.floor, []
        for chosen in lot.sets:
            if (
                cost := self._envelope.cost(self._candidates.struck(self._program, chosen), floor)
            ) > floor:
                found.append((chosen, cost))
                floor = cost if math.isfinite(cost) else floor
        return found


def enumerate_grouped(contest: Contest, spared: Collection[int]) -> float:
    """The most that any set costs. Raises `UnlikeError` if the periods cannot be grouped."""
    setup = partial(_Worker, contest.recipe)
    with ies.Workers(setup, _Found, contest.options, here=setup()) as workers:
        return _enumerate(contest, spared, workers)


def _enumerate(
    contest: Contest, spared: Collection[int], workers: ies.Workers[_Lot, _Found]
) -> float:
    options, among = contest.options, contest.among(spared)
    most = contest.cost(contest.known_worst(spared))
    total, done = contest.budget.count(among), 0
    harm: dict[int, float] = {}
    for _, alike in itertools.groupby(contest.budget.sets(among), key=len):
        # Sets with members that have hurt come first, as a high floor spares the rest.
        sets = sorted(
            (s for s in alike if s not in contest.costs),
            key=lambda s: -sum(harm.get(c, 0.0) for c in s),
        )
        tasks = (_Lot(sets[i : i + _RUN], contest.beyond(most)) for i in range(0, len(sets), _RUN))
        for found in workers.map(tasks, math.ceil(len(sets) / _RUN)):
            if options.remaining <= 0:
                raise TimeUpError
            for chosen, cost in found:
                if math.isfinite(cost):
                    contest.costs[chosen] = cost
                most = max(most, contest.cost(chosen))
                harm |= {c: max(harm.get(c, 0.0), contest.cost(chosen)) for c in chosen}
            done += _RUN
            options.progress(f"Enumerating: worst so far {most:,.2f}", min(done, total), total)
    return contest.beyond(most)
