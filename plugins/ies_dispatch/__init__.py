"""How to run a system, whole or damaged, at least cost."""

from ies_dispatch.settings import DispatchSettings
from ies_dispatch.study import dispatch

__all__ = ["DispatchSettings", "dispatch"]
