"""`ies dispatch`."""

from typing import Annotated, Any

import typer

import iescore as ies
from ies_dispatch import study


@ies.study_command()
def dispatch(
    case: ies.Case,
    event: Annotated[str | None, typer.Option(metavar="NAME", help="An event of the case.")] = None,
    outage: Annotated[
        list[str] | None,
        typer.Option(metavar="ID[:FIRST-LAST]", help="Take any component out. May be repeated."),
    ] = None,
    coordinator: Annotated[
        str, typer.Option(metavar="NAME", help="How the operators arrive at one plan.")
    ] = "central",
    **options: Any,
) -> ies.Result:
    """Something has failed: what is the cheapest way to run, and whom do we shed?

    With an event or outages it covers the first to the last period that they touch, and with
    neither the whole horizon.
    """
    return study.dispatch(case, event=event, outage=outage, coordinator=coordinator, **options)
