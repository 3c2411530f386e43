"""A schedule whose commitments are cheapest under the worst forecast errors."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Hashable
from typing import cast

import attrs
import numpy as np

import ies_contingency as contingency
import iescore as ies
from ies_dispatch import Commitment, Day, Scheduler, Terms
from ies_robust.errors import Errors
from ies_robust.generation import Master, TwoStage, generate
from ies_robust.shapes import UncertaintyLike, shape_of
from iescore import Floats

_SHARE = 0.7  # of the gap asked for; the rest is for repair


class Hedged(Scheduler, TwoStage[Floats]):
    """Commitments are fixed ahead; all else is dispatched once the errors are known."""

    def __init__(self, day: Day, uncertainty: UncertaintyLike) -> None:
        self._day, self._shape = day, shape_of(day.case.registry, uncertainty)
        self._errors = Errors(day.in_service())
        self._whole = np.flatnonzero(day.program.columns.integer)
        self._shape.vertices(self._errors.ids)

    def commit(self, terms: Terms, solvers: ies.Solvers) -> Commitment:
        self._solvers, columns = solvers, self._errors.program.columns[self._whole]
        first = ies.Convex.empty().with_columns(
            columns.scale, columns.lower, columns.upper, integer=True
        )
        self._master = Master(first, ies.worth(self._day.program))
        self._scenarios: list[tuple[float, ...]] = []
        self.add((0.0,) * len(self._errors.ids))
        bounds = generate(
            self,
            attrs.evolve(solvers.options, gap=_SHARE * solvers.options.gap),
            "Robust scheduling, ",
        )
        if bounds.best is None or bounds.lower == math.inf:
            note = "No commitment has a dispatch for all the forecast errors."
            return Commitment(
                None,
                None,
                bounds.finished,
                notes=(note,) * (bounds.finished and len(self._scenarios) > 1),
            )
        values = np.zeros(len(self._day.program.columns))
        values[self._whole] = bounds.best
        return Commitment(values, bounds.lower, bounds.finished)

    def learn_from(self, other: Scheduler) -> bool:
        assert isinstance(other, Hedged)
        self._scenarios, self._solvers = list(other._scenarios), other._solvers
        return True

    def decide(self) -> tuple[Floats, float] | None:
        answer = self._solvers.solve(self._master.problem, self._solvers.options.gap / 2)
        if answer.status == "infeasible":
            return None
        if not len(answer.values):
            raise contingency.TimeUpError
        return np.round(answer.values[: len(self._whole)]), answer.bound

    def _committed(self, decision: Floats) -> Errors:
        return Errors(self._errors.program.fixed(self._whole, decision))

    def attack(self, decision: Floats, lower: float) -> tuple[Hashable, float]:
        errors, cost, _ = self._committed(decision).dearest(self._shape, self._solvers)
        return tuple(errors.tolist()), cost

    def add(self, scenario: Hashable) -> bool:
        errors = cast(tuple[float, ...], scenario)
        if errors in self._scenarios:
            return False
        self._scenarios.append(errors)
        program = self._errors.at(np.array(errors))
        copy = ies.with_epigraphs(ies.for_search(ies.relax(program).problem, program))
        start = self._master.add(attrs.evolve(copy, integer=np.zeros(copy.width, dtype=bool)))
        terms = (start + self._whole, 1.0), (np.arange(len(self._whole)), -1.0)
        self._master.require(ies.linear_forms(self._master.problem.width, *terms), 0.0, 0.0)
        return True

    def _worst(self, errors: Errors) -> tuple[Floats, ies.Solution, str]:
        """The dearest errors and their exact dispatch, and what that choice rests on."""
        solvers, worst, proof = (
            self._solvers.finishing(),
            np.array(self._scenarios[-1]),
            "heuristic",
        )
        rivals: list[Floats] = []
        if self._solvers.options.remaining > 0:
            with contextlib.suppress(contingency.TimeUpError):
                worst, _, proved = errors.dearest(self._shape, solvers)
                proof = "proved" if proved else "conditional on M"
        found = [(worst, ies.solve(errors.at(worst), solvers))]
        convex = all(uses.law.convex for uses in errors.program.laws if len(uses))
        if convex or solvers.options.relaxed or proof == "heuristic":
            return *found[0], proof
        # The errors were ranked by the relaxation, and the true laws may rank them otherwise.
        if proof == "proved":
            rivals = [rival for rival in errors.vertices(self._shape) if (rival != worst).any()]
        elif errors.program.is_meshed or found[0][1].status != "optimal":
            proof = "conditional on the relaxation"
        for rival in rivals:
            solution = ies.solve(errors.at(rival), self._solvers)
            if solution.status == "limit":
                proof = "conditional on the relaxation"
                break
            found.append((rival, solution))
        return *max(
            found, key=lambda f: f[1].point.cost if f[1].point and f[1].is_physical else math.inf
        ), proof

    def appraise(self, values: Floats, result: ies.Result) -> ies.Result:
        errors = self._committed(np.round(values[self._whole]))
        worst, solution, proof = self._worst(errors)
        result = result.with_details(
            day_cost=result.objective,
            worst_case=errors.named(worst),
            proof=proof,
            scenarios=[errors.named(np.array(known)) for known in self._scenarios[1:]],
        )
        if solution.point is None or (
            solution.status == "relaxed" and not self._solvers.options.relaxed
        ):
            note = "No dispatch that obeys the physics was found for the worst forecast errors."
            return attrs.evolve(result, status="relaxed", notes=(note, *result.notes))
        return attrs.evolve(result, objective=max(solution.point.cost, result.day_cost))
