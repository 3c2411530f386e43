"""A problem as solvers like it: no fixed columns, idle rows or centres, and all numbers near 1."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from iescore.model.program import Floats, Matrix
from iescore.solving.convex import Answer, Cones, Convex, row_sizes

_TOLERANCE = 1e-9
_HAIR = 1e-8


def _rescaled(matrix: Matrix, rows: Floats, columns: Floats) -> Matrix:
    data = matrix.data * columns[matrix.indices] / np.repeat(rows, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _typical(costs: Floats) -> float:
    """A geometric mean, so that neither a huge price of lost load nor a rounding error sets it."""
    real = costs[costs > _TOLERANCE * costs.max(initial=0.0)]
    return float(np.exp(np.log(real).mean())) if len(real) else 0.0


class Scaled:
    """`problem` is the scaled one, and `restore` takes its answer back to the original."""

    def __init__(self, original: Convex) -> None:
        self._original = original
        self._free = free = np.flatnonzero(original.lower < original.upper)
        # Free columns are measured from their centre: a strong pull then adds no large constant.
        self._origin = origin = np.where(
            original.lower < original.upper, original.centre, original.lower
        )
        self._scale = scale = original.scale[free]
        matrix, lower, upper = self._rows()
        cost, curvature = original.cost[free] * scale, original.curvature[free] * scale**2
        self._money = _typical(np.abs(cost)) or _typical(curvature) or 1.0
        self._offset = original.objective(origin)
        self.problem = Convex(
            cost=cost / self._money,
            curvature=curvature / self._money,
            centre=np.zeros(len(free)),
            lower=(original.lower - origin)[free] / scale,
            upper=(original.upper - origin)[free] / scale,
            scale=np.ones(len(free)),
            matrix=matrix,
            row_lower=lower,
            row_upper=upper,
            cones=self._cones(),
        )

    def _rows(self) -> tuple[Matrix, Floats, Floats]:
        original = self._original
        shift = original.matrix @ self._origin
        lower, upper = original.row_lower - shift, original.row_upper - shift
        matrix = original.matrix[:, self._free]
        sizes = row_sizes(matrix, self._scale)
        noise = _TOLERANCE * row_sizes(original.matrix, np.abs(self._origin))
        broken = (sizes == 0) & ((lower > noise) | (upper < -noise))
        self._infeasible = bool(broken.any() or (original.lower > original.upper).any())
        self._kept = np.flatnonzero((sizes > 0) & (np.isfinite(lower) | np.isfinite(upper)))
        self._sizes = sizes = sizes[self._kept]
        matrix = _rescaled(matrix[self._kept], sizes, self._scale)
        return matrix, lower[self._kept] / sizes, upper[self._kept] / sizes

    def _cones(self) -> Cones:
        cones = self._original.cones
        constant = cones.constant + cones.matrix @ self._origin
        matrix = cones.matrix[:, self._free]
        sizes = np.maximum(row_sizes(matrix, self._scale), np.abs(constant))
        sizes = np.maximum.reduceat(sizes, cones.heads)
        self._cone_sizes = np.where(sizes > 0, sizes, 1.0)
        sizes = np.repeat(self._cone_sizes, cones.sizes)
        return Cones(_rescaled(matrix, sizes, self._scale), constant / sizes, cones.sizes)

    @property
    def foregone(self) -> Answer | None:
        """The answer, if it takes no solver to find it."""
        if self._infeasible:
            return Answer("infeasible")
        if self.problem.width:
            return None
        return self.restore(Answer("optimal", bound=0.0, cone_duals=0 * self._cone_sizes))

    def restore(self, answer: Answer) -> Answer:
        if answer.status != "optimal":
            return Answer(answer.status)
        values, duals = self._origin.copy(), np.zeros(len(self._original.row_lower))
        values[self._free] += answer.values * self._scale
        # An interior point stops a hair inside a bound; users should read 0, not 3e-10.
        for bound in (self._original.lower, self._original.upper):
            values = np.where(np.abs(values - bound) < _HAIR * self._original.scale, bound, values)
        duals[self._kept] = answer.duals * self._money / self._sizes
        return attrs.evolve(
            answer,
            values=np.clip(values, self._original.lower, self._original.upper),
            duals=duals,
            bound=answer.bound * self._money + self._offset,
            cone_duals=answer.cone_duals * self._money / self._cone_sizes,
        )
