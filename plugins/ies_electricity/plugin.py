import iescore as ies
from ies_electricity.branch_flow import BRANCH_FLOW, LIN_DISTFLOW
from ies_electricity.components import Electricity
from ies_electricity.dc import DC
from ies_electricity.jabr import JABR


@ies.hookimpl
def ies_carriers() -> list[type[ies.Carrier]]:
    return [Electricity]


@ies.hookimpl
def ies_networks() -> list[ies.NetworkModel]:
    return [BRANCH_FLOW, LIN_DISTFLOW, DC, JABR]
