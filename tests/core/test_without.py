"""A plugin that is turned off does not run, whichever study asks for it."""

import pytest

import iescore as ies
from ies_contingency import screen, worst
from ies_dispatch import dispatch, schedule
from ies_idr import hub_dispatch, regions
from ies_restoration import restore
from ies_robust import harden
from tests.core.test_destinations import town


def without(plugin):
    return ies.load(town(), registry=ies.Registry(without=[plugin]))


ASKED = [
    *(
        (study, {**flags, "hubs": hubs}, "ies_idr")
        for hubs in ("fixed", "regions")
        for study, flags in [
            (schedule, {}),
            (screen, {}),
            (worst, {"k": 1}),
            (harden, {"k": 1, "budget": 1}),
        ]
    ),
    (regions, {}, "ies_idr"),
    (dispatch, {}, "ies_dispatch"),
    (schedule, {}, "ies_dispatch"),
    (schedule, {"k": 1}, "ies_robust"),
    (schedule, {"k": 1}, "ies_contingency"),
    (schedule, {"uncertainty": 1}, "ies_robust"),
    (screen, {}, "ies_contingency"),
    (screen, {}, "ies_dispatch"),
    (worst, {"k": 1}, "ies_contingency"),
    (harden, {"k": 1, "budget": 1}, "ies_robust"),
    (harden, {"k": 1, "budget": 1}, "ies_contingency"),
    (restore, {}, "ies_restoration"),
    (restore, {"uncertainty": 1}, "ies_robust"),
    (restore, {"samples": 2}, "ies_robust"),
]


@pytest.mark.parametrize(("study", "flags", "plugin"), ASKED)
def test_what_needs_it_is_refused(cli, tmp_path, study, flags, plugin):
    with pytest.raises(ies.InputError, match=f"--without {plugin}: turns .* off"):
        study(without(plugin), **flags)
    town().save(tmp_path)
    words = [f"--{name}={value}" for name, value in flags.items()]
    run = cli(study.__name__, tmp_path, *words, "--without", plugin)
    assert run.code == 2
    assert f"--without {plugin}" in run.err


def test_so_is_a_hubs_own_dispatch():
    with pytest.raises(ies.InputError, match="--without ies_idr"):
        hub_dispatch(without("ies_idr"), "trades.csv")


@pytest.mark.parametrize(
    ("study", "plugin"),
    [
        (schedule, "ies_idr"),
        (screen, "ies_idr"),
        (schedule, "ies_robust"),
        (schedule, "ies_contingency"),
        (restore, "ies_robust"),
    ],
)
def test_the_rest_runs(study, plugin):
    assert study(without(plugin)).status == "optimal"


@pytest.mark.parametrize(
    "study",
    [
        dispatch,
        schedule,
        screen,
        regions,
        restore,
        lambda case: worst(case, k=1),
        lambda case: harden(case, k=1, budget=1, sweep=True),
        lambda case: hub_dispatch(case, schedule(case)),
    ],
)
def test_no_page_is_drawn_without_the_report(tmp_path, study):
    study(without("ies_report")).save(tmp_path)
    assert not (tmp_path / "report.html").exists()
