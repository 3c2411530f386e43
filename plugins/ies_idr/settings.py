import attrs

import iescore as ies


@attrs.frozen(kw_only=True)
class HubSettings(ies.Settings):
    """Settings for energy hubs."""

    name = "hubs"

    order: tuple[str, ...] = ies.column(
        "A `fixed` hub draws least of the first carrier, then of the next; others come last.",
        ("gas", "electricity", "heat"),
    )
