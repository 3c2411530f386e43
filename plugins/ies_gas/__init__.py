"""Gas: nodes, pipes and compressors, in steady flow or with linepack."""

from ies_gas.components import Compressor, Gas, GasNode, GasPipe, Valve

__all__ = ["Compressor", "Gas", "GasNode", "GasPipe", "Valve"]
