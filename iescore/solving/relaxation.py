"""Relax: every law becomes the convex set that it names."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np
from scipy import sparse

from iescore.model.law import Argument, Cone
from iescore.model.program import Floats, Ints, Program, Uses
from iescore.model.ranges import implied_ranges
from iescore.solving.convex import Cones, Convex
from iescore.solving.settling import settled


@attrs.frozen(eq=False)
class Relaxation:
    """The problem starts with the program's columns and rows.

    `facets` holds the law's use that each further row is from, and `cones` that of each cone.
    """

    problem: Convex
    facets: list[Uses]
    cones: list[Uses]


def relax(program: Program, *, hulls: bool = True, valid_for: Program | None = None) -> Relaxation:
    """The program with its laws relaxed; without `hulls`, the laws that have one are left out.

    What the program implies, or a looser one (`valid_for`), fixes columns and narrows the hulls.
    """
    loosest = settled(valid_for or program)
    pinned = loosest.columns.lower == loosest.columns.upper
    program = program.fixed(pinned, loosest.columns.lower[pinned])
    laws = [uses for uses in loosest.laws if len(uses) and (hulls or not uses.law.has_hull)]
    ranges = loosest.columns.lower, loosest.columns.upper
    if any(uses.law.has_hull for uses in laws):
        ranges = implied_ranges(loosest)
    return relaxed_within(program, laws, ranges)


def relaxed_within(program: Program, laws: list[Uses], ranges: tuple[Floats, Floats]) -> Relaxation:
    problem, facets, cones = Convex.linear_part(program), [], []
    for uses in laws:
        first, count = problem.width, uses.law.auxiliaries * len(uses)
        scale = np.tile(problem.scale[uses.columns[0]], uses.law.auxiliaries)
        problem = problem.with_columns(scale, 0.0, 0.0)
        columns = np.vstack([uses.columns, first + np.arange(count).reshape(-1, len(uses))])
        arguments = list(_arguments(columns, len(uses.columns), ranges, problem.scale))
        for cone in uses.law.relaxation(arguments, uses.parameters):
            picked = np.flatnonzero(np.broadcast_to(cone.where, len(uses)))
            if not len(picked):
                continue
            part = _compiled(cone, columns, picked, problem.width)
            used = part.matrix.indices[part.matrix.indices >= first]
            problem.lower[used], problem.upper[used] = -np.inf, np.inf
            if len(cone.rows) == 1:
                problem = problem.with_rows(part.matrix, -part.constant, np.inf)
                facets.append(uses[picked])
            else:
                problem = problem.with_cones(part)
                cones.append(uses[picked])
    return Relaxation(problem, facets, cones)


def _arguments(
    columns: Ints, arity: int, ranges: tuple[Floats, Floats], scale: Floats
) -> Iterator[Argument]:
    for position, column in enumerate(columns):
        endless = np.full(len(column), np.inf)
        lower, upper = (r[column] for r in ranges) if position < arity else (-endless, endless)
        yield Argument({position: 1.0}, lower=lower, upper=upper, scale=scale[column])


def _compiled(cone: Cone, columns: Ints, picked: Ints, width: int) -> Cones:
    size, count = len(cone.rows), columns.shape[1]
    heads = size * np.arange(len(picked))
    constant = np.empty(size * len(picked))
    matrix = sparse.csr_array((len(constant), width))
    for offset, row in enumerate(cone.rows):
        constant[offset::size] = np.broadcast_to(row.constant, count)[picked]
        for position, weight in row.weights.items():
            where = heads + offset, columns[position, picked]
            matrix += sparse.csr_array(
                (np.broadcast_to(weight, count)[picked], where), matrix.shape
            )
    return Cones(matrix, constant, np.full(len(picked), size))
