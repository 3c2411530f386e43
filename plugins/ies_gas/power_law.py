from __future__ import annotations

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

import iescore as ies
from iescore import Floats

_TINY = 1e-9


@attrs.frozen
class PowerLaw(ies.Law):
    """`power = flow·(k1·ratio^alpha - k2)`, on (flow, suction, discharge, power).

    The parameters are k1, k2, alpha, and the least and most ratio.
    """

    curved = (0, 1, 2)
    output = 3

    def error(self, x: Floats, parameters: Floats) -> Floats:
        return np.asarray(x[3] - x[0] * (_lift(x[1], x[2], parameters) - parameters[1]))

    def gradient(self, x: Floats, parameters: Floats) -> Floats:
        lift = _lift(x[1], x[2], parameters)
        slope = x[0] * lift * parameters[2]
        suction, discharge = np.maximum(x[1:3], _TINY)
        return np.array(
            [parameters[1] - lift, slope / suction, -slope / discharge, np.ones_like(lift)]
        )

    def relaxation(self, x: Sequence[ies.Argument], parameters: Floats) -> Iterable[ies.Cone]:
        """The power for each unit of flow lies between its values at the extreme ratios."""
        flow, suction, discharge, power = x
        k2, ratio_min, ratio_max = parameters[1], parameters[3], parameters[4]
        ones = np.ones_like(k2)
        least = np.maximum(
            _lift(suction.upper, discharge.lower, parameters), _lift(ones, ratio_min, parameters)
        )
        most = np.minimum(
            _lift(suction.lower, discharge.upper, parameters), _lift(ones, ratio_max, parameters)
        )
        yield ies.Cone(power - (least - k2) * flow)
        yield ies.Cone((most - k2) * flow - power)


def _lift(suction: Floats, discharge: Floats, parameters: Floats) -> Floats:
    """`k1·ratio^alpha`."""
    ratio = np.maximum(discharge, 0.0) / np.maximum(suction, _TINY)
    return np.asarray(parameters[0] * ratio ** (parameters[2]))
