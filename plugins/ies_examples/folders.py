"""The targets of the entry points in `iescore.examples`."""

from pathlib import Path

_CASES = Path(__file__).parent / "cases"

district33 = _CASES / "district33"
district61 = _CASES / "district61"
rts24 = _CASES / "rts24"
