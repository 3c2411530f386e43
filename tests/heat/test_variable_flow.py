import pytest

from ies_devices import Load, Source
from ies_dispatch import dispatch
from ies_heat import HeatPipe
from tests.systems import heat_node, series, system


def test_pressure_limits_the_mass_and_the_cooler_end_gets_less_heat():
    case = system(
        heat_node("plant", 80, 40, span=8),
        heat_node("homes", 75, 45, span=8),
        HeatPipe(id="main", from_node="homes", to_node="plant", resistance=0.5),
        Source(id="boiler", node="plant", max=5, cost=10),
        Load(id="town", node="homes", demand=1, shed_cost=500),
    )
    result = dispatch(case)
    assert series(result, "main", "mass_flow") == pytest.approx([-4], rel=1e-6)  # √(8 / 0.5)
    assert series(result, "boiler", "output") == pytest.approx([4.182e-3 * 4 * 40], rel=1e-6)
    assert series(result, "town", "served") == pytest.approx([4.182e-3 * 4 * 30], rel=1e-6)
    assert series(result, "homes", "supply_pressure") == pytest.approx([25], rel=1e-6)
    assert series(result, "homes", "return_pressure") == pytest.approx([18], rel=1e-6)
