"""The literature's linear stand-ins for the laws. None is exact: each is there to be compared."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from iescore.case.carriers import Carrier
from iescore.model.law import Affine, Argument, Cone, Floats, Friction, as_affine
from iescore.model.program import Program, Uses
from iescore.model.ranges import own_ranges
from iescore.model.sketch import Sketch


def with_treatments(program: Program, carriers: Mapping[str, Carrier]) -> Program:
    """Each law that its carrier's treatment fits is replaced, and kept only to be checked."""
    chosen = [carrier for carrier in carriers.values() if carrier.treatment != "exact"]
    if not chosen:
        return program
    ranges = own_ranges(program)
    for carrier, position in itertools.product(chosen, range(len(program.laws))):
        uses, (draw, pieces) = program.laws[position], _TREATMENTS[carrier.treatment]
        own = program.carriers[uses.member] == carrier.name
        if own.any() and draw(
            sketch := Sketch(program, uses[own], ranges), carrier.pieces or pieces
        ):
            laws = (*program.laws[:position], uses[~own], *program.laws[position + 1 :])
            treated = (*program.treated, (carrier.name, uses[own]))
            program = attrs.evolve(sketch.finished(), laws=laws, treated=treated)
    return attrs.evolve(program, laws=tuple(uses for uses in program.laws if len(uses)))


def _polyhedra(sketch: Sketch, levels: int) -> bool:
    """The law's relaxation, with each cone in a polyhedron of Ben-Tal and Nemirovski (2001)."""
    law, size = sketch.uses.law, sketch.x[0].scale
    spare = [sketch.variable(-np.inf, np.inf, size) for _ in range(law.auxiliaries)]
    cones = list(law.relaxation([*sketch.x, *spare], sketch.uses.parameters))
    for cone in (cone for cone in cones if np.any(cone.where)):
        head, *tail = cone.rows
        norm = tail[0] if tail else as_affine(0.0)
        for side in tail[1:]:
            norm = _folded(sketch, norm, side, cone, levels)
        for sign in (1, -1)[: 1 + (len(tail) == 1)]:
            sketch.require(head - sign * norm, where=cone.where)
    return law.unrelaxed or any(len(cone.rows) > 1 for cone in cones)


def _folded(sketch: Sketch, first: Affine, second: Affine, cone: Cone, levels: int) -> Affine:
    """At least `‖(first, second)‖·cos(π/2^(levels+1))`, by turning and mirroring to an axis."""

    def above(form: Affine) -> Argument:
        size = sketch.size(first) + sketch.size(second)
        magnitude = sketch.variable(
            0.0, np.where(cone.where, np.inf, 0.0), np.where(cone.where, size, 1.0)
        )
        for sign in (1, -1):
            sketch.require(magnitude - sign * form, where=cone.where)
        return magnitude

    along: Affine = above(first)
    across = above(second)
    for level in range(1, levels + 1):
        cos, sin = math.cos(turn := math.pi / 2 ** (level + 1)), math.sin(turn)
        along, across = cos * along + sin * across, above(cos * across - sin * along)
    sketch.require(math.tan(turn) * along - across, where=cone.where)
    return along


def _tangents(sketch: Sketch, count: int) -> bool:
    """A binary for the direction, and tangents that hold the flow to what the drop drives."""
    law, x, parameters = sketch.uses.law, sketch.x, sketch.uses.parameters
    if not isinstance(law, Friction):
        return False
    low, high = law.flow_range(x, parameters)
    sketch.finite(low, high)
    forward = sketch.variable(low >= 0, (high > 0) | (low >= 0), integer=True)
    for sign, most, chosen in ((1, high, forward), (-1, -low, 1 - forward)):
        sketch.require(np.maximum(most, 0) * chosen - sign * x[0])
        for share in np.arange(1, count + 1) / count:
            point = law.point_at(sign * share * np.where(most > 0, most, 1.0), x, parameters)
            slopes = law.gradient(point, parameters)
            moves = (
                slope / slopes[0] * (at - own)
                for slope, at, own in zip(slopes, point, x, strict=True)
            )
            room = sign * sum(moves, as_affine(0.0))
            lapse = np.maximum(-sketch.least(room, low, high), 0.0)
            sketch.finite(lapse)
            sketch.require(room + lapse * (1 - chosen), where=most > 0)
    return True


def _piecewise(sketch: Sketch, count: int) -> bool:
    """The incremental form: chords of each curved term, with binaries that fill them in order."""
    law, x, parameters = sketch.uses.law, sketch.x, sketch.uses.parameters
    if law.convex or not law.curved or not _is_separable(sketch.uses, x):
        return False
    low, high = np.array([a.lower for a in x]), np.array([a.upper for a in x])
    if isinstance(law, Friction):
        low[0], high[0] = law.flow_range(x, parameters)
    start = np.array([low[i] if i in law.curved else 0 * a.scale for i, a in enumerate(x)])
    sketch.finite(*start, *high[list(law.curved)])
    error, slopes = as_affine(law.error(start, parameters)), law.gradient(start, parameters)
    for i, argument in enumerate(x):
        if i not in law.curved:
            error += slopes[i] * argument
            continue
        ends = np.linspace(low[i], high[i], count + 1)
        values = np.array([law.error(_moved(start, i, end), parameters) for end in ends])
        fills = _fills(sketch, count)
        error += _weighed(np.diff(values, axis=0), fills)
        sketch.require(low[i] + _weighed(np.diff(ends, axis=0), fills) - argument, 0.0)
    sketch.require(error, 0.0)
    return True


def _fills(sketch: Sketch, count: int) -> list[Argument]:
    fills = [sketch.variable(0.0, 1.0) for _ in range(count)]
    for earlier, later in itertools.pairwise(fills):
        full = sketch.variable(0.0, 1.0, integer=True)
        sketch.require(earlier - full)
        sketch.require(full - later)
    return fills


def _weighed(weights: Floats, terms: list[Argument]) -> Affine:
    return sum((w * term for w, term in zip(weights, terms, strict=True)), as_affine(0.0))


def _moved(point: Floats, argument: int, to: Floats) -> Floats:
    moved = point.copy()
    moved[argument] = to
    return moved


def _is_separable(uses: Uses, x: list[Argument]) -> bool:
    """Whether the error is a sum of terms in one argument each: no slope feels another argument."""
    point = np.array([a.scale * (0.4 + 0.13 * i) for i, a in enumerate(x)])
    slopes = uses.law.gradient(point, uses.parameters)
    for i in range(len(x)):
        change = uses.law.gradient(_moved(point, i, 1.7 * point[i]), uses.parameters) - slopes
        if np.delete(np.abs(change) > 1e-9 * np.abs(slopes), i, axis=0).any():
            return False
    return True


class _Treatment(NamedTuple):
    draw: Callable[[Sketch, int], bool]  # says whether the law is of a kind that it fits
    pieces: int


_TREATMENTS = {
    "polyhedra": _Treatment(_polyhedra, 6),
    "tangents": _Treatment(_tangents, 20),
    "piecewise": _Treatment(_piecewise, 20),
}
