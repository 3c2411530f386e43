from __future__ import annotations

import attrs

import iescore as ies
from ies_devices.supplier import REACTIVE


@attrs.frozen(kw_only=True)
class Load(ies.Component):
    """Demand at a node. Shedding keeps its power factor."""

    table = "loads"

    node: str = ies.column("Where it draws.", node=True)
    demand: float = ies.column("What it draws; if negative, what it gives.", unit="flow")
    reactive: float = ies.column(
        "Its reactive demand, where the network has any.", 0.0, unit="Mvar"
    )
    profile: str | None = ies.column("Scales `demand` and `reactive`.", None, profile=True)
    shed_cost: float | None = ies.column(
        "The value of lost load, and so its priority; if empty, it may not be shed.",
        None,
        unit="money/amount",
        least=0,
    )
    deviation: float = ies.column("Its forecast error, as a fraction.", 0.0, least=0)

    def build(self, block: ies.Block) -> None:
        level = block.profile(self.profile)
        cut = self._cut(block, level)
        # In units of the demand, or of the reactive demand where there is no other.
        size = abs(self.demand) or abs(self.reactive) or 1.0
        served, lost = level * block.in_service - cut / size, level * block.out + cut / size
        block.report("demand", self.demand * level)
        block.report("served", self.demand * served)
        block.inject(self.node, -self.demand * served)
        block.shed(self.node, max(self.demand, 0) * lost, self.shed_cost or 0.0)
        if block.has_balance(self.node, REACTIVE):
            block.inject(self.node, -self.reactive * served, REACTIVE)
            block.report(REACTIVE, self.reactive * served)

    def _cut(self, block: ies.Block, level: float) -> float:
        """How much of it is cut off while it is in service."""
        size = abs(self.demand) or abs(self.reactive)
        if self.demand > 0 and self.shed_cost is None:
            block.firm("demand")
            return 0.0
        cut: float = block.variable("cut", 0, size * level, limits=("", ""), hidden=True)
        if self.demand <= 0:  # no load is lost by cutting it, so only a last resort may
            block.constrain("demand", cut <= 0, resort=ies.Resort.FALL_SHORT)
        return cut
