"""The `schedule` study."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

import iescore as ies
from ies_dispatch.commitment import Commitment, Scheduler, no_terms, scheduler_for
from ies_dispatch.day import Day
from ies_dispatch.study import coordinator_of


def schedule(
    case: ies.CaseLike,
    *,
    k: float | str | Mapping[str, float] | None = None,
    uncertainty: float | str | ies.UncertaintySet | None = None,
    coordinator: str = "central",
    hubs: str = "full",
    remote: Mapping[str, str] | None = None,
    set: Mapping[str, Any] | Iterable[str] = (),
    **options: Any,
) -> ies.Result:
    """Which units to commit over the whole horizon, and how to run them.

    With `k`, it minimises the day's cost plus that of the response to the worst `k` outages.
    With `uncertainty`, it minimises the day's cost under the worst forecast errors in that set.
    """
    effort = ies.Options(**options)
    case = ies.load(case, set=set)
    case.registry.require(__name__, "`schedule`")
    case = case.set({"market.remote": dict(remote)}) if remote else case
    budget = (
        ",".join(f"{name}={limit}" for name, limit in k.items())
        if isinstance(k, Mapping)
        else str(k)
    )
    secure = k is not None and budget.strip() not in ("0", "0.0")
    if uncertainty is not None and (secure or coordinator != "central"):
        raise ies.InputError.at(
            "--uncertainty", "does not go with --k or a market", "Give one of them."
        )
    situation = ies.Situation(
        range(1, case.periods + 1),
        commit=True,
        k=budget if secure else None,
        hubs=hubs,
        uncertainty=uncertainty,
    )
    planner, result = coordinator_of(case, coordinator).planner(case, effort), None
    try:
        result = planner.plan(situation)
    finally:
        planner.close(finished=result is not None and result.objective is not None)
    outages = {} if k is None else {"outages": result.details.get("outages", [])}
    result = result.with_details(hubs=hubs, coordinator=coordinator, **outages)
    return attrs.evolve(result, study="schedule", seconds=effort.elapsed).about(case)


def schedule_centrally(
    case: ies.Case, situation: ies.Situation, options: ies.Options
) -> ies.Result:
    day = Day(case, situation.hubs, options)
    if situation.k is None and situation.uncertainty is None:
        return day.result_of(day.solve(exhaustive=True))
    scheduler, first = scheduler_for(day, situation), None
    # A price that means "never" would swamp the master problem. Lower ones give a true bound too.
    if (cheaper := day.compressed()) is not None:
        scout = scheduler_for(cheaper, situation)
        commitment = scout.commit(no_terms, day.solvers)
        if scheduler.learn_from(scout):
            first = _carried_out(day, scheduler, commitment)
            if first.status == "optimal" or first.objective is None or options.remaining <= 0:
                return first
    result = _carried_out(day, scheduler, scheduler.commit(no_terms, day.solvers))
    if first is None or (result.objective is not None and result.status == "optimal"):
        return result
    return min(first, result, key=lambda r: (r.gap is None, r.gap or 0.0))


def _carried_out(day: Day, scheduler: Scheduler, commitment: Commitment) -> ies.Result:
    """The day under these commitments, with exact physics and its worst case."""
    case, options = day.case, day.solvers.options
    if commitment.values is None:
        if commitment.finished and not commitment.notes:  # the day itself has no answer
            return day.result_of(day.solve())
        notes = commitment.notes or ("The run stopped before it had any answer.",)
        return ies.Result(
            case=case.name, status="infeasible" if commitment.finished else "limit", notes=notes
        )
    program = day.program.fixed(
        day.program.columns.integer,
        np.round(commitment.values[: len(day.program.columns)][day.program.columns.integer]),
    )
    service = ies.Service.after(program, program.flags())
    program = program.gated(service.out)
    # On a large mesh, repair with the responses held takes minutes, which may not be left.
    hurried = program.is_meshed and options.remaining <= 0
    solution = ies.solve(program, day.solvers.finishing(), None if hurried else commitment.holding)
    result = day.result_of(ies.Operation(solution, program, service))
    if solution.point is None:
        return result
    result = scheduler.appraise(solution.point.values, result)
    proof = result.details.get("proof")
    finished = commitment.finished and proof != "heuristic" and solution.status != "limit"
    return ies.assessed(
        result,
        commitment.bound if day.is_whole else None,
        options,
        finished=finished,
        proved=finished and proof != "conditional on the relaxation",
        # Unchecked, the plan's worst case may be dearer than the one that is known.
        least_gap=None if proof == "heuristic" else 0.0,
    )
