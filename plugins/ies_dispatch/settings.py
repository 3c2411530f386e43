import attrs

import iescore as ies


@attrs.frozen(kw_only=True)
class DispatchSettings(ies.Settings):
    """Settings of the `dispatch` study."""

    name = "dispatch"

    recovery: int = ies.column(
        "Periods added after the last outage; stores need only be back by the end of them.",
        0,
        unit="periods",
        least=0,
    )
