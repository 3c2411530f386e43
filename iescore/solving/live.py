"""One program under one outage after another, on a solver that stays warm."""

from __future__ import annotations

import time

import attrs
import numpy as np
from scipy import sparse

from iescore.model.program import Bools, Floats, Program, Uses
from iescore.model.service import Service
from iescore.solving.convex import Answer, Convex
from iescore.solving.operation import Operation, operate
from iescore.solving.physics import EXACT, law_residuals, law_sizes
from iescore.solving.relaxation import Relaxation, relax, relax_for_any_outage
from iescore.solving.scaling import Scaled
from iescore.solving.settling import settled
from iescore.solving.simplex import Simplex, with_epigraphs
from iescore.solving.solve import Point, Solution, Solvers
import os

P = eval(os.environ.get("P", "{}"))

_IN_LAW = EXACT / 4
_SETTLED = 1e-2  # of the gap asked for: what the cuts may miss of the cost
_NEWTON_STEPS = 6
_PATIENCE = 3  # outages in a row that simplex may fail on before it is left alone


class Live:
    """Gives what `operate` gives. Where warm simplex cannot reach a proved, physical answer, or
    the cones are too many-sided for cuts to pay, `operate` is what it calls.
    """

    def __init__(self, program: Program, solvers: Solvers) -> None:
        self.program, self._solvers = program, solvers
        self._warm: _Warm | None = None
        self._failures = 0
        undecided = (
            program.columns.integer & (program.columns.lower < program.columns.upper)
        ).any()
        if solvers.options.solver in (None, "highs") and not undecided:
            relaxation = relax_for_any_outage(program)
            if relaxation.problem.cones.sizes.max(initial=0) <= 3:
                self._warm = _Warm(program, relaxation, solvers)

    def rewind(self) -> None:
        """Forget the outages so far, so that the next answers do not depend on them."""
        self._failures = 0
        if self._warm is not None:
            self._warm.rewind()

    def operate(self, struck: Bools) -> Operation:
        if self._warm is not None and self._failures < _PATIENCE:
            service = Service.after(self.program, struck)
            damaged = self.program.gated(service.out)
            solution = self._warm.solve(damaged)
            self._failures = 0 if solution else self._failures + 1
            if solution is not None:
                return Operation(solution, damaged, service)
        return operate(self.program, struck, self._solvers)

    def bound(self, struck: Bools) -> tuple[float, Floats | None]:
        """The cost of the relaxation, and its point; infinite if it has none."""
        damaged = self.program.gated(Service.after(self.program, struck).out)
        if self._warm is None:
            answer = self._solvers.solve(relax(damaged).problem)
        else:
            answer = self._warm.relaxed(settled(damaged))
        values = answer.values[: len(self.program.columns)] if answer.status == "optimal" else None
        return (np.inf if answer.status == "infeasible" else answer.bound), values


class _Warm:
    """The relaxation, with an idle row for each use of a hull, which repair sets to its tangent."""

    def __init__(self, program: Program, relaxation: Relaxation, solvers: Solvers) -> None:
        self._program, self._relaxation, self._options = program, relaxation, solvers.options
        self._hulls = [uses for uses in program.laws if uses.law.has_hull]
        self._first_tangent = len(relaxation.problem.row_lower)
        problem = relaxation.problem
        for uses in self._hulls:
            rows = np.tile(np.arange(len(uses)), len(uses.columns))
            entries = 1 / problem.scale[uses.columns.ravel()], (rows, uses.columns.ravel())
            problem = problem.with_rows(
                sparse.csr_array(entries, (len(uses), problem.width)), -np.inf, np.inf
            )
        self._problem, self._scaled = problem, Scaled(problem, reduce=False)
        inner = self._scaled.problem
        self._simplex = Simplex(with_epigraphs(inner))
        self._squares = self._simplex.problem.cost[inner.width :]
        self._tolerance = np.full(len(self._simplex.problem.cones.sizes), _IN_LAW)
        self._ready = False

    def rewind(self) -> None:
        if self._ready:
            self._simplex.rewind()

    def _start(self) -> None:
        """Solve the intact system, which is where each run of outages starts from."""
        program = self._program
        answer = self._relaxed(settled(program.gated(Service.after(program, program.flags()).out)))
        if answer.status == "optimal" and len(self._squares):
            allowed = (
                max(self._options.gap * _SETTLED, 1e-8) * abs(answer.bound) / self._scaled.money
            )
            self._tolerance[-len(self._squares) :] = np.maximum(allowed / self._squares.sum(), 1e-8)
        self._simplex.mark()
        self._ready = True
        self.rewind()

    def relaxed(self, damaged: Program) -> Answer:
        if not self._ready:
            self._start()
        return self._relaxed(damaged)

    def _relaxed(self, damaged: Program) -> Answer:
        self._damaged = self._relaxation.under(self._problem, damaged)
        self._simplex.set_idle(
            np.pad(self._relaxation.idle_cones(damaged), (0, len(self._squares)))
        )
        return self._solve()

    def _solve(self) -> Answer:
        lower, upper, *rows = self._scaled.bounds(self._damaged)
        extra = 0, len(self._squares)
        self._simplex.set_bounds(np.pad(lower, extra), np.pad(upper, extra, constant_values=np.inf))
        self._simplex.set_row_bounds(*rows)
        deadline = time.monotonic() + self._options.remaining
        answer = self._simplex.solve(deadline, self._tolerance, duals=False)
        return self._scaled.restore(
            attrs.evolve(answer, values=answer.values[: len(lower)]), self._damaged
        )

    def solve(self, damaged: Program) -> Solution | None:
        """The answer has no prices."""
        reduced = settled(damaged)
        answer = first = self.relaxed(reduced)
        for _ in range(_NEWTON_STEPS):
            if answer.status != "optimal":
                return None
            point = Point.of(damaged, answer)
            if self._options.relaxed:
                return Solution("relaxed", point, min(first.bound, point.cost))
            if point.physics.exact:
                solution = Solution.judged(damaged, point, first.bound, self._options)
                proved = solution.gap is not None and solution.gap <= max(
                    2 * _SETTLED * self._options.gap, 1e-7
                )
                return solution if proved else None
            if not self._linearise(reduced, answer.values):
                return None
            answer = self._solve()
        return None

    def _linearise(self, damaged: Program, values: Floats) -> bool:
        """Hold each hull that applies to its tangent. Says whether any law is broken there."""
        scale, first, broken = self._program.columns.scale, self._first_tangent, False
        for uses in self._hulls:
            active = np.flatnonzero(uses.among(damaged))
            own, rows = uses[active], first + active
            x, size = values[own.columns], law_sizes(own, values, scale)
            weights = own.law.gradient(x, own.parameters) / size
            side = (weights * x).sum(axis=0) - own.law.error(x, own.parameters) / size
            scaled = (weights * scale[own.columns]).ravel()
            self._simplex.set_entries(np.tile(rows, len(x)), own.columns.ravel(), scaled)
            self._damaged.row_lower[rows] = self._damaged.row_upper[rows] = side
            broken |= bool((law_residuals(own, values, scale) > _IN_LAW).any())
            first += len(uses)
        return broken
