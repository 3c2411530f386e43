"""The `worst` study."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import attrs

import iescore as ies
from ies_contingency.budget import Budget, BudgetLike, OutageSet
from ies_contingency.contest import Contest, Selector, TimeUpError, Verdict
from ies_contingency.plan import NoPlanError, ScheduleLike, planned_values
from ies_contingency.response import Response
from ies_dispatch import Day

CAVEATS = {
    "proved": [],
    "conditional on M": [
        "The bound is conditional on M: it holds if no response's "
        "duals exceed the limits M, and its "
        "relaxation is tight. --selector enumerate gives a proof."
    ],
    "conditional on the relaxation": [
        "The sets were ranked by the conic relaxation of their "
        "responses, and the worst then made exact."
    ],
    "heuristic": ["The selector is a heuristic: a worse set of outages may exist."],
}


def worst(
    case: ies.CaseLike,
    *,
    k: BudgetLike,
    selector: str | None = None,
    schedule: ScheduleLike | None = None,
    hubs: str = "full",
    set: Mapping[str, Any] | Iterable[str] = (),
    **options: Any,
) -> ies.Result:
    """The set of at most `k` outages whose response costs most. `bound` lies above `objective`."""
    effort = ies.Options(**options)
    case = ies.load(case, set=set)
    try:
        response, contest = contest_for(case, k, schedule, hubs, effort)
    except NoPlanError as error:
        return attrs.evolve(error.result, study="worst", seconds=effort.elapsed).about(case)
    chooser, verdict = None, None
    try:
        chooser = contest.selector(selector)
        verdict = verdict_of(chooser)
    except TimeUpError:
        contest.solve_at_leisure(())
        verdict = Verdict(contest.known_worst(), None, "heuristic", finished=False)
    result = response_to(response, contest, verdict.chosen)
    result = result.with_details(
        selector=chooser.name if chooser else selector, proof=verdict.proof
    )
    bound = None if verdict.bound is None else max(verdict.bound, result.objective or 0.0)
    result = judged(
        result, bound, verdict.finished, effort, CAVEATS[verdict.proof] * verdict.finished
    )
    return attrs.evolve(result, study="worst", seconds=effort.elapsed).about(case)


def contest_for(
    case: ies.Case, k: BudgetLike, schedule: ScheduleLike | None, hubs: str, options: ies.Options
) -> tuple[Response, Contest]:
    response = Response(Day(case, hubs, options))
    budget = Budget.parse(k, response.candidates, case, "--k")
    program = response.to(planned_values(response.day, schedule))
    return response, Contest(program, response.candidates, budget, response.day.solvers)


def verdict_of(selector: Selector, spared: Collection[int] = ()) -> Verdict:
    """The selector's verdict, less the outages that add nothing to its cost."""
    contest, verdict = selector.contest, selector.worst(spared)
    chosen = verdict.chosen
    for member in verdict.chosen if verdict.finished and contest.options.remaining > 0 else ():
        smaller = tuple(c for c in chosen if c != member)
        if contest.cost(smaller) + 1e-7 * abs(contest.cost(smaller)) >= contest.cost(chosen):
            chosen = smaller
    if verdict.bound is not None:
        verdict = attrs.evolve(verdict, bound=max(verdict.bound, contest.cost(chosen)))
    if contest.ranks_relaxed and verdict.proof == "proved":
        verdict = attrs.evolve(verdict, proof="conditional on the relaxation")
    if not contest.physical:  # some costs are only lower bounds
        verdict = attrs.evolve(verdict, bound=None)
    return attrs.evolve(verdict, chosen=chosen)


def response_to(response: Response, contest: Contest, chosen: OutageSet) -> ies.Result:
    """The set solved afresh, whatever the time: with exact physics, prices and all tables."""
    program = contest.program
    operation = ies.operate(
        program, contest.candidates.struck(program, chosen), contest.solvers.patient()
    )
    result = response.day.without_duties(ies.result_of(response.day.model, operation))
    return result.with_details(outages=contest.candidates.named(chosen), response_gap=result.gap)


def judged(
    result: ies.Result,
    bound: float | None,
    finished: bool,
    options: ies.Options,
    notes: Iterable[str],
    gap: float | None = None,
) -> ies.Result:
    """A response's result, with the status and bound of the search that found it."""
    if result.objective is None:
        note = f"With {ies.listed(result.outages, 20) or 'nothing'} out there is no response."
        return attrs.evolve(result, notes=(note, *result.notes))
    if result.bound is not None and (result.gap or 0.0) > options.gap:
        notes = [*notes, f"A cheaper response may exist: its relaxation costs {result.bound:,.2f}."]
    if bound is not None and math.isfinite(bound):
        own = ies.relative_gap(result.objective, bound)
        bound, gap = result.objective if own <= ies.EXACT else bound, own if gap is None else gap
        # The response itself may be cheaper than the one found, by its own gap.
        gap = max(gap, result.gap or 0.0)
    else:
        bound = gap = None
    status = (
        "optimal" if gap is not None and gap <= options.gap else "feasible" if finished else "limit"
    )
    status = result.status if result.status == "relaxed" and finished else status
    return attrs.evolve(result, status=status, bound=bound, gap=gap, notes=(*notes, *result.notes))
