"""What the branches of a gas network tell the audit of a result's tables."""

from __future__ import annotations

import math
from typing import Any

import iescore as ies
from ies_gas.components import Compressor, Gas, GasNode, GasPipe, Valve


def _through(branch: ies.Branch, ledger: ies.Ledger) -> None:
    ledger.inject(branch.from_node, -ledger["flow"])
    ledger.inject(branch.to_node, ledger["flow"])


def _pipe(pipe: GasPipe, ledger: ies.Ledger) -> None:
    if "inflow" not in ledger:
        _through(pipe, ledger)
        return
    ledger.inject(pipe.from_node, -ledger["inflow"])
    ledger.inject(pipe.to_node, ledger["outflow"])
    gas = ledger.case.section(Gas)
    ends = [getattr(ledger.case[node], "pressure_initial", None) for node in pipe.nodes]
    known = [end for end in ends if end is not None]
    # With segments, the first content also depends on the pressures between them.
    whole = gas.segments == 1 and gas.segment_km is None and len(known) == len(ends)
    first = pipe.linepack * sum(known) / 2 if whole else math.nan
    ledger.conserve(
        "mass",
        taken=ledger.before("linepack", first) / ledger.hours + ledger["inflow"],
        given=ledger["linepack"] / ledger.hours + ledger["outflow"],
    )


def _compressor(unit: Compressor, ledger: ies.Ledger) -> None:
    delivered = (1 - unit.fuel_fraction) * ledger["flow"]
    ledger.inject(unit.from_node, -delivered - ledger["fuel"])
    ledger.inject(unit.to_node, delivered)
    ledger.conserve("mass", taken=delivered + ledger["fuel"], given=delivered)


ACCOUNTS: dict[type[ies.Component], Any] = {
    GasNode: lambda node, ledger: None,
    GasPipe: _pipe,
    Valve: _through,
    Compressor: _compressor,
}
