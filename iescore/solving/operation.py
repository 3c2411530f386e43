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
from iescore.solving.solve import Solution, Solvers, solve

_MISSED = 1e-6  # of a row's typical size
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
    solution: Solution
    service: Service
    resorts: tuple[LastResort, ...] = ()
    conflict: tuple[Limit, ...] = ()


def operate(program: Program, struck: Bools, solvers: Solvers) -> Operation:
    """The cheapest way to run a program while the flagged members are out."""
    service = Service.after(program, struck)
    damaged = program.gated(service.out)
    solution = solve(damaged, solvers)
    unphysical = solution.status == "relaxed" and not solvers.options.relaxed
    stuck = solution.status == "infeasible" or unphysical
    if stuck and _outages_are_the_cause(program, struck, solvers):
        found = _with_last_resorts(program, struck, solvers)
        if found is not None:
            return found
    if solution.status != "infeasible":
        return Operation(solution, service)
    return Operation(solution, service, conflict=tuple(find_conflict(damaged, service, solvers)))


def _outages_are_the_cause(program: Program, struck: Bools, solvers: Solvers) -> bool:
    if not (struck.any() and program.rows.resort.any()):
        return False
    intact = program.gated(Service.after(program, program.flags()).out)
    return solvers.solve(relax(intact).problem).status != "infeasible"


def _with_last_resorts(program: Program, struck: Bools, solvers: Solvers) -> Operation | None:
    """Shut, one at a time in each period, what cannot rest; then miss minimums by the least."""
    rows, shut = program.rows, program.flags()
    resorts: list[LastResort] = []
    # A minimum, such as a store's at the end, can be put out of reach by an earlier outage.
    shutting = np.isin(rows.resort, _SHUTTING) & np.isin(rows.step, np.nonzero(struck)[1])
    soft = shutting | np.isin(rows.resort, (Resort.FALL_SHORT, Resort.END))
    while True:
        service = Service.after(program, struck, shut)
        damaged = program.gated(service.out)
        softened = _softened(damaged, soft)
        trial = solve(softened, solvers)
        if trial.status == "limit":
            return Operation(Solution("limit"), service)
        if trial.status == "infeasible" and not resorts:
            return Operation(
                trial, service, conflict=tuple(find_conflict(softened, service, solvers))
            )
        if trial.point is None:
            return None
        values = trial.point.values[: len(program.columns)]
        misses = _misses(damaged, values) * soft
        if not (to_shut := _to_shut(damaged, values, misses)):
            break
        for row in to_shut:
            shut[rows.member[row], rows.step[row]] = True
            resorts.append(LastResort(*program.describe(rows, row), rows.name[row], None))
    for row in np.flatnonzero(misses).tolist():
        resorts.append(LastResort(*program.describe(rows, row), rows.name[row], abs(misses[row])))
    misses += np.sign(misses) * _MARGIN * _sizes(program)
    eased = program.with_row_bounds(
        rows.lower + np.minimum(misses, 0), rows.upper + np.maximum(misses, 0)
    )
    solution = solve(eased.gated(service.out), solvers)
    if solution.point is None or not resorts:
        return None
    if shut.any() and solution.gap is not None:
        unshut = eased.without_rows(shutting)
        solution = _rebounded(solution, unshut.gated(Service.after(program, struck).out), solvers)
    return Operation(solution, service, tuple(resorts))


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
    return np.where(np.abs(misses) > _MISSED * _sizes(program), misses, 0.0)


def _to_shut(program: Program, values: Floats, misses: Floats) -> list[int]:
    """In each period, of the rows that ask for it, the one whose member carries least."""
    rows, ports = program.rows, program.ports
    carried = np.zeros(program.flags().shape)
    flows = np.abs(program.port_matrix @ values) * (ports.name == FLOW)
    np.maximum.at(carried, (ports.member, ports.step), flows)
    asking = np.flatnonzero((misses != 0) & np.isin(rows.resort, _SHUTTING))
    asking = asking[np.argsort(carried[rows.member[asking], rows.step[asking]], kind="stable")]
    return list(asking[np.unique(rows.step[asking], return_index=True)[1]].tolist())
