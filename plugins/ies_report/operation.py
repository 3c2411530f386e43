"""What any dispatch shows: supply, stores, levels against their limits, prices, and the market."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from statistics import median
from typing import Any

import iescore as ies
from ies_report.section import (
    COLOURS,
    GREY,
    RED,
    Section,
    carriers_of,
    curves,
    figure,
    label,
    lines,
)

_MOST_SUPPLIES = 7
_LIMITS = {"voltage": "v"}  # where a limit is not named after its quantity


def sections(result: ies.Result) -> Iterator[Section]:
    carriers = carriers_of(result)
    given = {
        name: curves(result, name) for name in ("output", "discharge", "shed", "energy", "price")
    }
    second = curves(result, "output2") | curves(result, "heat")
    for carrier, shed in result.shed.items():
        own = {
            name: {id: c for id, c in found.items() if carriers.get(id) == carrier}
            for name, found in given.items()
        }
        unit, supplies = shed["unit"], own["output"] | own["discharge"]
        if supplies:
            text = "A device's second output is not shown." * any(second)
            yield Section(
                f"supply_{carrier}",
                f"Supply and shedding: {carrier}",
                text,
                _supply(supplies, own["shed"], unit),
                order=30,
            )
        if own["energy"]:
            yield Section(
                f"stores_{carrier}",
                f"Stores: {carrier}",
                "",
                figure(lines(own["energy"]), y=unit, showlegend=True),
                order=40,
            )
        if own["price"] and result.study != "restore":
            yield Section(
                f"prices_{carrier}",
                f"Prices: {carrier}",
                "The range over the nodes, and their median.",
                _prices(own["price"], unit),
                order=60,
            )
    yield from _levels(result)
    yield from _market(result)


def _total(named: Iterable[dict[int, float]]) -> dict[int, float]:
    total: Counter[int] = Counter()
    for curve in named:
        total.update(curve)
    return dict(total)


def _supply(
    supplies: dict[str, dict[int, float]], shed: dict[str, dict[int, float]], unit: str
) -> dict[str, Any]:
    ranked = sorted(
        (id for id in supplies if any(abs(v) > 1e-5 for v in supplies[id].values())),
        key=lambda id: -sum(supplies[id].values()),
    )
    bars = list(lines({id: supplies[id] for id in ranked[:_MOST_SUPPLIES]}, type="bar"))
    for name, rest, colour in (
        ("others", [supplies[id] for id in ranked[_MOST_SUPPLIES:]], GREY),
        ("shed", shed.values(), RED),
    ):
        if max((total := _total(rest)).values(), default=0) > 1e-5:
            bars += lines({name: total}, type="bar", marker={"color": colour})
    return figure(
        bars, y="MW" if unit == "MWh" else f"{unit}/h", barmode="relative", showlegend=True
    )


def _prices(prices: dict[str, dict[int, float]], unit: str) -> dict[str, Any]:
    periods = sorted({period for curve in prices.values() for period in curve})
    known = [[curve[period] for curve in prices.values() if period in curve] for period in periods]
    band = {"mode": "lines", "line": {"width": 0}}
    styles = (
        (min, band),
        (max, band | {"fill": "tonexty", "fillcolor": "rgba(0,114,178,0.2)"}),
        (median, {"line": {"color": COLOURS[0]}}),
    )
    return figure(
        (
            {"x": periods, "y": list(map(how, known)), "name": how.__name__, **style}
            for how, style in styles
        ),
        y=f"per {unit}",
        showlegend=False,
    )


def _levels(result: ies.Result) -> Iterator[Section]:
    for table in dict.fromkeys(c["table"] for c in result.layout if c["carrier"]):
        limits = {c["id"]: c["limits"] for c in result.layout if c["table"] == table}
        serving = curves(result, "in_service", [table])
        for quantity in result.columns.get(table, ()):
            low, high = (f"{_LIMITS.get(quantity, quantity)}_{end}" for end in ("min", "max"))
            if not all(low in own and high in own for own in limits.values()):
                continue
            found = curves(result, quantity, [table])
            live = {
                id: own
                for id, c in found.items()
                if (own := [v for period, v in c.items() if serving[id][period]])
            }
            names = [label(id) for id in live]
            bounds = [
                {
                    "x": names,
                    "y": [limits[id][end] for id in live],
                    "name": "limit",
                    "mode": "lines",
                    "showlegend": end == low,
                    "line": {"color": RED, "width": 1, "shape": "hvh"},
                }
                for end in (low, high)
            ]
            ends = [
                {
                    "x": names,
                    "y": list(map(how, live.values())),
                    "name": name,
                    "mode": "markers",
                    "marker": {"symbol": f"triangle-{way}", "color": COLOURS[0]},
                }
                for name, how, way in (("lowest", min, "down"), ("highest", max, "up"))
            ]
            words = quantity.replace("_", " ")
            drawing = figure([*bounds, *ends], "", words, xaxis={"type": "category"})
            yield Section(
                f"{table}_{quantity}",
                f"{words.capitalize()}: {table.replace('_', ' ')}",
                "Over the periods in which a node is live.",
                drawing,
                order=50,
            )


def _market(result: ies.Result) -> Iterator[Section]:
    if rounds := result.columns.get("rounds"):
        residuals = {
            name: dict(enumerate(rounds[f"{kind}_residual"], start=1))
            for name, kind in (("quantities", "primal"), ("prices", "dual"))
        }
        drawing = figure(
            lines(residuals),
            "round",
            "difference",
            yaxis={"type": "log", "exponentformat": "power"},
        )
        yield Section("residuals", "How the operators came to agree", "", drawing, order=70)
    if not (trades := result.columns.get("trades", {})).get("id"):
        return
    volumes: dict[str, dict[int, float]] = {}
    paid: Counter[tuple[str, str]] = Counter()
    for row in (
        dict(zip(trades, cells, strict=True)) for cells in zip(*trades.values(), strict=True)
    ):
        paid.update({(row["buyer"], row["seller"]): row["payment"]})
        if row["quantity"] == ies.FLOW:
            volumes.setdefault(f"{row['id']} from {row['seller']}", {})[row["period"]] = row[
                "volume"
            ]
    yield Section(
        "trades",
        "The largest trades",
        "Each in its carrier's unit of flow.",
        figure(lines(volumes), y="volume", showlegend=True),
        order=71,
    )
    rows = [
        [*pair[:: 1 if amount > 0 else -1], f"{abs(amount):,.2f}"]
        for pair, amount in paid.items()
        if abs(amount) >= 0.005
    ]
    if rows:
        yield Section(
            "payments", "Who pays whom", rows=[["payer", "payee", "amount"], *rows], order=72
        )
