"""The `dispatch` study."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

import iescore as ies
from ies_dispatch.outages import Outages, situation_of


def dispatch(
    case: ies.CaseLike,
    *,
    event: str | None = None,
    outage: Outages | None = None,
    coordinator: str = "central",
    set: Mapping[str, Any] | Iterable[str] = (),
    **options: Any,
) -> ies.Result:
    """The cheapest way to run a case through an event or some outages, and whom to shed.

    `options` are those of `iescore.Options`: `time_limit`, `gap`, `relaxed`, `jobs`, `solver`.
    """
    effort = ies.Options(**options)
    case = ies.load(case, set=set)
    situation = situation_of(case, event, outage or ())
    result = _coordinator(case, coordinator).coordinate(case, situation, effort)
    failures = [
        {"component": o.component, "first": span[0], "last": span[-1]}
        for o in situation.outages
        if (span := o.periods(case.periods))
    ]
    result = result.with_details(event=event, failures=failures, coordinator=coordinator)
    return attrs.evolve(result, study="dispatch", seconds=effort.elapsed)


def _coordinator(case: ies.Case, name: str) -> ies.Coordinator:
    known = case.registry.coordinators
    if name not in known:
        raise ies.InputError.at(
            f"--coordinator {name}", "is not installed", ies.suggest(name, known)
        )
    return known[name]
