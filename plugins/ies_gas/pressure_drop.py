from __future__ import annotations

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

import iescore as ies
from iescore import Floats

_PADDING = 1e-4  # of a typical size: a hull with no interior stalls interior-point solvers


@attrs.frozen
class PressureDrop(ies.Friction):
    """Weymouth's `f|f| = C²(start² - end²)`, on (f, start, end), in pressures that are not squared.

    The parameters are C, and the least and most of each pressure.
    """

    curved = (0, 1, 2)
    auxiliaries = 3

    def error(self, x: Floats, parameters: Floats) -> Floats:
        return np.asarray(x[0] * np.abs(x[0]) / parameters[0] ** 2 - x[1] ** 2 + x[2] ** 2)

    def gradient(self, x: Floats, parameters: Floats) -> Floats:
        return np.array([2 * np.abs(x[0]) / parameters[0] ** 2, -2 * x[1], 2 * x[2]])

    def flow_range(self, x: Sequence[ies.Argument], parameters: Floats) -> tuple[Floats, Floats]:
        constant, start_low, start_high, end_low, end_high = parameters
        pushes = np.array([start_low**2 - end_high**2, start_high**2 - end_low**2])
        low, high = np.clip(
            constant * np.sign(pushes) * np.sqrt(np.abs(pushes)), x[0].lower, x[0].upper
        )
        return low, high

    def point_at(self, flow: Floats, x: Sequence[ies.Argument], parameters: Floats) -> Floats:
        """With the far pressure low, so that the ratios, which set the tangents, reach widest."""
        constant, start_low, start_high, end_low, end_high = parameters
        far = np.maximum(
            np.where(flow > 0, end_low, start_low), np.maximum(start_high, end_high) / 10
        )
        near = np.hypot(far, flow / constant)
        return np.array([flow, np.where(flow > 0, near, far), np.where(flow > 0, far, near)])

    def relaxation(self, x: Sequence[ies.Argument], parameters: Floats) -> Iterable[ies.Cone]:
        """A cone if the direction is known; else the hull of f|f| over a product's envelope."""
        flow, start, end, friction, *excess = x
        constant, start_low, start_high, end_low, end_high = _within(x, parameters)
        forward, backward = flow.lower >= 0, (flow.upper <= 0) & (flow.lower < 0)
        yield ies.Cone(start, end, flow / constant, where=forward)
        yield ies.Cone(end, start, flow / constant, where=backward)
        drops = np.array([start_low - end_high, start_high - end_low])
        sums = np.array([start_low + end_low, start_high + end_high])
        pushes = constant**2 * np.array([start_low**2 - end_high**2, start_high**2 - end_low**2])
        for sign, known, most in ((1, forward, flow.upper), (-1, backward, -flow.lower)):
            most = np.minimum(most, np.sqrt(np.maximum(sign * pushes[(sign + 1) // 2], 0)))
            yield ies.Cone(
                sign * (most * flow - constant**2 * sums[0] * (start - end)), where=known
            )
        unknown = ~(forward | backward)
        # The auxiliary has a flow's size, and stands for f|f| over that size.
        square = ies.Argument(
            (friction * flow.scale).weights, lower=pushes[0], upper=pushes[1], scale=flow.scale**2
        )
        for cone in ies.SignedSquare().relaxation([flow, square, *excess], parameters):
            yield ies.Cone(*cone.rows, where=cone.where & unknown)
        for i, j in ((0, 0), (1, 1), (0, 1), (1, 0)):
            plane = drops[i] * (start + end) + sums[j] * (start - end) - drops[i] * sums[j]
            yield ies.Cone((1 if i == j else -1) * (square / constant**2 - plane), where=unknown)

    def envelope(self, x: Sequence[ies.Argument], parameters: Floats) -> Iterable[ies.Cone]:
        """With the direction known, the chord of f² lies above the planes under drop times sum."""
        constant, start_low, start_high, end_low, end_high = _within(x, parameters)
        sums = start_low + end_low, start_high + end_high
        for sign in (1, -1):
            low, high = np.sort([sign * x[0].lower, sign * x[0].upper], axis=0)
            known = (low >= 0) & np.isfinite(high) & (sums[0] > 0)
            low, high = np.where(known, [low, high + _PADDING * x[0].scale], 0.0)
            chord = ((low + high) * sign * x[0] - low * high) / constant**2
            drops = (np.array([low, high]) / constant) ** 2 / np.where(known, sums[::-1], 1.0)
            for drop, total in zip(drops, sums, strict=True):
                plane = drop * (x[1] + x[2]) + total * sign * (x[1] - x[2]) - drop * total
                yield ies.Cone(chord - plane, where=known)

    def narrowed(self, lower: Floats, upper: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        constant, low, high = parameters[0], lower.copy(), upper.copy()
        low[1:], high[1:] = np.fmax(low[1:], parameters[1::2]), np.fmin(high[1:], parameters[2::2])
        least, most = (np.sign(flow) * (flow / constant) ** 2 for flow in (low[0], high[0]))
        (start_low, end_low), (start_high, end_high) = low[1:] ** 2, high[1:] ** 2
        squares = np.array(
            [
                [constant**2 * (start_low - end_high), end_low + least, start_low - most],
                [constant**2 * (start_high - end_low), end_high + most, start_high - least],
            ]
        )
        low, high = np.sign(squares) * np.sqrt(np.abs(squares))
        return low, high


def _within(x: Sequence[ies.Argument], parameters: Floats) -> list[Floats]:
    """The parameters, with each pressure's limits narrowed to what else is known of it."""
    narrowed = [parameters[0]]
    for pressure, low, high in zip(x[1:3], parameters[1::2], parameters[2::2], strict=True):
        ends = (
            pressure.lower - _PADDING * pressure.scale,
            pressure.upper + _PADDING * pressure.scale,
        )
        narrowed += list(np.clip(ends, low, high))
    return narrowed
