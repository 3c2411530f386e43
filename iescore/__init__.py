"""Resilience studies of coupled energy networks.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that a plugin
can be loaded, and a case checked, without the modelling and solver libraries.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
