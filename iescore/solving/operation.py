"""Running a damaged system: solve it, and if the outages leave no answer, take last resorts."""

from __future__ import annotations

import attrs
import numpy as np

from iescore.model.energy import level_columns, spent, support_columns
from iescore.model.program import Bools, Ints, Program, Resort
from iescore.model.service import Service
from iescore.residuals import EXACT
from iescore.solving.conflict import find_conflict
from iescore.solving.last_resorts import LastResorts, with_limits_yielding, without_fuel
from iescore.solving.last_resorts import Operation as Operation
from iescore.solving.relaxation import relax
from iescore.solving.solution import Point
from iescore.solving.solve import solve
from iescore.solving.solvers import Solvers

_HELD = 10 * EXACT  # of a store's size: the least that counts as holding energy
_MOST_PASSES = 10


def operate(
    program: Program,
    struck: Bools,
    solvers: Solvers,
    *,
    fed: Bools | None = None,
    pressed: bool = False,
    exhaustive: bool = False,
) -> Operation:
    """The cheapest way to run a program while the flagged members are out.

    Last resorts are for when the outages are what leaves no answer, or at any time if `pressed`.
    `fed` is as for `Service.after`, and `exhaustive` as for `solve`.
    """
    operation = _operated(program, struck, solvers, fed, pressed, exhaustive)
    if operation.solution.point is None or not struck.any():
        return operation
    stopped = without_fuel(program, operation.service)
    return attrs.evolve(operation, resorts=(*stopped, *operation.resorts))


def _operated(
    program: Program,
    struck: Bools,
    solvers: Solvers,
    fed: Bools | None,
    pressed: bool,
    exhaustive: bool,
) -> Operation:
    service = Service.after(program, struck, fed=fed)
    damaged = program.gated(service.out)
    operation = Operation(solve(damaged, solvers, exhaustive=exhaustive), damaged, service)
    solution = operation.solution
    unphysical = solution.status == "relaxed" and not solvers.options.relaxed
    stuck = solution.status == "infeasible" or unphysical
    yields = struck.any() and solution.point and may_shed_for_limits(damaged, solution.point)
    if (stuck or yields) and program.rows.resort.any():
        caused = pressed or _outages_are_the_cause(program, struck, solvers)
        if caused and (program.rows.resort == Resort.YIELD).any():
            return _yielding(program, struck, fed, operation, solvers)
        if caused and (found := LastResorts(program, struck, fed, solvers).operation()):
            return _with_true_islands(found, fed, solvers.finishing())
    if solution.status == "infeasible":
        conflict = find_conflict(damaged, service, solvers.finishing())
        return attrs.evolve(operation, conflict=tuple(conflict))
    return _with_true_islands(operation, fed, solvers.finishing())


def may_shed_for_limits(program: Program, point: Point) -> bool:
    """Whether a carrier sheds load while one of its limits binds that would yield to spare it."""
    rows, columns = program.rows, program.columns
    if not len(soft := np.flatnonzero(rows.resort == Resort.YIELD)):
        return False
    matrix = program.matrix[soft]
    activity = matrix @ point.values
    room = np.minimum(activity - rows.lower[soft], rows.upper[soft] - activity)
    binding = soft[room < EXACT * (abs(matrix) @ columns.scale)]
    shed = (columns.shed_cost > 0) & (point.values > columns.lower + EXACT * columns.scale)
    carriers = program.carriers
    return not set(carriers[rows.member[binding]]).isdisjoint(carriers[columns.member[shed]])


def _outages_are_the_cause(program: Program, struck: Bools, solvers: Solvers) -> bool:
    if not struck.any():
        return False
    intact = program.gated(Service.after(program, program.flags()).out)
    problem = relax(intact).problem
    problem = attrs.evolve(problem, cost=0 * problem.cost, curvature=0 * problem.cost)
    return solvers.solve(problem).status != "infeasible"


