import iescore as ies
from ies_market.baselines import Isolated, Regulated
from ies_market.borders import Border, BorderNode, Seat
from ies_market.decomposition import Admm, App, Atc


@ies.hookimpl
def ies_coordinators() -> list[ies.Coordinator]:
    return [Admm(), Atc(), App(), Regulated(), Isolated()]


@ies.hookimpl
def ies_devices() -> list[type[ies.Component]]:
    return [BorderNode, Border, Seat]
