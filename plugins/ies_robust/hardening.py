"""The `harden` study."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

import ies_contingency as contingency
import iescore as ies
from ies_robust.defence import Copied, Defence, Pooled
from ies_robust.generation import Bounds
from ies_robust.search import Finding, Search

_METHODS: dict[str, type[Defence]] = {"pool": Pooled, "ccg": Copied}
_MOST_POINTS = 20


def harden(
    case: ies.CaseLike,
    *,
    k: contingency.BudgetLike,
    budget: contingency.BudgetLike,
    sweep: bool = False,
    method: str = "pool",
    selector: str | None = None,
    schedule: contingency.ScheduleLike | None = None,
    hubs: str = "full",
    set: Mapping[str, Any] | Iterable[str] = (),
    **options: Any,
) -> ies.Result:
    """What to make unable to fail, within a budget, so that the worst `k` outages cost least.

    With `sweep`, also for each smaller budget.
    """
    effort = ies.Options(**options)
    if method not in _METHODS:
        raise ies.InputError.at(
            f"--method {method}", "is not a choice", ies.suggest(method, _METHODS)
        )
    case = ies.load(case, set=set)
    case.registry.require(__name__, "`harden`")
    with ies.interruptible():
        try:
            response, contest = contingency.contest_for(case, k, schedule, hubs, effort)
        except contingency.NoPlanError as error:
            return attrs.evolve(error.result, study="harden", seconds=effort.elapsed).about(case)
        money = contingency.Budget.parse(budget, contest.candidates, case, "--budget", whole=False)
        prices = np.array([case[id].hardening_cost for id in contest.candidates.ids], dtype=float)
        steps = list(_steps(money, prices)) if sweep else [money.limits]
        budgets = [attrs.evolve(money, limits=limits) for limits in steps]
        choices, results = (prices, _METHODS[method], selector), []
        # Budgets learn from each other, so they are dealt out only if that is asked for.
        spread = (
            effort if sweep and effort.is_spread else attrs.evolve(effort, jobs=1, scheduler=None)
        )
        setup = partial(Search.anew, contest.recipe, *choices)
        workers = ies.Workers(setup, Finding, spread, Search(contest, *choices))
        with workers, contextlib.suppress(contingency.TimeUpError):
            for finding in workers.map(budgets, len(budgets)):
                results.append(_result(response, contest, finding))
                if effort.remaining <= 0:
                    break
    if not results:
        note = "The run stopped before it had any answer."
        stopped = ies.Result(study="harden", case=case.name, status="limit", notes=(note,))
        return attrs.evolve(stopped, seconds=effort.elapsed).about(case)
    result = (
        _with_curve(results, complete=results[-1].budget == sum(money.limits))
        if sweep
        else results[-1]
    )
    return attrs.evolve(
        result.with_details(method=method), study="harden", seconds=effort.elapsed
    ).about(case)


def _steps(money: contingency.Budget, prices: ies.Floats) -> Iterator[tuple[float, ...]]:
    """From nothing to the whole budget, one carrier after another, by the cheapest candidate."""
    limits = [0.0] * len(money.limits)
    yield tuple(limits)
    for group, limit in enumerate(money.limits):
        own = prices[(money.group == group) & (prices > 0)]
        most = min(limit, own.sum())
        cheapest = own.min(initial=math.inf)
        step = cheapest * max(1, math.ceil(most / cheapest / _MOST_POINTS))
        below = np.arange(step, most - 1e-9, step).tolist() if len(own) else []
        for amount in [*below, limit] if limit else ():
            limits[group] = float(amount)
            yield tuple(limits)


def _result(
    response: contingency.Response, contest: contingency.Contest, found: Finding
) -> ies.Result:
    result = contingency.response_to(response, contest, found.outages)
    gap = None if found.upper is None else Bounds[None](None, found.lower, found.upper).gap
    notes = [*contingency.CAVEATS[found.proof]]
    if not found.finished:
        most = "an unknown amount" if found.upper is None else f"at most {found.upper:,.2f}"
        notes.append(
            "The search was cut short: these are the worst outages "
            f"found, and the plan's worst cost {most}."
        )
    result = result.with_details(
        hardened=contest.candidates.named(found.plan),
        spent=found.spent,
        budget=found.budget,
        upper_bound=found.upper,
        selector=found.selector,
        proof=found.proof,
        rounds=found.rounds,
    )
    # Where the search was cut short, worse outages may be unknown: a weaker bound is true still.
    bound = found.lower if found.finished else min(found.lower, result.objective or found.lower)
    return contingency.judged(
        result,
        bound,
        found.finished,
        contest.options,
        notes,
        gap,
        sense="min",
        checked=gap is not None,
    )


def _with_curve(results: list[ies.Result], *, complete: bool) -> ies.Result:
    points = [
        {
            **{
                key: getattr(result, key)
                for key in ("budget", "objective", "bound", "status", "hardened", "outages")
            },
            "shed": {carrier: shed["amount"] for carrier, shed in result.shed.items()},
        }
        for result in results
    ]
    carriers = dict.fromkeys(carrier for point in points for carrier in point["shed"])
    table: dict[str, list[Any]] = {
        "id": [f"budget {point['budget']:g}" for point in points],
        "budget": [float(point["budget"]) for point in points],
        "cost": [
            math.nan if point["objective"] is None else point["objective"] for point in points
        ],
        **{f"shed_{c}": [point["shed"].get(c, math.nan) for point in points] for c in carriers},
        **{key: ["+".join(point[key]) for point in points] for key in ("hardened", "outages")},
        "status": [point["status"] for point in points],
    }
    last = results[-1]
    if not complete:  # a larger budget may do better, so this one's lower bound is not its
        note = f"The sweep stopped at a budget of {last.budget:g}."
        last = attrs.evolve(last, status="limit", bound=None, gap=None, notes=(note, *last.notes))
    return attrs.evolve(last.with_details(sweep=points), columns={**last.columns, "sweep": table})
