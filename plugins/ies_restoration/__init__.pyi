from .study import restore

__all__ = ["restore"]
