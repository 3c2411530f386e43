"""Electricity: buses, lines, and four models of power flow."""

from ies_electricity.components import Bus, Electricity, Line

__all__ = ["Bus", "Electricity", "Line"]
