"""What only one study shows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import iescore as ies
from ies_report.section import COLOURS, Section, curves, figure, label, lines, slider

_MOST_SETS = 25
_ACTIONS = ("closed", "started", "picked_up")
_VIEW = {"aspectmode": "cube", "camera": {"eye": {"x": 1.7, "y": 1.5, "z": 0.8}}}
_NAMES = {"type": "category", "dtick": 1}


def sections(result: ies.Result) -> Iterator[Section]:
    for own in (_commitments, _regions, _screening, _hardening, _restoration):
        yield from own(result)


def _commitments(result: ies.Result) -> Iterator[Section]:
    if result.study == "schedule" and (on := curves(result, "on")):
        chart = {
            "type": "heatmap",
            "x": list(next(iter(on.values()))),
            "y": [label(id) for id in on],
            "z": [list(curve.values()) for curve in on.values()],
            "zmin": 0,
            "zmax": 1,
            "xgap": 1,
            "ygap": 2,
            "colorscale": [[0, "#eef1f4"], [1, COLOURS[0]]],
            "showscale": False,
        }
        drawing = figure(
            [chart],
            height=90 + 18 * len(on),
            yaxis=_NAMES | {"autorange": "reversed", "showgrid": False},
        )
        yield Section(
            "commitments", "Commitments", "A unit is on where its row is blue.", drawing, order=10
        )
    if held := curves(result, "linepack"):
        yield Section(
            "linepack",
            "Linepack",
            "What the largest pipes hold.",
            figure(lines(held), y="amount", showlegend=True),
            order=41,
        )


def _regions(result: ies.Result) -> Iterator[Section]:
    regions = result.details.get("regions", ())
    for hub in dict.fromkeys(region["hub"] for region in regions):
        own = [region for region in regions if region["hub"] == hub]
        units = result.details.get("units", {})
        titles = [f"{name} ({units[name]})" if name in units else name for name in own[0]["inputs"]]
        inputs = [label(title) for title in titles]
        solid = len(inputs) > 2
        axes = "xyz" if solid else "xy"
        states = {}
        for region in own:
            points = [[*vertex, 0.0] for vertex in region["vertices"]]
            points = points if solid else _round(points)
            # A flat region has no hull to shade.
            shaded = [points if region["dimension"] > 2 else []] * solid
            states[region["period"]] = {
                name: [[p[axis] for p in part] for part in (points, *shaded)]
                for axis, name in enumerate(axes)
            }
        first = next(iter(states.values()))
        styles: list[dict[str, Any]] = [{"fill": "toself", "mode": "lines+markers"}]
        if solid:
            styles = [
                {"type": "scatter3d", "mode": "markers", "marker": {"size": 3}},
                {
                    "type": "mesh3d",
                    "alphahull": 0,
                    "opacity": 0.45,
                    "color": COLOURS[4],
                    "flatshading": True,
                },
            ]
        data = [
            style | {name: values[i] for name, values in first.items()}
            for i, style in enumerate(styles)
        ]
        scene = {
            f"{axis}axis": {"title": {"text": name}}
            for axis, name in zip("xyz", inputs, strict=False)
        }
        view: dict[str, Any] = {"scene": {**scene, **_VIEW}} if solid else {}
        drawing = figure(
            data,
            *[*titles, "", ""][:2],
            height=460,
            showlegend=False,
            sliders=slider(states, range(len(data))),
            **view,
        )
        text = "Only its first three inputs are shown." * (len(inputs) > 3)
        yield Section(f"region_{hub}", f"The region of {hub}", text, drawing, order=10)


def _round(points: list[list[float]]) -> list[list[float]]:
    """A polygon's corners, in order."""
    x, y = (sum(p[axis] for p in points) / max(len(points), 1) for axis in (0, 1))
    return sorted(points, key=lambda p: math.atan2(p[1] - y, p[0] - x))


def _screening(result: ies.Result) -> Iterator[Section]:
    sets = result.details.get("contingencies", ())
    if harmful := [entry for entry in sets if entry["overloaded"]][:_MOST_SETS]:
        loaded = list(dict.fromkeys(line for entry in harmful for line in entry["overloaded"]))
        chart = {
            "type": "heatmap",
            "x": list(map(label, loaded)),
            "y": [label(" + ".join(e["outages"])) for e in harmful],
            "z": [[entry["overloaded"].get(line) for line in loaded] for entry in harmful],
            "xgap": 2,
            "ygap": 2,
            "zmin": 0,
            "colorscale": [[0, "#fee8c8"], [1, "#b30000"]],
            "colorbar": {"title": {"text": "MW"}},
            "hoverongaps": False,
        }
        drawing = figure(
            [chart],
            "overloaded line",
            "outage",
            height=170 + 22 * len(harmful),
            xaxis=_NAMES,
            yaxis=_NAMES | {"autorange": "reversed"},
        )
        yield Section(
            "overloads",
            "Outages against lines",
            "The peak overload that correction cannot undo.",
            drawing,
            order=10,
        )
    rows = [
        [
            " + ".join(entry["outages"]),
            *(
                "no response" if entry["cost"] is None else f"{entry[key]:,.2f}"
                for key in ("cost", "shed_cost", "overload")
            ),
        ]
        for entry in sets[:_MOST_SETS]
    ]
    if rows:
        yield Section(
            "ranking",
            "The worst sets",
            rows=[["outages", "cost", "lost load", "overload, MWh"], *rows],
            order=25,
        )


def _hardening(result: ies.Result) -> Iterator[Section]:
    if "hardened" in result.details and result.objective is not None:
        points = result.details.get("sweep") or [
            {"budget": result.spent, "objective": result.objective, "hardened": result.hardened}
        ]
        curve = {
            "x": [p["budget"] for p in points],
            "y": [p["objective"] for p in points],
            "hovertext": [label(", ".join(p["hardened"])) for p in points],
            "mode": "lines+markers",
        }
        text = "Run it with --sweep for the whole curve." * (len(points) == 1)
        yield Section(
            "budget",
            "Worst cost against budget",
            text,
            figure([curve], "budget", "worst cost", yaxis={"rangemode": "tozero"}),
            order=10,
        )


def _restoration(result: ies.Result) -> Iterator[Section]:
    if steps := result.details.get("steps"):
        rows = [
            [step["period"], *(", ".join(step[kind]) for kind in _ACTIONS)]
            for step in steps
            if any(map(step.get, _ACTIONS))
        ]
        yield Section(
            "sheet",
            "Switching sheet",
            rows=[["period", "close", "start", "pick up"], *rows],
            order=10,
        )
        shares = {
            name: {step["period"]: 100 * step["restored"][name] for step in steps}
            for name in steps[0]["restored"]
        }
        drawing = figure(
            lines(shares, line={"shape": "hv"}),
            y="% of demand served",
            yaxis={"range": [0, 103]},
            showlegend=True,
        )
        yield Section("recovery", "Recovery", "", drawing, order=11)
