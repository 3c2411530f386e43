from .modes import HubMode, HubModel, assemble_with_hubs
from .polytope import Polytope
from .saved import Hub, Region, with_regions
from .settings import HubSettings
from .study import hub_dispatch, regions

__all__ = [
    "Hub",
    "HubMode",
    "HubModel",
    "HubSettings",
    "Polytope",
    "Region",
    "assemble_with_hubs",
    "hub_dispatch",
    "regions",
    "with_regions",
]
