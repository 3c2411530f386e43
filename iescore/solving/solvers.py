"""Which solver gets which problem."""

from __future__ import annotations

from typing import Any

import attrs

from iescore.registry import Registry
from iescore.solving.convex import Answer, Convex, Solver
from iescore.solving.decomposition import Decomposition
from iescore.solving.options import Options


class Solvers:
    """The solver that was asked for; or simplex for linear problems, and interior point if not."""

    def __init__(self, registry: Registry, options: Options) -> None:
        self.options = options
        self.registry = registry
        self._live: dict[str, Solver] = {}
        if options.solver is not None:
            self._named(options.solver)

    def solve(self, problem: Convex, gap: float | None = None) -> Answer:
        if self.options.remaining <= 0:
            return Answer("limit")
        order = ["highs", "clarabel"] if problem.is_linear else ["clarabel", "highs"]
        order = [self.options.solver] if self.options.solver else order
        if problem.has_choices and problem.block.max() >= 0:
            return Decomposition(problem, self.patient().solve, self.options).solve(
                self.options.gap if gap is None else gap
            )
        if problem.has_choices:
            order = [name for name in order if self._named(name).branches] or ["highs"]
        for name in order:
            answer = self._named(name).solve(
                problem, self.options.remaining, self.options.gap if gap is None else gap
            )
            if answer.status != "failed":
                break
        return answer

    def with_options(self, **changes: Any) -> Solvers:
        return Solvers(self.registry, attrs.evolve(self.options, **changes))

    def patient(self) -> Solvers:
        """With no time limit, for finishing what has been found."""
        return self.with_options(patient=True)

    def _named(self, name: str) -> Solver:
        if name not in self._live:
            self._live[name] = self.registry.driver("solvers", name)()
        return self._live[name]
