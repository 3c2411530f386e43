from .generation import Master, TwoStage, generate
from .hardening import harden

__all__ = ["Master", "TwoStage", "generate", "harden"]
