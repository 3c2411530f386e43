"""Relax, repair, check: a bound, an answer that obeys the laws, and an honest status."""

from __future__ import annotations

import math

import attrs
import numpy as np

from iescore.errors import InputError
from iescore.model.program import Program
from iescore.solving.convex import Answer, Convex, Terms
from iescore.solving.decomposition import with_blocks
from iescore.solving.finishing import physical
from iescore.solving.integers import with_sums, without_choice
from iescore.solving.relaxation import relax
from iescore.solving.solution import Point, Solution
from iescore.solving.solvers import Solvers

_MOST_CHOICES = 20
_SEARCH_SHARE = 0.9  # of the gap asked for; the rest is for repair


def for_search(relaxation: Convex, program: Program) -> Convex:
    """A program's relaxation, made ready for a search among its integer choices."""
    split = with_blocks(relaxation, program)
    return split if split is not relaxation else with_sums(relaxation, program)


def solve(program: Program, solvers: Solvers, terms: Terms | None = None) -> Solution:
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
    best = physical(program, answer, solvers, terms)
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
