"""Runs of the interior-point method from several starts: a heuristic for the global optimum."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import iescore as ies
from ies_market.interior.messages import LostIterateError
from ies_market.interior.path import SHARP, CentralPath, Iterate

if TYPE_CHECKING:
    from ies_market.negotiation import Negotiation

# The first penalty of each start, in stakes. A low one lets cost lead, and a high one physics.
_PENALTIES = (100.0, 1e3, 10.0, 100.0, 1e4, 10.0, 100.0, 1e3)
_LONGEST = 150  # rounds from one start
_SETTLED = 1e-4  # of the cost
_POLISHED = 1e-6  # of the cost or the stake, if less: a huge cost of shedding must hide no other
_POLISHING = 8  # rounds spent on that


class Search:
    """`plan` is the cheapest iterate that obeys the physics, and the operators have kept it."""

    def __init__(self, negotiation: Negotiation) -> None:
        self._negotiation, market = negotiation, negotiation.market
        self.plan: Iterate | None = None
        self._optima: list[float] = []
        self._starts = enumerate(_PENALTIES)
        self._path: CentralPath | None = None
        bidders = {p.name: b for p in market.participants if (b := p.bidder()) is not None}
        positions = [bidder.position() for bidder in bidders.values()]
        if len(bidders) == len(market.participants) and None not in positions:
            stake = min((p.magnitude for p in positions if p and p.magnitude), default=1.0)
            self._path = CentralPath(market, bidders, stake)

    @property
    def is_possible(self) -> bool:
        return self._path is not None

    @property
    def agreed(self) -> bool:
        """Whether the plan is a local optimum that was reached within the limits."""
        return self._optima_at_plan() > 0

    def _optima_at_plan(self) -> int:
        plan = self.plan
        return sum(ies.relative_gap(c, plan.cost) <= 10 * _SETTLED for c in self._optima if plan)

    def run(self, rival: float = math.inf) -> None:
        """Until a plan meets the bound, or enough starts confirm it. `rival` is a known cost."""
        negotiation, bounded = self._negotiation, self._negotiation.options.relaxed
        for seed, penalty in self._starts:
            owed = self.plan is None and rival == math.inf
            if not self._may_go_on(owed):
                return
            self._descend(penalty, seed, owed)
            if not self.agreed or self.plan is None:
                continue
            negotiation.bounds.raise_at(self.plan.round.prices)
            if not (bounded or negotiation.bounds.meets(self.plan.cost)):
                bounded = True
                if (relaxed := self.relaxation()) is not None:
                    negotiation.bounds.raise_at(relaxed.round.prices)
            enough = negotiation.market.settings.starts
            if (
                negotiation.bounds.meets(min(self.plan.cost, rival))
                or self._optima_at_plan() >= enough
            ):
                return

    def relaxation(self) -> Iterate | None:
        """The optimum of the operators' relaxations, whose prices give the best bound."""
        settled = None
        with contextlib.suppress(LostIterateError):
            for iterate in self._iterates(_PENALTIES[0], 0, relaxed=True, owed=False):
                if iterate.residual <= ies.EXACT and self._is_within(iterate, _SETTLED):
                    settled = iterate
                    if self._is_within(iterate, _POLISHED):
                        break
        return settled

    def _descend(self, penalty: float, seed: int, owed: bool) -> None:
        assert self._path is not None
        negotiation, since = self._negotiation, None
        relaxed, tolerance = negotiation.options.relaxed, negotiation.market.settings.tolerance
        with contextlib.suppress(LostIterateError):
            for iterate in self._iterates(penalty, seed, relaxed=relaxed, owed=owed):
                if since is not None and iterate.number > since + _POLISHING:
                    return
                if iterate.residual > SHARP:
                    continue
                residual = negotiation.market.residual(iterate.round)
                settled = self._is_within(iterate, _SETTLED) and residual <= tolerance
                if self._improves(iterate, settled):
                    self._keep(iterate)
                if settled and since is None:
                    since = iterate.number
                    self._optima += [iterate.cost] * negotiation.was_in_time
                if settled and iterate.uncertainty <= _POLISHED * min(
                    self._size(iterate), self._path.stake
                ):
                    return

    def _improves(self, iterate: Iterate, settled: bool) -> bool:
        """A cost counts with what its misses are worth. A tie goes to the better prices."""
        if (plan := self.plan) is None:
            return True
        gain = plan.cost + plan.violation - iterate.cost - iterate.violation
        if settled and abs(gain) <= iterate.uncertainty + min(
            plan.uncertainty, _SETTLED * self._size(plan)
        ):
            return iterate.uncertainty < plan.uncertainty
        return gain > iterate.uncertainty * self.agreed

    def _keep(self, iterate: Iterate) -> None:
        assert self._path is not None
        self.plan = None  # if one operator fails to keep it, the others have dropped the last
        self._path.keep(iterate)
        self.plan = iterate

    def _iterates(
        self, penalty: float, seed: int, *, relaxed: bool, owed: bool
    ) -> Iterator[Iterate]:
        if self._path is None or not self._may_go_on(owed):
            return
        for iterate in itertools.islice(
            self._path.iterates(penalty, seed, relaxed=relaxed), _LONGEST
        ):
            self._negotiation.record(iterate.round)
            yield iterate
            if not self._may_go_on(owed):
                return

    def _may_go_on(self, owed: bool) -> bool:
        """A plan is owed even after the last round, and for as long as overtime lasts."""
        negotiation = self._negotiation
        return self.is_possible and (negotiation.is_open or (owed and negotiation.overtime > 0))

    def _is_within(self, iterate: Iterate, share: float) -> bool:
        return iterate.uncertainty <= share * self._size(iterate)

    def _size(self, iterate: Iterate) -> float:
        assert self._path is not None
        return float(np.maximum(abs(iterate.cost), self._path.stake / 100))
