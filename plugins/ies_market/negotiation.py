"""Running a coordinator's rounds until the operators agree, or a limit is reached."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

import iescore as ies
from ies_market.agreement import Agreement
from ies_market.market import Market, Round
from iescore import Floats

_REPAIR_FROM = 1e-2  # a residual: the rounds are convex, and so sure to converge, until this near
_COMMIT_FROM = 1e-2
_NEARLY_EXACT = 1e-3


@attrs.frozen(eq=False)
class Clearing:
    """`terms` are those that everyone has answered with exactly the `volumes`."""

    prices: Floats
    volumes: Floats
    terms: dict[str, Any]
    converged: bool
    notes: tuple[str, ...] = ()
    bounds: bool = True  # whether the operators still face the problem that was set


class Negotiation:
    """`normal_prices` gives each border's mean price on a day without outages."""

    def __init__(
        self, market: Market, options: ies.Options, normal_prices: Callable[[], Floats]
    ) -> None:
        self.market, self.options, self.normal_prices = market, options, normal_prices
        self._solvers = ies.Solvers(market.registry, attrs.evolve(options, patient=True))
        #: For each round: how far the quantities, and the prices, of the two sides differ.
        self.history: list[tuple[float, float]] = []

    def record(self, round: Round) -> float:
        """Note a round, and return the worse of its residuals."""
        market = self.market
        primal, dual = market.disagreement(round)
        self.history.append((float(primal.max(initial=0.0)), float(dual.max(initial=0.0))))
        self.options.progress(
            f"Periods {market.periods[0]}-{market.periods[-1]}, round {len(self.history)}: "
            "quantities differ by {:.1e}, prices by {:.1e}".format(*self.history[-1])
        )
        return max(self.history[-1])

    def run(self, rounds: Iterator[Round]) -> Clearing:
        market, settings = self.market, self.market.settings
        best, least, converged = market.standing, np.inf, False
        for number, round in enumerate(itertools.islice(rounds, settings.max_rounds), start=1):
            residual = self.record(round)
            if not market.commit and self.options.remaining > 0:
                # Integer choices need not settle, so they are made once, when the prices have.
                market.commit = residual <= _COMMIT_FROM or 2 * number >= settings.max_rounds
                best = round
                continue
            if residual <= least or market.physics != "relaxed":
                best, least = round, residual
            physical = (
                market.physics != "relaxed"
                and max(market.residuals.values(), default=0.0) <= _NEARLY_EXACT
            )
            if converged := residual <= settings.tolerance and (physical or self.options.relaxed):
                break
            if self.options.remaining <= 0:
                break
            if residual <= max(_REPAIR_FROM, settings.tolerance) and not self.options.relaxed:
                if market.physics == "relaxed":  # a coordinator that only takes quotes gets no more
                    market.residuals.clear()
                market.physics = "repairing"
        agreement = self.agreement(best.prices)
        volumes = agreement.near(best.volumes, firmness=1e-2)
        why = "the time limit" if self.options.remaining <= 0 else "the last round"
        note = (
            f"The operators had not agreed by {why} (residual {least:.1e}, tolerance "
            f"{settings.tolerance:g}). This is the nearest plan that all of them can carry out."
        )
        return Clearing(
            best.prices, volumes, agreement.terms, converged, () if converged else (note,)
        )

    def agreement(self, prices: Floats) -> Agreement:
        self.market.commit = True
        return Agreement(self.market, prices, self._solvers)
