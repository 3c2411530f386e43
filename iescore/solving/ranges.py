"""The range that each column can take, from its bounds and the linear rows."""

from __future__ import annotations

import numpy as np

from iescore.model.program import Floats, Ints, Matrix, Program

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
