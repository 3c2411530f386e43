"""Column-and-constraint generation (Zeng and Zhao, 2013), for any decision and any adversary."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Generic, TypeVar

import attrs
import numpy as np
from scipy import sparse

import iescore as ies
from ies_contingency import TimeUpError

Decision = TypeVar("Decision")


class Master:
    """The first stage, one column for the worst response's cost, and a copy of each response so far."""

    def __init__(self, first: ies.Convex, size: float, least: float = -math.inf) -> None:
        """`size` is a typical cost of a response, and `least` one that none goes below."""
        self.worst = first.width
        self.problem = first.with_columns(np.array([size]), least, np.inf, 1.0)

    def add(self, response: ies.Convex) -> int:
        """Add a copy, which the caller ties to the first stage. Returns where its columns begin."""
        response, start = ies.with_epigraphs(response), self.problem.width
        self.problem = self.problem.beside(
            attrs.evolve(response, cost=0 * response.cost, offset=0.0)
        )
        row = np.zeros(self.problem.width)
        row[self.worst], row[start:] = 1.0, -response.cost
        self.require(sparse.csr_array(row[None, :]), response.offset, np.inf)
        return start

    def require(self, rows: ies.Matrix, lower: object, upper: object) -> None:
        self.problem = self.problem.with_rows(rows, lower, upper)


class TwoStage(ABC, Generic[Decision]):
    """Minimise, over decisions, their cost under the worst scenario."""

    @abstractmethod
    def decide(self) -> tuple[Decision, float] | None:
        """The best decision against the scenarios so far, and a lower bound; None if none has an answer."""

    @abstractmethod
    def attack(self, decision: Decision, lower: float) -> tuple[Hashable | None, float]:
        """A scenario that hurts the decision, and an upper bound on its cost, which may be infinite."""

    @abstractmethod
    def add(self, scenario: Hashable) -> bool:
        """Take a scenario into the master. Says whether that taught it anything."""


@attrs.define
class Bounds(Generic[Decision]):
    """`best` is the decision with the `upper` bound; or, while none has one, the latest."""

    best: Decision | None = None
    lower: float = -math.inf
    upper: float = math.inf
    rounds: int = 0
    finished: bool = True

    @property
    def gap(self) -> float:
        return (
            max(self.upper - self.lower, 0.0) / max(abs(self.upper), 1.0)
            if math.isfinite(self.upper)
            else math.inf
        )


def generate(
    problem: TwoStage[Decision], options: ies.Options, title: str = ""
) -> Bounds[Decision]:
    """Until the bounds meet. A decision that comes twice is no reason to stop; having nothing to add is."""
    bounds: Bounds[Decision] = Bounds()
    try:
        while bounds.gap > options.gap:
            if options.remaining <= 0:
                raise TimeUpError
            if (decided := problem.decide()) is None:
                return attrs.evolve(bounds, lower=math.inf)
            decision, lower = decided
            bounds.lower, bounds.rounds = max(bounds.lower, lower), bounds.rounds + 1
            if math.isinf(bounds.upper):
                bounds.best = decision
            options.progress(
                f"{title}round {bounds.rounds}: from {bounds.lower:,.2f} to {bounds.upper:,.2f}"
            )
            if bounds.gap <= options.gap:
                break
            scenario, upper = problem.attack(decision, bounds.lower)
            if upper < bounds.upper:
                bounds.best, bounds.upper = decision, upper
            if bounds.gap > options.gap and (scenario is None or not problem.add(scenario)):
                bounds.finished = options.remaining > 0
                break
    except TimeUpError:
        bounds.finished = False
    return bounds
