"""HiGHS: simplex for linear problems, and outer approximation where there are cones or integers."""

from __future__ import annotations

import time
from typing import Literal

import attrs
import numpy as np

from iescore.model.program import Floats
from iescore.solving.convex import Answer, Convex, Solver
from iescore.solving.scaling import Scaled
from iescore.solving.simplex import Simplex, with_epigraphs

_SEEDS = (0.25, 0.5, 0.75)
_ROUGH = 1e-3  # how far outside its cones the root of the search may be
_CLOSE = 1e-6
_SHARE = 0.7  # of the gap that the search may use; the rest is for what the cuts miss


class Highs(Solver):
    """Linear programs by simplex; cones by cutting planes; integers by branch and bound."""

    branches = True

    def solve(self, problem: Convex, seconds: float, gap: float = 0.0) -> Answer:
        scaled = Scaled(problem)
        if (foregone := scaled.foregone) is not None:
            return foregone
        inner, deadline = scaled.problem, time.monotonic() + seconds
        simplex = Simplex(with_epigraphs(inner))
        if inner.integer.any():
            start = None if problem.start is None else scaled.point(problem.start)[inner.integer]
            answer = _search(simplex, deadline, gap, start)
        else:
            answer = simplex.solve(deadline)
            if answer.status == "optimal":
                answer = attrs.evolve(answer, bound=simplex.certified_bound(answer.values))
        cone_duals = answer.cone_duals[: len(inner.cones.sizes)]
        return scaled.restore(
            attrs.evolve(answer, values=answer.values[: inner.width], cone_duals=cone_duals)
        )


def _search(simplex: Simplex, deadline: float, gap: float, start: Floats | None) -> Answer:
    """Branch on the cuts so far; then fix the integers found, and cut until the cones hold."""
    problem = simplex.problem
    simplex.seed(_SEEDS)
    root = simplex.solve(deadline, _ROUGH)
    if root.status != "optimal":
        return root
    given = None if start is None else _with_integers_at(simplex, np.round(start))
    best, bound, seen = given if given and given.status == "optimal" else None, root.bound, set()
    while True:
        own_gap = gap * (_SHARE if len(problem.cones.sizes) else 1)
        found = simplex.branch(deadline, own_gap, None if best is None else best.values)
        if not len(found.values):
            return (
                Answer(found.status, bound=max(bound, found.bound))
                if best is None
                else attrs.evolve(best, status="limit", bound=bound)
            )
        bound, choice = max(bound, found.bound), np.round(found.values[problem.integer])
        fixed = _with_integers_at(simplex, choice)
        if fixed.status == "optimal" and (best is None or fixed.bound < best.bound):
            best = fixed
        elif fixed.status != "optimal":
            simplex.cut_off(found.values, 0.0)
        closed = best is not None and best.bound - bound <= gap * abs(best.bound + problem.offset)
        if closed or found.status == "limit" or choice.tobytes() in seen:
            status: Literal["limit", "optimal"] = (
                "limit" if found.status == "limit" and not closed else "optimal"
            )
            if best is None:
                return Answer("limit" if status == "limit" else "failed")
            return attrs.evolve(best, status=status, bound=min(bound, best.bound))
        seen.add(choice.tobytes())


def _with_integers_at(simplex: Simplex, choice: Floats) -> Answer:
    """It runs past any deadline, since an answer that was found must not be lost."""
    problem = simplex.problem
    fixed = problem.with_choice(choice)
    simplex.set_bounds(fixed.lower, fixed.upper)
    answer = simplex.solve(np.inf, _CLOSE)
    simplex.set_bounds(problem.lower, problem.upper)
    return answer
