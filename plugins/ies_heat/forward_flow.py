from __future__ import annotations

import attrs
import numpy as np

import iescore as ies


@attrs.frozen
class ForwardFlow(ies.PositivePart):
    """`y = max(x, 0)` for a y that costs something, so that the relaxation is mostly tight."""

    one_sided = True

    def scales(self, scale: ies.Floats) -> ies.Floats:
        return np.array([scale[0], scale[0]])
