import iescore as ies
from ies_gas.components import Gas
from ies_gas.linepack import LINEPACK
from ies_gas.steady import STEADY


@ies.hookimpl
def ies_carriers() -> list[type[ies.Carrier]]:
    return [Gas]


@ies.hookimpl
def ies_networks() -> list[ies.NetworkModel]:
    return [STEADY, LINEPACK]
