"""What a coordinator for independent operators has to write: its rounds."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING

import iescore as ies

if TYPE_CHECKING:
    from ies_market.market import Market, Round
    from ies_market.negotiation import Clearing, Negotiation


class MarketCoordinator(ies.Coordinator):
    """Splitting, stopping, the final plan, settlement and remote operators are taken care of."""

    @abstractmethod
    def rounds(self, market: Market) -> Iterator[Round]:
        """Yield where the sides stand after each round, for as long as more are wanted."""

    def needs_normal_prices(self, market: Market) -> bool:
        return False

    def clear(self, negotiation: Negotiation) -> Clearing:
        return negotiation.run(self.rounds(negotiation.market))

    def planner(self, case: ies.Case, options: ies.Options) -> ies.Planner:
        from ies_market.platform import Platform

        return Platform(self, case, options)
