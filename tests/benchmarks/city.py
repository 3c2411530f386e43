"""Larger cases made from a small one: many districts, or many days."""

import itertools

import attrs

from ies_devices import Load
from ies_gas import GasPipe


def _renamed(case, component, tag, demand):
    fields = attrs.asdict(component, recurse=False)
    changes = {name: f"{tag}_{id}" for name, id in fields.items() if id in component.nodes}
    changes |= {
        "id": f"{tag}_{component.id}",
        "operator": f"{tag}_{case.operator_of(component.id)}",
    }
    if isinstance(component, Load):
        changes["demand"] = component.demand * demand
    return attrs.evolve(component, **changes)


def city(case, districts=10):
    """Copies with operators of their own and unlike demand, joined in a row by gas pipes.

    An event strikes the same component in each.
    """
    tags, tie = [f"d{n}" for n in range(districts)], case.of(GasPipe)[0]
    parts = [
        _renamed(case, component, tag, 1 - 0.01 * n)
        for n, tag in enumerate(tags)
        for component in case.components
    ]
    parts += [
        attrs.evolve(
            tie, id=f"{a}-{b}", from_node=f"{a}_{tie.to_node}", to_node=f"{b}_{tie.to_node}"
        )
        for a, b in itertools.pairwise(tags)
    ]
    events = {
        name: [attrs.evolve(o, component=f"{tag}_{o.component}") for tag in tags for o in outages]
        for name, outages in case.events.items()
    }
    return attrs.evolve(case, name="city", components=parts, events=events)


def days(case, count):
    """The same day again and again, each with a little less of everything than the last."""
    profiles = {
        name: [value * (1 - 0.01 * day) for day in range(count) for value in values]
        for name, values in case.profiles.items()
    }
    return attrs.evolve(case, name="days", periods=count * case.periods, profiles=profiles)
