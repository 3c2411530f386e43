from .section import Section, label

__all__ = ["Section", "label"]
