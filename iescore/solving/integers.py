"""Rows that help a search among integer choices."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from iescore.model.laws import Exclusive
from iescore.model.program import FLOW, Columns, Floats, Ints, Program, Rows, linear_forms
from iescore.model.ranges import implied_ranges
from iescore.residuals import EXACT
from iescore.solving.convex import Convex
from iescore.solving.physics import law_residuals
from iescore.solving.relaxation import relax
from iescore.solving.solvers import Solvers


def with_sums(problem: Convex, program: Program) -> Convex:
    """With each carrier's balances added up for each period, such as generation = load.

    The sum is redundant, but a solver finds cuts in it that it does not find in a network.
    """
    rows, steps = program.rows, len(program.periods)
    # A balance of fixed columns holds only to rounding, which must not enter the sum.
    moves = (abs(problem.matrix) @ (problem.lower < problem.upper))[: len(rows)] > 0
    balances = np.flatnonzero(
        rows.is_balance & (rows.name == FLOW) & (rows.lower == rows.upper) & moves
    )
    _, carriers = np.unique(
        [member.carrier or "" for member in program.members], return_inverse=True
    )
    group = carriers[rows.member[balances]] * steps + rows.step[balances]
    shape = (carriers.max() + 1) * steps, problem.matrix.shape[0]
    adding = sparse.csr_array((np.ones(len(balances)), (group, balances)), shape=shape)
    sums = adding @ problem.matrix
    sums.eliminate_zeros()
    cancels = np.diff(sums.indptr) < np.diff((adding @ abs(problem.matrix)).indptr)
    return problem.with_rows(sums[np.flatnonzero(cancels)], 0.0, 0.0)


def with_exclusive_binaries(program: Program, solvers: Solvers) -> Program | None:
    """With a binary for each period of each store that the relaxation runs both ways at once.

    None if no store gains by that, or if an AC grid's cones would make the MILP too slow.
    """
    uses = next((uses for uses in program.laws if uses.law == Exclusive() and len(uses)), None)
    if uses is None or program.is_meshed:
        return None
    problem = relax(program).problem
    if problem.cones.sizes.max(initial=0) > 3:
        return None
    answer = solvers.solve(attrs.evolve(problem, integer=np.zeros(problem.width, dtype=bool)))
    if answer.status != "optimal":
        return None
    broken = law_residuals(uses, answer.values, problem.scale) > EXACT
    most = implied_ranges(program)[1][uses.columns]
    picked = np.isin(uses.member, uses.member[broken]) & np.isfinite(most).all(axis=0)
    if not picked.any():
        return None
    uses, most, charging = (
        uses[picked],
        most[:, picked],
        len(program.columns) + np.arange(picked.sum()),
    )
    program = program.with_columns(Columns.like(uses, lower=0.0, upper=1.0, integer=True))
    for own, weight, side in (
        (uses.columns[0], -most[0], 0.0),
        (uses.columns[1], most[1], most[1]),
    ):
        rows = linear_forms(len(program.columns), (own, 1.0), (charging, weight))
        program = program.with_rows(Rows.like(uses, -np.inf, side), rows)
    return program


def without_choice(problem: Convex, columns: Ints, choice: Floats) -> Convex:
    """At least one of these columns, each with two values at most, must differ from `choice`."""
    signs = np.where(choice > problem.lower[columns], -1.0, 1.0)
    row = sparse.csr_array((signs, columns, [0, len(columns)]), shape=(1, problem.width))
    return problem.with_rows(row, 1 + signs @ choice, np.inf)
