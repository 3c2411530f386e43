import iescore as ies
from ies_heat.components import Heat
from ies_heat.variable_flow import VARIABLE_FLOW
from ies_heat.variable_temperature import VARIABLE_TEMPERATURE


@ies.hookimpl
def ies_carriers() -> list[type[ies.Carrier]]:
    return [Heat]


@ies.hookimpl
def ies_networks() -> list[ies.NetworkModel]:
    return [VARIABLE_FLOW, VARIABLE_TEMPERATURE]
