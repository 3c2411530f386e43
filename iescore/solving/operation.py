"""Running a damaged system: solve it, and if the outages leave no answer, take last resorts."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from iescore.model.program import FLOW, Bools, Columns, Floats, Program, Resort
from iescore.model.service import Service
from iescore.solving.conflict import Limit, find_conflict
from iescore.solving.convex import row_sizes
from iescore.solving.relaxation import relax
from iescore.solving.solution import Solution
from iescore.solving.solve import solve
from iescore.solving.solvers import Solvers

_MISSED = 1e-6  # of a row's typical size: less than this is rounding, and is not reported
_MARGIN = 1e-7  # eased a little more than was needed, so that the problem keeps an interior
# What missing a row weighs, for each typical size. Cost only breaks ties.
_WEIGHTS = {Resort.REST: 1e-2, Resort.FALL_SHORT: 1.0, Resort.END: 1.0, Resort.SHUT: 100.0}
_COST_WEIGHT = 1e-3
_SHUTTING = (Resort.SHUT, Resort.REST)


@attrs.frozen
class LastResort:
    """A limit that was missed `by` some amount, or whose component was shut (`by` is None)."""

    component: str
    period: int
    limit: str
    by: float | None


@attrs.frozen(eq=False)
class Operation:
    """`program` is the one that was solved: with what is out gated, and last resorts taken."""

    solution: Solution
    program: Program
    service: Service
    resorts: tuple[LastResort, ...] = ()
    conflict: tuple[Limit, ...] = ()


def operate(
    program: Program,
    struck: Bools,
    solvers: Solvers,
    *,
    fed: Bools | None = None,
    pressed: bool = False,
) -> Operation:
    """The cheapest way to run a program while the flagged members are out.

    Last resorts are for when the outages are what leaves no answer, or at any time if `pressed`.
    `fed` is as for `Service.after`.
    """
    service = Service.after(program, struck, fed=fed)
    damaged = program.gated(service.out)
    solution = solve(damaged, solvers)
    unphysical = solution.status == "relaxed" and not solvers.options.relaxed
    stuck = solution.status == "infeasible" or unphysical
    if (
        stuck
        and program.rows.resort.any()
        and (pressed or _outages_are_the_cause(program, struck, solvers))
    ):
        found = _LastResorts(program, struck, fed, solvers).operation()
        if found is not None:
            return found
    conflict = find_conflict(damaged, service, solvers) if solution.status == "infeasible" else []
    return Operation(solution, damaged, service, conflict=tuple(conflict))


def _outages_are_the_cause(program: Program, struck: Bools, solvers: Solvers) -> bool:
    if not struck.any():
        return False
    intact = program.gated(Service.after(program, program.flags()).out)
    return solvers.solve(relax(intact).problem).status != "infeasible"


class _LastResorts:
    """Shut, one at a time in each period, what cannot rest; then miss minimums by the least."""

    def __init__(
        self, program: Program, struck: Bools, fed: Bools | None, solvers: Solvers
    ) -> None:
        self.program, self.struck, self.fed, self.solvers = program, struck, fed, solvers
        rows = program.rows
        self.shutting = np.isin(rows.resort, _SHUTTING) & np.isin(rows.step, np.nonzero(struck)[1])
        # A minimum, such as a store's at the end, can be put out of reach by an earlier outage.
        self.soft = self.shutting | np.isin(rows.resort, (Resort.FALL_SHORT, Resort.END))
        self.taken: list[LastResort] = []

    def operation(self) -> Operation | None:
        program, shut = self.program, self.program.flags()
        while True:
            service = Service.after(program, self.struck, shut, self.fed)
            damaged = program.gated(service.out)
            softened = _softened(damaged, self.soft)
            trial = solve(softened, self.solvers)
            if trial.status == "limit":
                return Operation(Solution("limit"), damaged, service)
            if trial.status == "infeasible" and not self.taken:
                conflict = find_conflict(softened, service, self.solvers)
                return Operation(trial, damaged, service, conflict=tuple(conflict))
            if trial.point is None:
                return None
            values = trial.point.values[: len(program.columns)]
            misses = _misses(damaged, values) * self.soft
            if not (to_shut := _to_shut(damaged, values, misses)):
                return self._eased(service, misses)
            for row in to_shut:
                shut[program.rows.member[row], program.rows.step[row]] = True
                self._take(row, None)

    def _take(self, row: int, by: float | None) -> None:
        rows = self.program.rows
        self.taken.append(LastResort(*self.program.describe(rows, row), rows.name[row], by))

    def _eased(self, service: Service, misses: Floats) -> Operation | None:
        program, any_shut = self.program, bool(self.taken)
        for row in np.flatnonzero(np.abs(misses) > _MISSED * _sizes(program)).tolist():
            self._take(row, abs(float(misses[row])))
        misses = misses + np.sign(misses) * _MARGIN * _sizes(program)
        eased = program.with_row_bounds(
            program.rows.lower + np.minimum(misses, 0), program.rows.upper + np.maximum(misses, 0)
        )
        damaged = eased.gated(service.out)
        solution = solve(damaged, self.solvers)
        if solution.point is None:
            return None
        if any_shut and solution.gap is not None:
            unshut = Service.after(program, self.struck, fed=self.fed)
            loosest = eased.without_rows(self.shutting).gated(unshut.out)
            solution = _rebounded(solution, loosest, self.solvers)
        return Operation(solution, damaged, service, tuple(self.taken))


def _rebounded(solution: Solution, unshut: Program, solvers: Solvers) -> Solution:
    """What to shut was chosen by a heuristic, so the bound must hold for any choice."""
    answer = solvers.solve(relax(unshut).problem)
    if answer.status != "optimal" or solution.point is None:
        return Solution("feasible", solution.point)
    return Solution.judged(unshut, solution.point, answer.bound, solvers.options)


def _sizes(program: Program) -> Floats:
    return row_sizes(program.matrix, program.columns.scale)


def _softened(program: Program, soft: Bools) -> Program:
    """The program whose aim is to miss the flagged rows by as little as it can."""
    columns, rows = program.columns, program.rows
    total = float(np.abs(program.costs(columns.scale)).sum()) / len(program.periods) or 1.0
    share = _COST_WEIGHT / total
    columns = attrs.evolve(columns, cost=share * columns.cost, curvature=share * columns.curvature)
    program, sizes = attrs.evolve(program, columns=columns), np.maximum(_sizes(program), 1e-12)
    weights = np.zeros(len(rows))
    for resort, weight in _WEIGHTS.items():
        kind = soft & (rows.resort == resort)
        # Minimums weigh alike for each unit, so that cost decides which source gives way.
        weights[kind] = weight / (
            sizes[kind] if resort in _SHUTTING else sizes[kind].max(initial=1e-12)
        )
    for sign, side in (
        (1.0, rows.lower),
        (-1.0, np.where(rows.resort == Resort.REST, np.inf, rows.upper)),
    ):
        picked = np.flatnonzero(soft & np.isfinite(side))
        entries = (np.full(len(picked), sign), (picked, np.arange(len(picked))))
        slacks = Columns.like(rows[picked], lower=0.0, scale=sizes[picked], cost=weights[picked])
        program = program.with_columns(slacks, sparse.csr_array(entries, (len(rows), len(picked))))
    return program


def _misses(program: Program, values: Floats) -> Floats:
    """By how much each row is above its upper bound, or (negative) below its lower one."""
    activity = program.matrix @ values
    misses = activity - np.clip(activity, program.rows.lower, program.rows.upper)
    return np.asarray(misses)


def _to_shut(program: Program, values: Floats, misses: Floats) -> list[int]:
    """In each period, of the rows that ask for it, the one whose member carries least."""
    rows, ports = program.rows, program.ports
    carried = np.zeros(program.flags().shape)
    flows = np.abs(program.port_matrix @ values) * (ports.name == FLOW)
    np.maximum.at(carried, (ports.member, ports.step), flows)
    missed = np.abs(misses) > _MISSED * _sizes(program)
    asking = np.flatnonzero(missed & np.isin(rows.resort, _SHUTTING))
    asking = asking[np.argsort(carried[rows.member[asking], rows.step[asking]], kind="stable")]
    return list(asking[np.unique(rows.step[asking], return_index=True)[1]].tolist())
