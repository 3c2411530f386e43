import attrs

import iescore as ies


@attrs.frozen(kw_only=True)
class PlainNode(ies.Node):
    """A lossless point of any carrier, with a balance and nothing else."""

    table = "nodes"

    carrier: str = ies.column("Such as electricity, gas or heat.")
