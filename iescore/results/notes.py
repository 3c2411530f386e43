"""What a reader of a result must be told in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from iescore.model.assembly import Model
from iescore.results.words import listed, periods_text
from iescore.solving.operation import LastResort, Operation


def notes_on(model: Model, operation: Operation) -> Iterator[str]:
    point = operation.solution.point
    if operation.solution.status == "infeasible":
        yield from _conflict(model, operation)
    elif point is None:
        yield "The solver stopped before it had any answer."
    else:
        yield from _unsupplied(model, operation)
        yield from _last_resorts(operation.resorts)
        if not point.physics.exact:
            yield (
                f"These figures are the convex relaxation's, and break {point.physics.where}. "
                "They bound the cost from below, and are not a plan to carry out."
            )


def _conflict(model: Model, operation: Operation) -> Iterator[str]:
    if not operation.conflict:
        yield "The constraints contradict each other, whatever limits are eased."
    groups: dict[tuple[str, str], dict[str, list[int]]] = {}
    for limit in operation.conflict:
        group = groups.setdefault((model.case[limit.component].table, limit.limit), {})
        group.setdefault(limit.component, []).append(limit.period)
    for (table, name), group in groups.items():
        values = {id: getattr(model.case[id], name, None) for id in group}
        ids = (f"{id} ({v:g})" if isinstance(v, float) else id for id, v in values.items())
        when = periods_text(period for periods in group.values() for period in periods)
        yield f"{table}, {name}: {listed(ids)}, in {when}"


def _unsupplied(model: Model, operation: Operation) -> Iterator[str]:
    program = model.program
    is_node = np.array([member.carrier is not None for member in program.members])
    members, steps = np.nonzero(operation.service.resting & is_node[:, None])
    if len(members):
        nodes = listed(program.members[member].id for member in members)
        yield f"No supply reaches {nodes} in {periods_text(program.periods[s] for s in steps)}."


def _last_resorts(resorts: tuple[LastResort, ...]) -> Iterator[str]:
    groups: dict[tuple[str, str], list[LastResort]] = {}
    for resort in resorts:
        groups.setdefault((resort.component, resort.limit), []).append(resort)
    for (id, limit), group in groups.items():
        when = periods_text(resort.period for resort in group)
        if worst := max(resort.by or 0.0 for resort in group):
            what = f"falls below its minimum ({limit}) by up to {worst:.4g} in {when}"
        else:
            what = f"is shut in {when}, since its {limit} cannot hold"
        yield f"As a last resort, {id} {what}."
