"""Relax, repair, check: a bound, an answer that obeys the laws, and an honest status."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal

import attrs
import numpy as np

from iescore.errors import InputError
from iescore.model.program import Floats, Program
from iescore.registry import Registry
from iescore.residuals import EXACT, Physics
from iescore.solving.convex import Answer, Convex, Solver
from iescore.solving.decomposition import Decomposition, with_blocks
from iescore.solving.integers import with_sums, without_choice
from iescore.solving.nonlinear import Nonlinear, has_ipopt
from iescore.solving.options import Options
from iescore.solving.physics import check
from iescore.solving.relaxation import relax
from iescore.solving.repair import Repair, worth
from iescore.solving.settling import settled

Status = Literal["optimal", "feasible", "relaxed", "limit", "infeasible"]


_MOST_CHOICES = 20
_SEARCH_SHARE = 0.9  # of the gap asked for; the rest is for repair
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


def for_search(relaxation: Convex, program: Program) -> Convex:
    """A program's relaxation, made ready for a search among its integer choices."""
    split = with_blocks(relaxation, program)
    return split if split is not relaxation else with_sums(relaxation, program)


def solve(
    program: Program, solvers: Solvers, terms: Callable[[Convex], Convex] | None = None
) -> Solution:
    """`terms` add to each convex problem's cost; the bound and status are then of no account."""
    options = solvers.options
    options.progress("Solving the relaxation")
    problem = relax(program).problem
    if problem.has_choices:
        return _with_integers(program, for_search(problem, program), solvers)
    if program.is_meshed and not options.relaxed:
        problem = attrs.evolve(problem, for_bound=True)
    answer = solvers.solve(terms(problem) if terms else problem)
    if answer.status != "optimal":
        return _unanswered(answer)
    relaxed = Point.of(program, answer)
    if options.relaxed:
        return Solution("relaxed", relaxed, min(answer.bound, relaxed.cost))
    start = (None if terms else _by_ipopt(program, relaxed, options)) or relaxed
    best: Point | None = start
    if start is relaxed or not start.physics.exact:
        best = _repaired(program, start, answer.bound, solvers, terms or (lambda problem: problem))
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


def _unanswered(answer: Answer) -> Solution:
    if answer.status == "unbounded":
        mend = "Look for a negative cost on something without a finite limit."
        raise InputError.at("the case", "its cost has no lower limit", mend)
    bound = answer.bound if math.isfinite(answer.bound) else None
    return (
        Solution("infeasible") if answer.status == "infeasible" else Solution("limit", bound=bound)
    )


def _with_integers(program: Program, problem: Convex, solvers: Solvers) -> Solution:
    """Choose the integers in the relaxation, then repair with them fixed.

    If the physics cannot be met so, that choice is ruled out and the next best is tried.
    """
    options, whole = solvers.options, np.flatnonzero(program.columns.integer)
    # What has been found is finished even past the time limit, or there would be nothing to show.
    patient = solvers.patient()
    bound, fallback = None, None
    for _ in range(_MOST_CHOICES):
        options.progress("Searching among the integer choices")
        answer = solvers.solve(problem, _SEARCH_SHARE * options.gap)
        if not len(answer.values):
            break
        bound = answer.bound if bound is None else bound
        choice = np.round(answer.values[whole])
        found = solve(program.fixed(whole, choice), patient)
        if found.point is not None and found.status != "relaxed":
            solution = Solution.judged(program, found.point, bound, options)
            cut_short = answer.status == "limit" and solution.status != "optimal"
            return attrs.evolve(solution, status="limit") if cut_short else solution
        fallback = fallback or found.point
        if options.relaxed or (problem.upper[whole] - problem.lower[whole] > 1).any():
            break
        problem = without_choice(problem, whole, choice)
    if fallback is None or bound is None:
        return _unanswered(answer)
    return Solution(
        "limit" if answer.status == "limit" else "relaxed", fallback, min(bound, fallback.cost)
    )


def _by_ipopt(program: Program, relaxed: Point, options: Options) -> Point | None:
    """Only where it pays: on pipes and radial grids convex repair is quicker and surer."""
    if options.solver is not None or not (program.is_meshed and has_ipopt()):
        return None
    options.progress("Solving the exact equations")
    answer = Nonlinear(program, relaxed.values).solve(options)
    return Point.of(program, answer) if answer.status == "optimal" else None


def _repaired(
    program: Program,
    start: Point,
    bound: float,
    solvers: Solvers,
    terms: Callable[[Convex], Convex],
) -> Point | None:
    """The best point found that obeys the laws."""
    # A hull is drawn from ranges that assume the balances, so its duals are not true prices.
    hulls = any(len(u) and u.law.has_hull for u in settled(program).laws)
    if start.physics.residual <= EXACT / 10 and not hulls:
        return start
    repair, point, best, stuck = Repair(program), start, None, 0
    enough = max(solvers.options.gap * _SETTLED, 1e-8)
    for round in range(1, _MOST_ROUNDS + 1):
        solvers.options.progress(f"Repair round {round}: residual {point.physics.residual:.1e}")
        answer = solvers.solve(terms(repair.around(point.values)))
        if answer.status != "optimal":
            break
        repair.learn(answer)
        last, point = point, Point.of(program, answer)
        if point.physics.exact:
            if best is None or point.cost <= best.cost + enough * abs(best.cost):
                best = point
            still = min(relative_gap(point.cost, other) for other in (bound, last.cost)) <= enough
            if still and not _sharpening(last.physics, point.physics):
                break
        stuck = stuck + 1 if repair.exhausted else 0
        if stuck > _PATIENCE:
            break
    return best or (start if start.physics.exact else None)


def _sharpening(last: Physics, now: Physics) -> bool:
    """Whether one more round is likely to take a residual well clear of the tolerance."""
    return EXACT / 30 < now.residual < last.residual / 3
