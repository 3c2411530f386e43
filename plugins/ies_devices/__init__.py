"""Devices, each written once for any carrier."""

from ies_devices.converters import Converter
from ies_devices.extraction_chps import ExtractionChp
from ies_devices.generators import Generator
from ies_devices.loads import Load
from ies_devices.nodes import PlainNode
from ies_devices.sources import Source
from ies_devices.storages import Storage

__all__ = ["Converter", "ExtractionChp", "Generator", "Load", "PlainNode", "Source", "Storage"]
