"""Local optima: feasibility recovery from a relaxed point, by whichever steps suit the program."""

from __future__ import annotations

import math

import numpy as np

from iescore.model.program import Floats, Program
from iescore.residuals import EXACT
from iescore.solving.convex import Answer, Terms
from iescore.solving.nonlinear import Nonlinear, has_ipopt
from iescore.solving.recovery import Step, recover
from iescore.solving.repair import Repair
from iescore.solving.settling import settled
from iescore.solving.solution import Point
from iescore.solving.solvers import Solvers
from iescore.solving.status import relative_gap
from iescore.solving.trickles import without_paying_trickles

_LARGE = 3000  # free columns, from which Ipopt is quicker than convex rounds
_SETTLED = 1e-2  # of the gap asked for: a round that gains less is the last


class PenaltyStep(Step):
    """A round of sequential convex programming, whose penalties grow while a law stays broken."""

    def __init__(self, program: Program, solvers: Solvers, terms: Terms | None = None) -> None:
        self._program, self._solvers, self._terms = program, solvers, terms
        self._repair, self._round = Repair(program), 0

    def take(self, point: Point) -> Point | None:
        self._round += 1
        self._solvers.options.progress(
            f"Repair round {self._round}: residual {point.physics.residual:.1e}"
        )
        problem = self._repair.around(point.values)
        answer = self._solvers.solve(self._terms(problem) if self._terms else problem)
        if answer.status != "optimal":
            return None
        self._repair.learn(answer)
        self.exhausted = self._repair.exhausted
        return Point.of(self._program, answer)


class IpoptStep(Step):
    """The laws themselves, solved to a local optimum at once."""

    converged = True

    def __init__(
        self, program: Program, start: Floats, solvers: Solvers, terms: Terms | None = None
    ) -> None:
        self._program, self._options = program, solvers.options
        self._problem = Nonlinear(program, start, terms)
        #: Where it ended, even if a law that is not smooth is still broken there.
        self.reached: Point | None = None

    @staticmethod
    def is_available(solvers: Solvers) -> bool:
        return solvers.options.solver is None and has_ipopt()

    def take(self, point: Point) -> Point | None:
        self._options.progress("Solving the exact equations")
        answer = self._problem.solve(self._options)
        self.reached = Point.of(self._program, answer) if answer.status == "optimal" else None
        return self.reached


def local_optimum(
    program: Program, answer: Answer, solvers: Solvers, terms: Terms | None = None
) -> Point | None:
    """The best exact point that local steps find from `answer`, the relaxation's with `terms`."""
    relaxed, bound, columns = Point.of(program, answer), answer.bound, program.columns
    # A hull is drawn from ranges that assume the balances, so its duals are not true prices.
    hulls = any(len(u) and u.law.has_hull for u in settled(program).laws)
    if relaxed.physics.residual <= EXACT / 10 and not hulls:
        return relaxed
    large = not terms and (columns.lower < columns.upper).sum() >= _LARGE
    if not ((program.is_meshed or large) and IpoptStep.is_available(solvers)):
        return by_penalties(program, relaxed, solvers, terms, bound)
    ipopt = IpoptStep(program, answer.values, solvers, terms)
    recover(relaxed, ipopt, rounds=1)
    if ipopt.reached is None or not ipopt.reached.physics.exact:
        return by_penalties(program, ipopt.reached or relaxed, solvers, terms, bound)
    found = _without_trickles(program, ipopt.reached, solvers, terms)
    # A mesh's gap is mostly its cone's. Elsewhere a gap may mean a poor local optimum.
    if found and (program.is_meshed or relative_gap(found.cost, bound) <= solvers.options.gap):
        return found
    return cheapest(found, by_penalties(program, relaxed, solvers, terms, bound))


def by_penalties(
    program: Program,
    start: Point,
    solvers: Solvers,
    terms: Terms | None = None,
    bound: float = -math.inf,
) -> Point | None:
    """A local optimum by sequential convex programming."""
    step = PenaltyStep(program, solvers, terms)
    found = recover(start, step, bound=bound, tolerance=_tolerance(solvers))
    return _without_trickles(program, found, solvers, terms)


def cheapest(*points: Point | None) -> Point | None:
    return min(filter(None, points), key=lambda point: point.cost, default=None)


def _tolerance(solvers: Solvers) -> float:
    return max(solvers.options.gap * _SETTLED, 1e-8)


def _without_trickles(
    program: Program, point: Point | None, solvers: Solvers, terms: Terms | None
) -> Point | None:
    """Stop each flow that pays though no pressure drives it, and solve again."""
    while point is not None and (narrowed := without_paying_trickles(program, point)):
        program, columns = narrowed, narrowed.columns
        values = np.clip(point.values, columns.lower, columns.upper)
        start = Point.of(program, Answer("optimal", values, point.duals))
        point = recover(start, PenaltyStep(program, solvers, terms), tolerance=_tolerance(solvers))
    return point
