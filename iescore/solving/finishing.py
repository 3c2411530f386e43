"""From a relaxed point to the best one found that obeys the laws."""

from __future__ import annotations

from iescore.model.program import Program
from iescore.residuals import EXACT, Physics
from iescore.solving.convex import Answer, Terms
from iescore.solving.nonlinear import Nonlinear, has_ipopt
from iescore.solving.repair import Repair
from iescore.solving.settling import settled
from iescore.solving.solution import Point, relative_gap
from iescore.solving.solvers import Solvers

_LARGE = 3000  # free columns, from which Ipopt is quicker than convex rounds
_MOST_ROUNDS = 80
_PATIENCE = 4  # rounds at the highest penalty before repair gives up
_SETTLED = 1e-2  # of the gap asked for: a round that gains less is the last


def physical(
    program: Program, answer: Answer, solvers: Solvers, terms: Terms | None
) -> Point | None:
    """`answer` is the relaxation's, with the `terms`."""
    relaxed, bound = Point.of(program, answer), answer.bound
    # A hull is drawn from ranges that assume the balances, so its duals are not true prices.
    hulls = any(len(u) and u.law.has_hull for u in settled(program).laws)
    if relaxed.physics.residual <= EXACT / 10 and not hulls:
        return relaxed
    found = _by_ipopt(program, answer, solvers, terms)
    if found is None or not found.physics.exact:  # a law that is not smooth may still be broken
        return _by_rounds(program, found or relaxed, bound, solvers, terms)
    # A mesh's gap is mostly its cone's. Elsewhere a gap may mean a poor local optimum.
    if program.is_meshed or relative_gap(found.cost, bound) <= solvers.options.gap:
        return found
    rival = _by_rounds(program, relaxed, bound, solvers, terms)
    return rival if rival is not None and rival.cost < found.cost else found


def _by_ipopt(
    program: Program, relaxed: Answer, solvers: Solvers, terms: Terms | None
) -> Point | None:
    options, columns = solvers.options, program.columns
    pays = program.is_meshed or (not terms and (columns.lower < columns.upper).sum() >= _LARGE)
    if options.solver is not None or not (pays and has_ipopt()):
        return None
    options.progress("Solving the exact equations")
    answer = Nonlinear(program, relaxed.values, terms).solve(options)
    return Point.of(program, answer) if answer.status == "optimal" else None


def _by_rounds(
    program: Program, start: Point, bound: float, solvers: Solvers, terms: Terms | None
) -> Point | None:
    repair, point, best, stuck = Repair(program), start, None, 0
    enough = max(solvers.options.gap * _SETTLED, 1e-8)
    for round in range(1, _MOST_ROUNDS + 1):
        solvers.options.progress(f"Repair round {round}: residual {point.physics.residual:.1e}")
        problem = repair.around(point.values)
        answer = solvers.solve(terms(problem) if terms else problem)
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