def _yielding(
    program: Program, struck: Bools, fed: Bools | None, strict: Operation, solvers: Solvers
) -> Operation:
    """The operation with the limits that yield missed, if that gives an answer or sheds less."""
    rows = program.rows
    soft = (rows.resort == Resort.YIELD) & np.isin(rows.step, np.nonzero(struck)[1])
    resorts = np.where(rows.resort == Resort.YIELD, Resort.NONE, rows.resort)
    free = attrs.evolve(program, rows=attrs.evolve(rows, resort=resorts)).without_rows(soft)
    lapsed = _operated(free, struck, solvers, fed, True, False)
    if lapsed.solution.point is None:
        return strict if strict.solution.point else lapsed
    if strict.solution.point and strict.solution.is_physical:
        shed, less = (
            program.columns.shed_cost @ o.values
            for o in (strict.solution.point, lapsed.solution.point)
        )
        if less >= shed - 100 * EXACT * abs(shed):
            return _with_true_islands(strict, fed, solvers.finishing())
    marked = attrs.evolve(lapsed.program.rows, resort=np.where(soft, Resort.YIELD, resorts))
    lapsed = attrs.evolve(lapsed, program=attrs.evolve(lapsed.program, rows=marked))
    return with_limits_yielding(lapsed, attrs.evolve(rows, resort=marked.resort), solvers)


def _with_true_islands(first: Operation, fed: Bools | None, solvers: Solvers) -> Operation:
    """Where a plan empties the store that an island lives on, the island goes dark.

    If the island still carries load, as from the sun, the store keeps a little instead. So does
    one that gives reactive power. The first bound holds for either choice.
    """
    operation, program, flat = first, first.program, first.program.flags()
    levels = level_columns(program)
    for _ in range(_MOST_PASSES if levels else 0):
        point, service = operation.solution.point, operation.service
        if point is None or not operation.solution.is_physical:
            break
        now = spent(first.program, point.values) & ~service.out & ~flat
        if not now.any():
            break
        needed = now & _is_needed(
            program, point, _after(program, service, fed, flat | now).out & ~service.out
        )
        if (
            not needed.any()
            and (_after(program, service, fed, flat | now).out == service.out).all()
        ):
            break
        whole = program.columns.integer
        program = program.fixed(whole, np.round(point.values[whole]))
        kept = _solved(
            _holding(program, levels, needed), service, fed, flat | (now & ~needed), solvers
        )
        if not kept.solution.is_physical:  # it could not have been charged
            idle = support_columns(program) & program.columns.within(now)
            needed, kept = (
                needed & False,
                _solved(program.fixed(idle, 0.0), service, fed, flat | now, solvers),
            )
        if not kept.solution.is_physical:
            return attrs.evolve(kept, resorts=first.resorts)
        flat, program = flat | (now & ~needed), kept.program
        solution = kept.solution.with_bound(program, first.solution.bound, solvers.options)
        if first.solution.status == "limit" and solution.status != "optimal":
            solution = attrs.evolve(solution, status="limit")
        operation = attrs.evolve(kept, solution=solution, resorts=first.resorts)
    return operation


def _after(program: Program, service: Service, fed: Bools | None, flat: Bools) -> Service:
    dark = Service.after(program, service.failed, fed=fed, spent=flat)
    return Service(service.failed, dark.resting | service.resting)


def _solved(
    program: Program, service: Service, fed: Bools | None, flat: Bools, solvers: Solvers
) -> Operation:
    service = _after(program, service, fed, flat)
    program = program.gated(service.out)
    return Operation(solve(program, solvers), program, service)


def _is_needed(program: Program, point: Point, dark: Bools) -> Bools:
    """Flags for the members that give reactive power, or that would go dark while anything that
    goes with them is at work.
    """
    columns, ports = program.columns, program.ports
    working = np.abs(program.port_matrix @ point.values) > EXACT * (
        abs(program.port_matrix) @ columns.scale
    )
    busy = program.flags()
    busy[ports.member[working], ports.step[working]] = True
    # What is dark now and at work later must be kept alive until then.
    later = np.cumsum((busy & dark).sum(axis=0)[::-1])[::-1] > 0
    needed = dark & later
    supporting = support_columns(program) & (np.abs(point.values) > EXACT * columns.scale)
    needed[columns.member[supporting], columns.step[supporting]] = True
    return needed


def _holding(program: Program, levels: dict[int, Ints], needed: Bools) -> Program:
    columns, lower = program.columns, program.columns.lower.copy()
    for member, level in levels.items():
        before = level[:-1][needed[member, 1:]]
        lower[before] = np.minimum(lower + _HELD * columns.scale, columns.upper)[before]
    return program.bounded(lower, columns.upper)
