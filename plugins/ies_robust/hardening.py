"""The `harden` study."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

import ies_contingency as contingency
import iescore as ies
from ies_robust.defence import Copied, Defence, Plan, Pooled
from ies_robust.generation import Bounds, generate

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
    with ies.interruptible():
        try:
            response, contest = contingency.contest_for(case, k, schedule, hubs, effort)
        except contingency.NoPlanError as error:
            return attrs.evolve(error.result, study="harden", seconds=effort.elapsed).about(case)
        money = contingency.Budget.parse(budget, contest.candidates, case, "--budget", whole=False)
        study = _Study(response, contest, _METHODS[method], selector)
        results = []
        for limits in _steps(money, study.prices) if sweep else [money.limits]:
            results.append(study.solve(attrs.evolve(money, limits=limits)))
            if effort.remaining <= 0:
                break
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


class _Study:
    def __init__(
        self,
        response: contingency.Response,
        contest: contingency.Contest,
        method: type[Defence],
        selector: str | None,
    ) -> None:
        self._response, self._contest, self._method, self._name = (
            response,
            contest,
            method,
            selector,
        )
        self.prices = np.array(
            [response.day.case[id].hardening_cost for id in contest.candidates.ids], dtype=float
        )
        self._selector: contingency.Selector | None = None
        self._verdicts: dict[Plan, contingency.Verdict] = {}

    def solve(self, money: contingency.Budget) -> ies.Result:
        contest, spent = self._contest, sum(money.limits)
        contest.solve_at_leisure(())
        try:
            self._selector = self._selector or contest.selector(self._name)
            defence = self._method(self._selector, self.prices, money, self._verdicts)
            bounds = generate(defence, contest.options, f"Budget {spent:g}, ")
        except contingency.TimeUpError:
            bounds = Bounds(finished=False)
        plan, upper = self._best_plan(bounds, money)
        result = contingency.response_to(self._response, contest, contest.known_worst(plan))
        proofs = {verdict.proof for verdict in self._verdicts.values() if verdict.finished}
        proof = next((p for p in reversed(contingency.CAVEATS) if p in proofs), "proved")
        lower = max(bounds.lower, contest.cost(()))
        known = proof != "heuristic" and math.isfinite(upper) and contest.physical
        gap = Bounds[Plan](None, lower, upper).gap if known else None
        notes = [*contingency.CAVEATS[proof]]
        if not bounds.finished:
            most = f"at most {upper:,.2f}" if known else "an unknown amount"
            notes.append(
                "The search was cut short: these are the worst outages "
                f"found, and the plan's worst cost {most}."
            )
        result = result.with_details(
            hardened=contest.candidates.named(sorted(plan)),
            spent=float(self.prices[list(plan)].sum()),
            budget=spent,
            upper_bound=upper if known else None,
            selector=self._selector.name if self._selector else self._name,
            proof=proof,
            rounds=bounds.rounds,
        )
        judged = contingency.judged(
            result,
            min(lower, result.objective or lower),
            bounds.finished,
            contest.options,
            notes,
            gap,
        )
        if gap is None and judged.objective is not None:
            return attrs.evolve(judged, gap=None, status="feasible" if bounds.finished else "limit")
        return judged

    def _best_plan(self, bounds: Bounds[Plan], money: contingency.Budget) -> tuple[Plan, float]:
        """Hardening more never hurts, so a plan is bounded by any verdict on a part of it."""
        if bounds.finished and bounds.best is not None:
            return bounds.best, bounds.upper
        plans = [
            p for p in (bounds.best or frozenset(), *self._verdicts) if money.allows(p, self.prices)
        ]
        proved = {plan: v.bound for plan, v in self._verdicts.items() if v.bound is not None}
        uppers = {
            plan: min((b for part, b in proved.items() if part <= plan), default=math.inf)
            for plan in plans
        }
        plan = min(plans, key=uppers.__getitem__)
        return plan, min(uppers[plan], self._contest.ceiling(plan))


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
