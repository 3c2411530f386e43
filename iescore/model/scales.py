"""A typical size for every column. Solvers are conditioned by it, and residuals relative to it."""

from __future__ import annotations

import attrs
import numpy as np

from iescore.model.program import FLOW, Floats, Program


def with_scales(program: Program) -> Program:
    """Fill in the scales that plugins left as NaN, and cut down those that are too large."""
    columns, steps = program.columns, len(program.periods)
    bounds = np.abs([columns.lower, columns.upper])
    reach = np.where(np.isfinite(bounds), bounds, 0.0).max(axis=0).reshape(-1, steps).max(axis=1)
    guess = np.repeat(np.where(reach > 0, reach, np.inf), steps)
    scale = np.where(np.isnan(columns.scale), guess, columns.scale)
    cap = _within_demand(program).reshape(-1, steps).min(axis=1)
    scale = np.minimum(scale, np.repeat(cap, steps))
    scale[np.isinf(scale) | columns.integer] = 1.0
    for uses in program.laws:
        scale[uses.columns] = uses.law.scales(scale[uses.columns])
    return attrs.evolve(program, columns=attrs.evolve(columns, scale=scale))


def _within_demand(program: Program) -> Floats:
    """No flow is typically above its carrier's whole demand, though a limit may say 1e9."""
    entries = program.port_matrix.tocoo()
    flows = program.ports.name[entries.row] == FLOW
    port, column, weight = entries.row[flows], entries.col[flows], np.abs(entries.data[flows])
    _, carriers = np.unique(
        [member.carrier or "" for member in program.members], return_inverse=True
    )
    carrier = carriers[program.ports.node[port]]
    fixed = program.columns.name[column] == "in_service"
    demand = np.zeros((carriers.max(initial=0) + 1, len(program.periods)))
    np.add.at(demand, (carrier[fixed], program.ports.step[port[fixed]]), weight[fixed])
    peak = demand.max(axis=1)[carrier]
    capped = ~fixed & (peak > 0)
    cap = np.full(len(program.columns), np.inf)
    np.minimum.at(cap, column[capped], peak[capped] / weight[capped])
    return cap
