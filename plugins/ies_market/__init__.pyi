from .coordinator import MarketCoordinator
from .market import Market, Round
from .settings import MarketSettings
from .splitting import split
from .terms import Participant, Reply, Terms

__all__ = [
    "Market",
    "MarketCoordinator",
    "MarketSettings",
    "Participant",
    "Reply",
    "Round",
    "Terms",
    "split",
]
