"""Properties of the seeded cases of `tests/generator.py`."""

import pytest

from ies_dispatch import dispatch
from tests.audit import audit
from tests.generator import EVENT, hard_case, in_other_units, reordered

# In 708 the best plan rests on a drop of 2e-5 bar.
SEEDS = [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in (*range(6, 50), 708))]


@pytest.mark.parametrize("seed", SEEDS)
def test_an_exact_plan_with_a_true_bound_however_the_case_is_written(seed, tmp_path):
    case = hard_case(seed)
    result = dispatch(case, event=EVENT)
    assert (result.status, result.physics.exact) == ("optimal", True)
    audit(case, result, tmp_path)
    for other, money in ((reordered(case, seed), 1), (in_other_units(case, money=1e-3), 1e-3)):
        again = dispatch(other, event=EVENT)
        assert again.status == "optimal"
        # Each search is a witness against the other's bound.
        assert max(result.bound, again.bound / money) <= (1 + 1e-5) * min(
            result.objective, again.objective / money
        )
