"""What the hooks `ies_coordinators` and `ies_uncertainties` return."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from iescore.case.case import Case
    from iescore.model.program import Floats
    from iescore.model.situation import Situation
    from iescore.results.result import Result
    from iescore.solving.options import Options


class Coordinator(ABC):
    """A way for the operators to arrive at one plan."""

    name: ClassVar[str]

    @abstractmethod
    def planner(self, case: Case, options: Options) -> Planner:
        """Begin a run."""


class Planner(ABC):
    """One run of a coordinator: a single plan, or a rolling series."""

    #: Whether the components are elsewhere, so that the case cannot vouch for an outage's id.
    remote = False

    @abstractmethod
    def plan(self, situation: Situation) -> Result:
        """The plan for the kept periods. If `keep` is set, the next plan starts where they end."""

    def close(self, finished: bool) -> None:  # noqa: B027  (most have nothing to release)
        """End the run."""


class UncertaintySet(ABC):
    """A polytope of forecast errors, each error a share of its device's `deviation`."""

    name: ClassVar[str]

    @abstractmethod
    def inequalities(self, count: int) -> tuple[Floats, Floats]:
        """`A` and `b` such that the set of `count` errors is all `g` with `A @ g <= b`."""
