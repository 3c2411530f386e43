import iescore as ies
from ies_idr.saved import Hub, Region


@ies.hookimpl
def ies_devices() -> list[type[ies.Component]]:
    return [Hub, Region]
