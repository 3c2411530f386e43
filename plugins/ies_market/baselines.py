"""What happens without a market: two ways to trade at fixed prices."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import iescore as ies
from ies_market.coordinator import MarketCoordinator

if TYPE_CHECKING:
    from ies_market.market import Market, Round
    from ies_market.negotiation import Clearing, Negotiation
    from iescore import Floats

_WILLING = 1e-4  # an operator to whom a trade is all one goes along with it
_FIRM = 10.0
_ROUNDING = 1e-5


class _Baseline(MarketCoordinator):
    def needs_normal_prices(self, market: Market) -> bool:
        return bool(np.isnan(_given_prices(market)).any())

    def rounds(self, market: Market) -> Iterator[Round]:
        return iter(())

    def clear(self, negotiation: Negotiation) -> Clearing:
        from ies_market.negotiation import Clearing

        market = negotiation.market
        prices = _given_prices(market)
        if self.needs_normal_prices(market):
            prices = np.where(np.isnan(prices), negotiation.normal_prices(), prices)
        prices = np.broadcast_to(prices, market.shape)
        market.physics = "relaxed" if negotiation.options.relaxed else "exact"
        market.commit = True
        wanted = self.wanted(negotiation, prices)
        agreement = negotiation.agreement(prices)
        volumes = agreement.near(wanted, firmness=_FIRM, cut_only=True)
        return Clearing(prices, volumes, agreement.terms, converged=True)

    def wanted(self, negotiation: Negotiation, prices: Floats) -> Floats:
        """The trades, before they are cut to what everyone can honour."""
        raise NotImplementedError


def _given_prices(market: Market) -> Floats:
    """Each trade's price from the settings, or NaN. Whatever else crosses a border is free."""
    given = market.settings.prices
    names = [
        [border.components, *border.components.split("+"), carrier] if border.is_trade else []
        for border, carrier in zip(market.borders, market.carriers, strict=True)
    ]
    known = {name for own in names for name in own} | set(market.registry.carriers)
    for name in sorted(given.keys() - known):
        problem = f"'{name}' is neither a carrier nor a trade"
        raise ies.InputError.at("[market] prices", problem, ies.suggest(name, sorted(known)))
    found = [next((given[n] for n in own if n in given), np.nan) if own else 0.0 for own in names]
    return np.reshape(found, (-1, 1))


def _ranges(market: Market) -> tuple[Floats, Floats]:
    """A seller offers nothing that the connection could not take."""
    ends = np.reshape([(border.lower, border.upper) for border in market.borders], (-1, 2, 1))
    return ends[:, 0], ends[:, 1]


def _bids(market: Market, prices: Floats, lower: Floats, upper: Floats) -> Round:
    """Each operator alone, taking the prices as given."""
    nudge = _WILLING * np.abs(prices)
    # The faint pull keeps what has no price, such as a tie's reactive power, near its middle.
    faint = _WILLING * market.price_sizes(prices) / market.sizes * ~market.is_trade
    faced = np.array([prices - nudge, prices + nudge])
    return market.ask(faced, market.middles, faint, lower=lower, upper=upper)


class Regulated(_Baseline):
    """Each operator bids or offers alone at fixed prices, and a trade is the smaller of the two."""

    name = "regulated"

    def wanted(self, negotiation: Negotiation, prices: Floats) -> Floats:
        market = negotiation.market
        negotiation.record(round := _bids(market, prices, *_ranges(market)))
        smaller = np.median([round.bought, round.sold, 0 * round.sold], axis=0)
        return np.where(market.is_trade, smaller, round.volumes)


class Isolated(_Baseline):
    """Buyers plan as if supply were sure, and suppliers serve their own customers first."""

    name = "isolated"

    def wanted(self, negotiation: Negotiation, prices: Floats) -> Floats:
        market = negotiation.market
        lower, upper = _ranges(market)
        unsold = [np.array([end, np.where(market.is_trade, 0.0, end)]) for end in (lower, upper)]
        negotiation.record(round := _bids(market, prices, *unsold))
        volumes, agreement = round.bought.copy(), negotiation.agreement(prices)
        # From the far end of the supply chain, so that each supplier knows what it gets itself.
        for supplier in (participant for wave in market.waves for participant in wave):
            sides, rows = market.place(supplier)
            if sides.any():
                given = agreement.pulled(supplier, volumes, True, firmness=_FIRM, own_first=True)
                volumes[rows] = np.where(np.abs(given) > _ROUNDING * market.sizes[rows], given, 0.0)
        return volumes
