"""The range that each column can take, from its bounds and the linear rows."""

from __future__ import annotations

import numpy as np

from iescore.model.program import Bools, Floats, Ints, Matrix, Program, Resort

_MOST_PASSES = 100
_WORTHWHILE = 1e-3  # of a column's typical size


def implied_ranges(program: Program) -> tuple[Floats, Floats]:
    """Bounds passed along the rows until they settle. In a tree this finds flow directions."""
    lower, upper = program.columns.lower.copy(), program.columns.upper.copy()
    least_step = _WORTHWHILE * program.columns.scale
    binding = np.isfinite(program.rows.lower) | np.isfinite(program.rows.upper)
    pattern = abs(program.matrix)
    active = np.flatnonzero(binding)
    for _ in range(_MOST_PASSES):
        sides = program.rows.lower[active], program.rows.upper[active]
        low, high = _one_pass(program.matrix[active], *sides, lower, upper)
        # Crossed bounds mean that there is no answer. That is the solver's to prove.
        sound = low <= high + 1e-9 * least_step
        raised, lowered = sound & (low > lower + least_step), sound & (high < upper - least_step)
        lower[raised] = np.minimum(low, high)[raised]
        upper[lowered] = np.maximum(low, high)[lowered]
        active = np.flatnonzero(binding & (pattern @ (raised | lowered) > 0))
        if not len(active):
            break
    return lower, upper


def ranges_in_service(program: Program) -> tuple[Floats, Floats]:
    """The range of each column while its member is in service, whatever else is out."""
    columns, rows = program.columns, program.rows
    either = np.fmin(columns.lower, columns.when_out), np.fmax(columns.upper, columns.when_out)
    lower, upper = implied_ranges(program.bounded(*either).without_rows(rows.gated))
    lower, upper = np.maximum(lower, columns.lower), np.minimum(upper, columns.upper)
    # A member's own rows hold too, and its nodes are in service; but they bind only its own columns.
    own = rows.gated & (rows.resort != Resort.FALL_SHORT) & ~_reaches_afar(program)
    entries = program.matrix[np.flatnonzero(own)]
    low, high = _one_pass(entries, rows.lower[own], rows.upper[own], lower, upper)
    is_node = np.array([member.carrier is not None for member in program.members])[columns.member]
    sound = ~is_node & (low <= high)
    return np.where(sound, low, lower), np.where(sound, high, upper)


def _reaches_afar(program: Program) -> Bools:
    """Flags for the rows that hold another period's column, or another member's that is no node."""
    entries, columns, rows = program.matrix.tocoo(), program.columns, program.rows
    owner = columns.member[entries.col]
    is_node = np.array([member.carrier is not None for member in program.members])
    far = (columns.step[entries.col] != rows.step[entries.row]) | (
        (owner != rows.member[entries.row]) & ~is_node[owner]
    )
    return np.bincount(entries.row, far, len(rows)) > 0


def _one_pass(
    matrix: Matrix, row_lower: Floats, row_upper: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    entries = matrix.tocoo()
    entries.eliminate_zeros()
    row, column, weight = entries.row, entries.col, entries.data
    ends = weight * lower[column], weight * upper[column]
    most = (row_upper[row] - _others(np.minimum(*ends), row, -np.inf)) / weight
    least = (row_lower[row] - _others(np.maximum(*ends), row, np.inf)) / weight
    low, high = lower.copy(), upper.copy()
    np.maximum.at(low, column, np.where(weight > 0, least, most))
    np.minimum.at(high, column, np.where(weight > 0, most, least))
    return low, high


def _others(terms: Floats, row: Ints, infinity: float) -> Floats:
    """For each entry, the sum of the other terms in its row, rounded outwards."""
    endless = np.isinf(terms)
    finite = np.where(endless, 0.0, terms)
    rounding = np.sign(infinity) * 1e-15 * np.bincount(row, np.abs(finite))[row]
    total = np.bincount(row, finite)[row] - finite + rounding
    return np.where(np.bincount(row, endless)[row] > endless, infinity, total)
