"""What all devices that can feed a node have in common."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs

import iescore as ies

REACTIVE = "reactive"
GRID_FORMING = (
    "Whether it can hold an electrical island, while it has the energy; by default true, "
    "but for a source with a `profile` and no `black_start`."
)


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
    grid_forming: bool | None = ies.column(GRID_FORMING, None)

    def give_reactive(self, block: ies.Block, nodes: Iterable[str], running: Any = 1.0) -> None:
        """At the first of the nodes that balances reactive power, if any does.

        `running` is 0 in the periods in which it has no energy to do so.
        """
        node = next((node for node in nodes if block.has_balance(node, REACTIVE)), None)
        if node is None:
            return
        if not (self.q_min or self.q_max):
            block.report(REACTIVE, 0.0)
            return
        ends = min(self.q_min, 0) * running, max(self.q_max, 0) * running
        q = block.variable(REACTIVE, *ends, limits=("q_min", "q_max"))
        for name, signed, least in (("q_min", q, self.q_min), ("q_max", -q, -self.q_max)):
            if least > 0:
                block.constrain(name, signed >= least * running, resort=ies.Resort.FALL_SHORT)
        block.inject(node, q, REACTIVE)


def account_reactive(ledger: ies.Ledger, nodes: Iterable[str], sign: float = 1.0) -> None:
    """A device's column `reactive` is there only if one of its nodes is a bus that balances it."""
    if REACTIVE in ledger:
        node = next(node for node in nodes if ledger.balances(node, REACTIVE))
        ledger.inject(node, sign * ledger[REACTIVE], REACTIVE)


def keep_minimum(block: ies.Block, name: str, output: Any, least: float) -> None:
    """A minimum above zero, which gives way if an outage leaves the output nowhere to go."""
    if least > 0:
        block.constrain(name, output >= least, resort=ies.Resort.FALL_SHORT)
