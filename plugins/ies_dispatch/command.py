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
    rolling: Annotated[
        int | None,
        typer.Option(metavar="N", help="Plan N periods ahead, keep the first, and repeat."),
    ] = None,
    predicted_last: Annotated[
        int | None,
        typer.Option(
            metavar="PERIOD", help="With --rolling: when the outages are predicted to end."
        ),
    ] = None,
    remote: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OPERATOR=URL", help="Where an operator runs `ies serve`; once for each."
        ),
    ] = None,
    **options: Any,
) -> ies.Result:
    """Something has failed: what is the cheapest way to run, and whom do we shed?

    With an event or outages it covers the first to the last period that they touch, and with
    neither the whole horizon.
    """
    urls = dict(text.partition("=")[::2] for text in remote or ())
    return study.dispatch(
        case,
        event=event,
        outage=outage,
        coordinator=coordinator,
        rolling=rolling,
        predicted_last=predicted_last,
        remote=urls,
        **options,
    )
