"""Heat: district heating networks of supply and return pipes."""

from ies_heat.components import Heat, HeatNode, HeatPipe

__all__ = ["Heat", "HeatNode", "HeatPipe"]
