"""The day and a response to each set of outages, as one problem."""

from __future__ import annotations

import math

import attrs
import numpy as np

import ies_contingency as contingency
import iescore as ies
from ies_dispatch import Terms
from ies_robust.generation import Master
from iescore import Floats

_HOLD = 2.0  # how firmly outputs are held to the secure plan while the physics is repaired


def loop_laws(program: ies.Program) -> list[ies.Uses]:
    """The laws that close a meshed grid's angles, which its cone ignores."""
    return [uses for uses in program.laws if len(uses) and uses.law == ies.Angle()]


def damaged_by(
    response: contingency.Response, program: ies.Program, chosen: contingency.OutageSet
) -> ies.Program:
    struck = response.candidates.struck(program, chosen)
    return program.gated(ies.Service.after(program, struck).out)


class SecureMaster(Master):
    """Given a point `near`, the loop laws' tangents there join the cone, and there is no bound."""

    def __init__(self, response: contingency.Response, terms: Terms, near: Floats | None) -> None:
        day, free = response.day, response.free.columns
        self.first = _with_loops(terms(day.relaxation()), day.in_service(), near)
        self._response, self._links = response, list[tuple[int, ies.Ints]]()
        unsigned = bool((free.cost[free.lower < 0] == 0).all() and (free.cost >= 0).all())
        super().__init__(self.first, ies.worth(day.program), 0.0 if unsigned else -math.inf)
        if not unsigned:
            self.respond_to((), None)

    def respond_to(self, chosen: contingency.OutageSet, near: Floats | None) -> None:
        free, spill = self._response.free, self._response.settings.spill
        damaged = damaged_by(self._response, free, chosen).without_rows(free.commitment_rows)
        copy = _with_loops(ies.with_blocks(ies.relax(damaged).problem, damaged), damaged, near)
        start = self.add(attrs.evolve(copy, integer=np.zeros(copy.width, dtype=bool)))
        columns, kept = damaged.columns, damaged.commitments
        out = ies.Service.after(free, self._response.candidates.struck(free, chosen)).out
        moves = (columns.lower < columns.upper) & ~columns.within(out)
        linked = np.flatnonzero(moves & (kept | np.isfinite(columns.corrective)))
        reach = np.where(kept, 0.0, columns.corrective)[linked]
        self._links.append((len(self.problem.row_lower), linked))
        self.require(
            ies.linear_forms(self.problem.width, (start + linked, 1.0), (linked, -1.0)),
            np.where(spill & ~kept[linked], -np.inf, -reach),
            reach,
        )

    def holding(self, answer: ies.Answer) -> Terms:
        """What the responses make of each planned output: its slope, and a pull against drift."""
        columns = self._response.day.program.columns
        slopes = np.zeros(len(columns))
        for first, linked in self._links:
            duals = answer.duals[first : first + len(linked)]
            slopes[linked[: len(duals)]] += duals
        held = np.flatnonzero(np.isfinite(columns.corrective))
        pull = _HOLD * np.abs(slopes[held]).max(initial=0.0) / columns.scale[held]

        def terms(problem: ies.Convex) -> ies.Convex:
            cost = problem.cost.copy()
            cost[held] += slopes[held]
            return attrs.evolve(problem, cost=cost).pulled(held, pull, answer.values[held])

        return terms


def _with_loops(problem: ies.Convex, program: ies.Program, near: Floats | None) -> ies.Convex:
    for uses in loop_laws(program):
        problem = problem if near is None else ies.with_tangents(problem, uses, near)
    return problem
