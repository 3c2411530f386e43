"""How far an answer is from obeying the laws."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

#: The residual up to which physics counts as exact.
EXACT = 1e-6


@attrs.frozen
class Physics:
    """The worst residual, and the law or row where it is.

    Laws with a linear stand-in are counted apart, in `treated`, by carrier.
    """

    residual: float
    where: str = ""
    treated: dict[str, Physics] = attrs.Factory(dict)

    @property
    def exact(self) -> bool:
        return self.residual <= EXACT

    @property
    def true(self) -> Physics:
        """With the laws that have a stand-in counted too."""
        worst = max([self, *self.treated.values()], key=lambda part: part.residual)
        return Physics(worst.residual, worst.where, self.treated)

    @classmethod
    def worst(cls, parts: Iterable[Physics]) -> Physics:
        ranked = sorted(parts, key=lambda part: part.residual)
        owns = sorted(
            (own for p in ranked for own in p.treated.items()), key=lambda o: o[1].residual
        )
        return cls(ranked[-1].residual, ranked[-1].where, dict(sorted(dict(owns).items())))

    @property
    def figures(self) -> dict[str, Any]:
        """As a result has it."""
        figures = {"exact": self.exact, "worst_residual": self.residual, "worst_at": self.where}
        treated = {carrier: own.figures for carrier, own in self.treated.items()}
        return figures | ({"treated": treated} if treated else {})

    @classmethod
    def of(cls, figures: Mapping[str, Any]) -> Physics:
        treated = {carrier: cls.of(own) for carrier, own in figures.get("treated", {}).items()}
        return cls(figures["worst_residual"], figures.get("worst_at", ""), treated)
