"""The answer in a sentence or two, and how far to trust it."""

from __future__ import annotations

from collections.abc import Callable

import iescore as ies

_TRUST = {
    "optimal": "The answer obeys the physics, and a bound shows that "
    "no other is better by more than the gap.",
    "feasible": "The answer obeys the physics. A better one may exist.",
    "relaxed": "These are the figures of a relaxation or a stand-in "
    "for the laws, and no plan to carry out.",
    "limit": "The run stopped at a limit: this is the best that it had found.",
    "infeasible": "There is no answer: the limits below conflict.",
}


def _shed(result: ies.Result) -> str:
    lost = [
        f"{s['amount']:,.2f} {s['unit']} of {name}"
        for name, s in result.shed.items()
        if s.get("by_load")
    ]
    return f"It sheds {' and '.join(lost)}." if lost else "No load is shed."


def _outages(result: ies.Result) -> str:
    return ies.listed(result.details.get("outages", []), 12) or "nothing"


def _schedule(result: ies.Result) -> str:
    if "response_cost" in result.details:
        day, response = f"{result.day_cost:,.2f}", f"{result.response_cost:,.2f}"
        return f"The day costs {day}, and the worst outage ({_outages(result)}) {response} more."
    under = " under the worst forecast errors" * ("worst_case" in result.details)
    return f"The schedule costs {result.objective:,.2f}{under}. {_shed(result)}"


def _screen(result: ies.Result) -> str:
    totals, first = result.violations, result.contingencies[0]
    return (
        f"Of {totals['sets']} sets of outages, {totals['insecure']} overload a line and "
        f"{totals['infeasible']} have no response. The worst is {ies.listed(first['outages'])}."
    )


def _restore(result: ies.Result) -> str:
    shares = " and ".join(
        f"{share:.0%} of {name}" for name, share in result.steps[-1]["restored"].items()
    )
    value = f"The plan serves load worth {result.objective:,.2f}"
    return f"{value}, and ends with {shares or 'no'} demand restored."


_ANSWERS: dict[str, Callable[[ies.Result], str]] = {
    "schedule": _schedule,
    "screen": _screen,
    "restore": _restore,
    "worst": lambda r: (
        f"Losing {_outages(r)} hurts most, at a cost of {r.objective:,.2f}. {_shed(r)}"
    ),
    "harden": lambda r: (
        f"Harden {ies.listed(r.hardened, 12) or 'nothing'}. The worst outages are then "
        f"{_outages(r)}, at a cost of {r.objective:,.2f}."
    ),
}


def answer(result: ies.Result) -> str:
    if regions := result.details.get("regions"):
        hubs = ies.listed(sorted({region["hub"] for region in regions}))
        return f"These are the inputs that {hubs} can live with."
    if result.objective is None:
        return "No answer was found."
    usual = f"Running the system this way costs {result.objective:,.2f}. {_shed(result)}"
    return _ANSWERS[result.study](result) if result.study in _ANSWERS else usual


def trust(result: ies.Result) -> tuple[str, dict[str, str]]:
    facts = {"Status": result.status}
    if result.objective is not None:
        facts["Bound"] = "none known" if result.bound is None else f"{result.bound:,.2f}"
    if result.gap is not None:
        facts["Gap"] = "under 0.0001 %" if result.gap < 1e-6 else f"{100 * result.gap:.2g} %"
    if (residual := result.physics.get("worst_residual")) is not None:
        facts["Physics"] = (
            f"{'exact' if result.physics['exact'] else 'not exact'} (worst residual {residual:.0e})"
        )
    if proof := result.details.get("proof"):
        facts["Worst case"] = proof
    if models := result.details.get("models"):
        facts["Models"] = ", ".join(f"{carrier} {model}" for carrier, model in models.items())
    if regions := result.details.get("regions"):
        exact = all(region["exact"] for region in regions)
        return (
            "Each is an exact projection." if exact else "Some are not exact: see the notes.",
            facts,
        )
    return _TRUST.get(result.status, ""), facts
