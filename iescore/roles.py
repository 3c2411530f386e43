"""What the hooks `ies_coordinators` and `ies_uncertainties` return."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from iescore.case.case import Case
    from iescore.model.assembly import Situation
    from iescore.model.program import Floats
    from iescore.results.result import Result
    from iescore.solving.options import Options


class Coordinator(ABC):
    """A way for the operators to arrive at one plan. Its docstring's first line is its help."""

    name: ClassVar[str]

    @abstractmethod
    def coordinate(self, case: Case, situation: Situation, options: Options) -> Result:
        """The plan for the situation's periods."""


class UncertaintySet(ABC):
    """A polytope of forecast errors, each error a share of its device's `deviation`."""

    name: ClassVar[str]

    @abstractmethod
    def inequalities(self, count: int) -> tuple[Floats, Floats]:
        """`A` and `b` such that the set of `count` errors is all `g` with `A @ g <= b`."""
