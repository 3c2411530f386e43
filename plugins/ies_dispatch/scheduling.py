"""The `schedule` study."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

import iescore as ies
from ies_dispatch.day import Day


def schedule(
    case: ies.CaseLike,
    *,
    hubs: str = "full",
    set: Mapping[str, Any] | Iterable[str] = (),
    **options: Any,
) -> ies.Result:
    """Which units to commit over the whole horizon, and how to run them."""
    effort = ies.Options(**options)
    day = Day(ies.load(case, set=set), hubs, effort)
    result = day.result_of(day.solve()).with_details(hubs=hubs)
    return attrs.evolve(result, study="schedule", seconds=effort.elapsed)
