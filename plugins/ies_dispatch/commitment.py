"""Deciding the commitments, with or without regard to what may go wrong."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

import attrs

import iescore as ies

if TYPE_CHECKING:
    from ies_dispatch.day import Day

#: Adds to a convex problem of the day, such as the prices of a market.
Terms = Callable[["ies.Convex"], "ies.Convex"]


def no_terms(problem: ies.Convex) -> ies.Convex:
    return problem


@attrs.frozen(eq=False)
class Commitment:
    """`values` start with the day's columns. `holding` keeps a later dispatch true to the plan."""

    values: ies.Floats | None
    bound: float | None
    finished: bool
    holding: Terms = no_terms
    notes: tuple[str, ...] = ()


class Scheduler(ABC):
    """A driver in the group `iescore.schedulers` is one that guards against something."""

    @staticmethod
    def carriers(case: ies.Case) -> Collection[str]:
        """The networks that it must see whole."""
        return ()

    @abstractmethod
    def commit(self, terms: Terms, solvers: ies.Solvers) -> Commitment:
        """Decide, on the convex relaxation."""

    def bound(self, terms: Terms, solvers: ies.Solvers) -> Commitment:
        """As `commit`, where only the bound matters."""
        return self.commit(terms, solvers)

    def learn_from(self, other: Scheduler) -> bool:
        """Take over what one like it found at other prices; say whether `appraise` can follow."""
        return False

    def appraise(self, values: ies.Floats, result: ies.Result) -> ies.Result:
        """Add what the final plan risks to its result."""
        return result


class Plain(Scheduler):
    def __init__(self, day: Day) -> None:
        self._day = day

    def commit(self, terms: Terms, solvers: ies.Solvers) -> Commitment:
        answer = solvers.solve(terms(self._day.relaxation()), solvers.options.gap / 2)
        return Commitment(
            answer.values if len(answer.values) else None, answer.bound, answer.status != "limit"
        )


def scheduler_for(day: Day, situation: ies.Situation) -> Scheduler:
    for name, against in (("secure", situation.k), ("hedged", situation.uncertainty)):
        if against is not None:
            scheduler: Scheduler = day.case.registry.driver("schedulers", name)(day, against)
            return scheduler
    return Plain(day)


def guarded_carriers(case: ies.Case, situation: ies.Situation) -> Collection[str]:
    driver = Plain if situation.k is None else case.registry.driver("schedulers", "secure")
    return driver.carriers(case)
