"""HiGHS: the simplex method, with cones and quadratic costs met by cuts as they are violated."""

from __future__ import annotations

import time
from typing import Any

import attrs
import highspy
import numpy as np
from scipy import sparse

from iescore.model.program import Floats, Ints, Matrix
from iescore.solving.convex import Answer, Cones, Convex, Solver
from iescore.solving.scaling import Scaled

_FEASIBLE = 1e-9
_IN_CONE = 2e-8
_MOST_ROUNDS = 300
_Status = highspy.HighsModelStatus
_VERDICTS: dict[Any, Any] = {
    _Status.kOptimal: "optimal",
    _Status.kModelEmpty: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kTimeLimit: "limit",
}


class Highs(Solver):
    """Linear programs by simplex; cones by cutting planes."""

    def solve(self, problem: Convex, seconds: float) -> Answer:
        scaled = Scaled(problem)
        if (foregone := scaled.foregone) is not None:
            return foregone
        inner = scaled.problem
        answer = _CuttingPlanes(_with_epigraphs(inner)).solve(time.monotonic() + seconds)
        cone_duals = answer.cone_duals[: len(inner.cones.sizes)]
        return scaled.restore(
            attrs.evolve(answer, values=answer.values[: inner.width], cone_duals=cone_duals)
        )


def _with_epigraphs(problem: Convex) -> Convex:
    """Each square in the cost becomes a column above a cone: HiGHS's own QP solver stalls."""
    curved = np.flatnonzero(problem.curvature)
    count = len(curved)
    heads, squares = 3 * np.arange(count), problem.width + np.arange(count)
    entries = (
        np.repeat([0.5, 0.5, 1.0], count),
        (np.concatenate([heads, heads + 1, heads + 2]), np.concatenate([squares, squares, curved])),
    )
    matrix = sparse.csr_array(entries, shape=(3 * count, problem.width + count))
    constant = np.tile([0.5, -0.5, 0.0], count)
    lifted = problem.with_columns(np.ones(count), 0.0, np.inf, problem.curvature[curved])
    return lifted.with_cones(Cones(matrix, constant, np.full(count, 3)))


class _CuttingPlanes:
    def __init__(self, problem: Convex) -> None:
        self._cones = cones = problem.cones
        self._rows = len(problem.row_lower)
        self._cone_of_row = np.repeat(np.arange(len(cones.sizes)), cones.sizes)
        self._cone_of_cut: Ints = np.zeros(0, dtype=int)
        self._highs = highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("primal_feasibility_tolerance", _FEASIBLE)
        highs.addVars(problem.width, problem.lower, problem.upper)
        highs.changeColsCost(problem.width, np.arange(problem.width), problem.cost)
        self._add_rows(problem.matrix, problem.row_lower, problem.row_upper)
        position = np.arange(len(cones.constant)) - cones.heads[self._cone_of_row]
        for axis in range(1, cones.sizes.max(initial=0)):
            for sign in (1.0, -1.0):
                self._cut(sign * (position == axis), np.flatnonzero(cones.sizes > axis))

    def solve(self, deadline: float) -> Answer:
        cones = self._cones
        for _ in range(_MOST_ROUNDS):
            if (status := self._run(deadline)) != "optimal":
                return Answer(status)
            solution = self._highs.getSolution()
            values = np.array(solution.col_value)
            tails = cones.matrix @ values + cones.constant
            heads = tails[cones.heads]
            tails[cones.heads] = 0.0
            norms = np.sqrt(np.bincount(self._cone_of_row, tails**2, len(heads)))
            violated = np.flatnonzero(norms - heads > _IN_CONE)
            if not len(violated):
                duals, cuts = np.split(np.array(solution.row_dual), [self._rows])
                cone_duals = np.bincount(self._cone_of_cut, cuts, len(heads)).astype(float)
                return Answer("optimal", values, duals, self._highs.getObjectiveValue(), cone_duals)
            self._cut(tails / np.maximum(norms, _IN_CONE)[self._cone_of_row], violated)
        return Answer("failed")

    def _run(self, deadline: float) -> Any:
        """Presolve can call a feasible model infeasible, and a warm solve can fail: ask twice."""
        highs, verdict = self._highs, "failed"
        for presolve in ("choose", "off"):
            if (left := deadline - time.monotonic()) <= 0:
                return "limit"
            highs.setOptionValue("presolve", presolve)
            highs.setOptionValue("time_limit", highs.getRunTime() + left)  # its clock adds up
            highs.run()
            verdict = _VERDICTS.get(highs.getModelStatus(), "failed")
            if verdict in ("optimal", "limit"):
                break
            highs.clearSolver()
        return verdict

    def _cut(self, direction: Floats, chosen: Ints) -> None:
        """`head ≥ direction·tail` for the chosen cones."""
        cones = self._cones
        weights = -direction
        weights[cones.heads] = 1.0
        entries = (weights, (self._cone_of_row, np.arange(len(weights))))
        mix = sparse.csr_array(entries, shape=(len(cones.sizes), len(weights)))[chosen]
        self._add_rows(mix @ cones.matrix, -(mix @ cones.constant), np.full(len(chosen), np.inf))
        self._cone_of_cut = np.concatenate([self._cone_of_cut, chosen])

    def _add_rows(self, matrix: Matrix, lower: Floats, upper: Floats) -> None:
        parts = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        self._highs.addRows(matrix.shape[0], lower, upper, *parts)
