"""An answer, with how far to trust it."""

from __future__ import annotations

from typing import Literal

import attrs

from iescore.model.program import Floats, Program
from iescore.residuals import EXACT, Physics
from iescore.solving.convex import Answer
from iescore.solving.options import Options
from iescore.solving.physics import check
from iescore.solving.repair import worth

Status = Literal["optimal", "feasible", "relaxed", "limit", "infeasible"]


def relative_gap(objective: float, bound: float, unit: float = 1.0) -> float:
    """Near zero the gap is taken against `unit`, an amount of money too small to matter."""
    return abs(objective - bound) / max(abs(objective), unit)


@attrs.frozen(eq=False)
class Point:
    """Values for a program's columns, with the duals of its rows, their cost and their check."""

    values: Floats
    duals: Floats
    cost: float
    physics: Physics

    @classmethod
    def of(cls, program: Program, answer: Answer) -> Point:
        values, duals = answer.values[: len(program.columns)], answer.duals[: len(program.rows)]
        return cls(values, duals, float(program.costs(values).sum()), check(program, values))


@attrs.frozen(eq=False)
class Solution:
    """No answer that obeys the laws costs less than `bound`."""

    status: Status
    point: Point | None = None
    bound: float | None = None
    gap: float | None = None

    @classmethod
    def judged(cls, program: Program, point: Point, bound: float, options: Options) -> Solution:
        """The status of a point that obeys the laws."""
        gap = relative_gap(point.cost, bound, min(1.0, worth(program)))
        if gap <= EXACT:  # the two are equal but for rounding, which must not cross them
            bound = min(bound, point.cost)
        return cls("optimal" if gap <= options.gap else "feasible", point, bound, gap)
