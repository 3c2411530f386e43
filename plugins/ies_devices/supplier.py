"""What all devices that can feed a node have in common."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs

import iescore as ies

REACTIVE = "reactive"


@attrs.frozen(kw_only=True)
class Supplier(ies.Component):
    q_min: float = ies.column(
        "Least reactive output, where the network has any.",
        0.0,
        unit="Mvar",
        at_most="q_max",
        infinite=True,
    )
    q_max: float = ies.column("Most reactive output.", 0.0, unit="Mvar", infinite=True)
    black_start: bool = ies.column("Whether it can energise a dead node.", False)

    def give_reactive(self, block: ies.Block, nodes: Iterable[str]) -> None:
        """At the first of the nodes that balances reactive power, if any does."""
        node = next((node for node in nodes if block.has_balance(node, REACTIVE)), None)
        if node is None:
            return
        if not (self.q_min or self.q_max):
            block.report(REACTIVE, 0.0)
            return
        q = block.variable(
            REACTIVE, min(self.q_min, 0), max(self.q_max, 0), limits=("q_min", "q_max")
        )
        keep_minimum(block, "q_min", q, self.q_min)
        keep_minimum(block, "q_max", -q, -self.q_max)
        block.inject(node, q, REACTIVE)


def keep_minimum(block: ies.Block, name: str, output: Any, least: float) -> None:
    """A minimum above zero, which gives way if an outage leaves the output nowhere to go."""
    if least > 0:
        block.constrain(name, output >= least, resort=ies.Resort.FALL_SHORT)
