from .errors import Errors
from .generation import Bounds, Master, TwoStage, generate
from .hardening import harden
from .sampling import sampled
from .shapes import UncertaintyLike, shape_of

__all__ = [
    "Bounds",
    "Errors",
    "Master",
    "TwoStage",
    "UncertaintyLike",
    "generate",
    "harden",
    "sampled",
    "shape_of",
]
