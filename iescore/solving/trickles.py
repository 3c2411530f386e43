"""Flows that hide inside the tolerance of a friction law.

The drop grows as the square of the flow, so a residual of 1e-6 admits a thousandth of a pipe's
typical flow with no drop at all. Where pressure limits leave no drop, that would serve load.
"""

from __future__ import annotations

import numpy as np

from iescore.model.law import Friction
from iescore.model.program import Floats, Ints, Program, Uses
from iescore.residuals import EXACT
from iescore.solving.solution import Point

_UNDRIVEN = 0.02  # the share of a flow that its drop does not explain


def trickles(program: Program, values: Floats) -> tuple[Ints, Floats]:
    """The columns of the flows that are more than their drops drive, and by how much."""
    found = [(np.zeros(0, dtype=int), np.zeros(0))]
    for uses in (u for u in program.laws if len(u) and isinstance(u.law, Friction)):
        flows, x = uses.columns[0], _as_the_rows_have_it(program, uses, values)
        slope = uses.law.gradient(x, uses.parameters)[0]
        error = uses.law.error(x, uses.parameters)
        # A Newton step on the flow alone; where the drop is nil or opposed, all of the flow.
        excess = np.divide(error, slope, out=np.zeros(len(uses)), where=slope != 0) * np.sign(x[0])
        excess = np.minimum(2 * excess, np.abs(x[0]))
        hidden = (excess > _UNDRIVEN * np.abs(x[0])) & (
            excess > EXACT * program.columns.scale[flows]
        )
        found.append((flows[hidden], excess[hidden]))
    flows, excesses = map(np.concatenate, zip(*found, strict=True))
    return flows, excesses


def paying_trickles(program: Program, point: Point) -> Ints:
    """The trickles that lower the cost, by the prices at the two ends of their pipes.

    The others are small loads on large pipes, whose drop is lost in the pressures' rounding.
    """
    flows, excesses = trickles(program, point.values)
    if not len(flows):
        return flows
    margins = (point.duals * program.rows.is_balance) @ program.matrix[:, flows]
    gains = margins * np.sign(point.values[flows]) * excesses
    columns = program.columns
    can_stop = (columns.lower[flows] <= 0) & (columns.upper[flows] >= 0)
    return np.asarray(flows[can_stop & (gains > EXACT * np.abs(program.costs(point.values)).sum())])


def _as_the_rows_have_it(program: Program, uses: Uses, values: Floats) -> Floats:
    """The law's arguments, with the drop that the pressures give: their row may be missed too."""
    x = values[uses.columns]
    if uses.law.output is None:
        return x
    rows = program.rows
    misses = np.where(rows.lower == rows.upper, rows.lower - program.matrix @ values, 0.0)
    entries = program.matrix[:, uses.columns[uses.law.output]]
    x[uses.law.output] += misses @ entries / np.maximum(entries.power(2).sum(axis=0), 1e-300)
    return x
