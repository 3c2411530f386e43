"""Relax, repair, check: a bound, an answer that obeys the laws, and an honest status."""

from __future__ import annotations

from typing import Literal

import attrs

from iescore.errors import InputError
from iescore.model.program import Floats, Program
from iescore.registry import Registry
from iescore.solving.convex import Answer, Convex, Solver
from iescore.solving.options import Options
from iescore.solving.physics import EXACT, Physics, check
from iescore.solving.relaxation import relax
from iescore.solving.repair import Repair, worth

Status = Literal["optimal", "feasible", "relaxed", "limit", "infeasible"]

_MOST_ROUNDS = 80
_PATIENCE = 4  # rounds at the highest penalty before repair gives up
_SETTLED = 1e-2  # of the gap asked for: a round that gains less is the last


def relative_gap(objective: float, bound: float, unit: float = 1.0) -> float:
    """Near zero the gap is taken against `unit`, an amount of money too small to matter."""
    return abs(objective - bound) / max(abs(objective), unit)


@attrs.frozen(eq=False)
class Point:
    """Values for a program's columns, with the duals of its rows, their cost and their check."""

    values: Floats
    duals: Floats
    cost: float
    physics: Physics

    @classmethod
    def of(cls, program: Program, answer: Answer) -> Point:
        values, duals = answer.values[: len(program.columns)], answer.duals[: len(program.rows)]
        return cls(values, duals, float(program.costs(values).sum()), check(program, values))


@attrs.frozen(eq=False)
class Solution:
    """No answer that obeys the laws costs less than `bound`."""

    status: Status
    point: Point | None = None
    bound: float | None = None
    gap: float | None = None

    @classmethod
    def judged(cls, program: Program, point: Point, bound: float, options: Options) -> Solution:
        """The status of a point that obeys the laws."""
        gap = relative_gap(point.cost, bound, min(1.0, worth(program)))
        if gap <= EXACT:  # the two are equal but for rounding, which must not cross them
            bound = min(bound, point.cost)
        return cls("optimal" if gap <= options.gap else "feasible", point, bound, gap)


class Solvers:
    """The solver that was asked for; or simplex for linear problems, and interior point if not."""

    def __init__(self, registry: Registry, options: Options) -> None:
        self.options = options
        self._registry = registry
        self._live: dict[str, Solver] = {}
        if options.solver is not None:
            self._named(options.solver)

    def solve(self, problem: Convex) -> Answer:
        if self.options.remaining <= 0:
            return Answer("limit")
        order = ["highs", "clarabel"] if problem.is_linear else ["clarabel", "highs"]
        for name in [self.options.solver] if self.options.solver else order:
            answer = self._named(name).solve(problem, self.options.remaining)
            if answer.status != "failed":
                break
        return answer

    def _named(self, name: str) -> Solver:
        if name not in self._live:
            self._live[name] = self._registry.driver("solvers", name)()
        return self._live[name]


def solve(program: Program, solvers: Solvers) -> Solution:
    options = solvers.options
    options.progress("Solving the relaxation")
    answer = solvers.solve(relax(program).problem)
    if answer.status == "unbounded":
        mend = "Look for a negative cost on something without a finite limit."
        raise InputError.at("the case", "its cost has no lower limit", mend)
    if answer.status != "optimal":
        return Solution("infeasible" if answer.status == "infeasible" else "limit")
    relaxed = Point.of(program, answer)
    if options.relaxed:
        return Solution("relaxed", relaxed, min(answer.bound, relaxed.cost))
    best = _repaired(program, relaxed, answer.bound, solvers)
    timed_out = options.remaining <= 0
    if best is None:
        return Solution(
            "limit" if timed_out else "relaxed", relaxed, min(answer.bound, relaxed.cost)
        )
    solution = Solution.judged(program, best, answer.bound, options)
    return (
        attrs.evolve(solution, status="limit")
        if timed_out and solution.status != "optimal"
        else solution
    )


def _repaired(program: Program, start: Point, bound: float, solvers: Solvers) -> Point | None:
    """The best point found that obeys the laws."""
    # A hull is drawn from ranges that assume the balances, so its duals are not true prices.
    hulls = any(len(u) and u.law.has_hull for u in program.laws)
    if start.physics.residual <= EXACT / 10 and not hulls:
        return start
    repair, point, best, stuck = Repair(program), start, None, 0
    enough = max(solvers.options.gap * _SETTLED, 1e-8)
    for round in range(1, _MOST_ROUNDS + 1):
        solvers.options.progress(f"Repair round {round}: residual {point.physics.residual:.1e}")
        answer = solvers.solve(repair.around(point.values))
        if answer.status != "optimal":
            break
        repair.learn(answer)
        last, point = point, Point.of(program, answer)
        if point.physics.exact:
            if best is None or point.cost <= best.cost + enough * abs(best.cost):
                best = point
            settled = min(relative_gap(point.cost, other) for other in (bound, last.cost)) <= enough
            if settled and not _sharpening(last.physics, point.physics):
                break
        stuck = stuck + 1 if repair.exhausted else 0
        if stuck > _PATIENCE:
            break
    return best or (start if start.physics.exact else None)


def _sharpening(last: Physics, now: Physics) -> bool:
    """Whether one more round is likely to take a residual well clear of the tolerance."""
    return EXACT / 30 < now.residual < last.residual / 3
