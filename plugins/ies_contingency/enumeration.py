"""The outright proof: every set is solved, or shown by a known dispatch to cost no more."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Collection, Iterator

import attrs
import numpy as np

import iescore as ies
from ies_contingency.budget import Budget, OutageSet
from ies_contingency.contest import Contest, Selector, TimeUpError, Verdict
from ies_contingency.envelope import UnlikeError
from ies_contingency.greedy import climb
from ies_contingency.grouped import enumerate_grouped
from ies_contingency.reflow import Reflow
from iescore import Floats, Ints

_WORTH_SKIPPING = 200  # sets
_NUMBERS_AT_ONCE = 2_000_000
_SOLVED_AT_ONCE = 5000
_PATIENCE = 5  # dispatches in a row that spare no other set, before one is sought less often


@attrs.define(eq=False)
class _Dispatch:
    cost: float
    flows: Floats
    spared: int = 0  # how many sets it has spared so far


class Enumeration(Selector):
    name = "enumerate"

    def __init__(self, contest: Contest) -> None:
        super().__init__(contest)
        self._reflow = Reflow(contest.program) if contest.budget.count() > _WORTH_SKIPPING else None
        # By the outages that are not of linear branches, for which they were made.
        self._dispatches: dict[OutageSet, list[_Dispatch]] = {}
        self._most, self._idle = -math.inf, 0

    def worst(self, spared: Collection[int] = ()) -> Verdict:
        contest, reflow = self.contest, self._reflow
        if contest.is_conic and contest.ranking.options.relaxed:
            with contextlib.suppress(UnlikeError):
                most = enumerate_grouped(contest, spared)
                return Verdict(contest.known_worst(spared), most, "proved")
        among, members = contest.among(spared), contest.candidates.members.tolist()
        linear = [c for c in among if reflow and reflow.usable and members[c] in reflow.position]
        others = contest.budget.sets(c for c in among if c not in linear)
        self._most = contest.cost(climb(contest, spared, swaps=False) if linear else ())
        self._done, self._total = 0, contest.budget.count(among)
        if reflow and linear:
            for chosen in others:
                self._with_linear(reflow, chosen, linear)
        while math.isfinite(self._most) and (
            sets := list(itertools.islice(others, _SOLVED_AT_ONCE))
        ):
            contest.solve_all(sets)
            self._most = max(self._most, *map(contest.cost, sets))
        return Verdict(contest.known_worst(spared), self._most, "proved")

    def _with_linear(self, reflow: Reflow, others: OutageSet, linear: list[int]) -> None:
        """Every set that adds linear branches to `others`."""
        contest, dispatches = self.contest, self._dispatches.setdefault(others, [])
        places = np.array(
            [reflow.position.get(member, -1) for member in contest.candidates.members.tolist()]
        )
        for batch in self._batches(others, linear, len(reflow.members)):
            self._done += len(batch)
            dispatches.sort(key=lambda dispatch: -dispatch.spared)
            for dispatch in dispatches:
                batch = self._unspared(reflow, dispatch, batch, places)
            while len(batch) and math.isfinite(self._most):
                chosen, batch = tuple(sorted((*others, *batch[-1].tolist()))), batch[:-1]
                self._most = max(self._most, contest.cost(chosen))
                if (found := self._calmest(reflow, others, chosen)) is not None:
                    dispatches.append(found)
                    batch = self._unspared(reflow, found, batch, places)
                    self._idle = 0 if found.spared else self._idle + 1
            contest.options.progress(
                f"Enumerating: worst so far {self._most:,.2f}", self._done, self._total
            )

    def _batches(self, others: OutageSet, linear: list[int], branches: int) -> Iterator[Ints]:
        contest, budget = self.contest, self.contest.budget
        spent = np.bincount(budget.group[list(others)], minlength=len(budget.limits))
        left = Budget(tuple(np.subtract(budget.limits, spent).tolist()), budget.group)
        length = max(_NUMBERS_AT_ONCE // (branches * len(contest.program.periods)), 1)
        for size, sets in itertools.groupby(left.sets(linear), key=len):
            while math.isfinite(self._most) and (batch := list(itertools.islice(sets, length))):
                if contest.options.remaining <= 0:
                    raise TimeUpError
                yield np.array(batch, dtype=int).reshape(len(batch), size)

    def _unspared(self, reflow: Reflow, dispatch: _Dispatch, batch: Ints, places: Ints) -> Ints:
        if not len(batch) or dispatch.cost > self._most:
            return batch
        spared = reflow.survives(dispatch.flows, places[batch])
        dispatch.spared += int(spared.sum())
        return np.asarray(batch[~spared])

    def _calmest(self, reflow: Reflow, others: OutageSet, chosen: OutageSet) -> _Dispatch | None:
        contest, program = self.contest, self.contest.program
        if not math.isfinite(self._most) or (
            self._idle > _PATIENCE and len(contest.costs) % self._idle
        ):
            return None
        # What only the linear outages cut off stays in service, as it would be under other sets.
        out = ies.Service.after(program, contest.candidates.struck(program, others)).out
        damaged = program.gated(out | contest.candidates.struck(program, chosen))
        found = reflow.calmest(damaged, self._most - 1e-7 * abs(self._most), contest.solvers)
        return None if found is None else _Dispatch(*found)
