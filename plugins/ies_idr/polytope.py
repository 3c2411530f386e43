"""The image of a convex set, from a function that finds its furthest point in any direction.

Lassez and Lassez's convex hull method: grow a hull of such points until none lies beyond a facet.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy.spatial import ConvexHull

from iescore import Floats

Furthest = Callable[[Floats], Floats]

FLAT = 1e-7  # in units in which the set is about 1 across
_MOST_POINTS = 3000


@attrs.frozen(eq=False)
class Polytope:
    """All x with `normals @ x ≤ sides`. A flat one has a pair of rows for each equation.

    `volume` is in its own dimension: an area, a length, or 0 for a point. An empty one has
    dimension -1. Unless `complete`, it lies inside the true set.
    """

    vertices: Floats
    normals: Floats
    sides: Floats
    dimension: int
    volume: float
    complete: bool = True

    @classmethod
    def empty(cls, size: int) -> Polytope:
        return cls(np.zeros((0, size)), np.zeros((1, size)), -np.ones(1), -1, 0.0)


def project(furthest: Furthest, units: Floats, tolerance: float = FLAT) -> Polytope:
    """`units` are the coordinates' typical sizes. Within `tolerance` of a facet is on it."""

    def probe(direction: Floats) -> Floats:
        return furthest(direction / units) / units

    points, basis = _span(probe, len(units))
    origin, complete = points[0], True
    if len(basis) < 2:
        ends = [probe(sign * axis) for axis in basis for sign in (-1, 1)] or [origin]
        local = (np.array(ends) - origin) @ basis.T
        facets = (
            np.array([[-1.0, local[0, 0]], [1.0, -local[1, 0]]]) if len(basis) else np.zeros((0, 1))
        )
        vertices, volume = np.array(ends), float(np.ptp(local)) if len(basis) else 0.0
    else:
        vertices, facets, volume, complete = _grown(probe, points, basis, tolerance)
    across = _complement(basis, len(units))
    normals = np.vstack([facets[:, :-1] @ basis, across, -across])
    sides = normals @ origin - np.concatenate([facets[:, -1], np.zeros(2 * len(across))])
    lengths = np.abs(normals / units).max(axis=1)
    stretch = math.sqrt(np.linalg.det((basis * units) @ (basis * units).T))
    vertices = np.where(np.abs(vertices) < FLAT / 100, 0.0, vertices)
    vertices = vertices[np.lexsort(np.round(vertices, 7).T[::-1])] * units
    normals = np.where(np.abs(normals) < FLAT / 100, 0.0, normals) / units / lengths[:, None]
    return Polytope(vertices, normals, sides / lengths, len(basis), volume * stretch, complete)


def _complement(basis: Floats, size: int) -> Floats:
    return np.asarray(np.linalg.svd(basis)[2][len(basis) :] if len(basis) else np.eye(size))


def _span(probe: Furthest, size: int) -> tuple[list[Floats], Floats]:
    """Points that span the set, and an orthonormal basis of the directions in which it extends."""
    points, basis, flat = [probe(-np.ones(size))], np.zeros((0, size)), np.zeros((0, size))
    while len(basis) + len(flat) < size:
        direction = _complement(np.vstack([basis, flat]), size)[0]
        far = max(
            (probe(sign * direction) for sign in (1, -1)),
            key=lambda p: abs((p - points[0]) @ direction),
        )
        if abs((far - points[0]) @ direction) <= FLAT:
            flat = np.vstack([flat, direction])
            continue
        points.append(far)
        basis = np.linalg.qr((np.array(points[1:]) - points[0]).T)[0].T
    return points, basis


def _grown(
    probe: Furthest, points: list[Floats], basis: Floats, tolerance: float
) -> tuple[Floats, Floats, float, bool]:
    origin, final = points[0], set()
    while True:
        local = (np.array(points) - origin) @ basis.T
        hull = ConvexHull(local, qhull_options="Qt Qx Q12" if len(basis) > 4 else None)
        facets = _distinct(hull.equations)
        count = len(points)
        for facet in facets if count < _MOST_POINTS else ():
            if (key := np.round(facet, 8).tobytes()) in final:
                continue
            point = probe(facet[:-1] @ basis)
            if (point - origin) @ basis.T @ facet[:-1] + facet[-1] <= tolerance:
                final.add(key)
            elif np.abs(np.array(points[count:] or [origin]) - point).max(axis=1).min() > FLAT:
                points.append(point)
        if len(points) == count:
            corners = [i for i in hull.vertices if _is_corner(local[i], facets)]
            return np.array(points)[corners], facets, float(hull.volume), count < _MOST_POINTS


def _distinct(equations: Floats) -> Floats:
    """The triangles of one facet share its equation."""
    _, first = np.unique(np.round(equations / (10 * FLAT) + 0.123), axis=0, return_index=True)
    return np.asarray(equations[np.sort(first)])


def _is_corner(point: Floats, facets: Floats) -> bool:
    """A point on an edge or a face lies on too few facets to be pinned down."""
    touching = facets[np.abs(facets[:, :-1] @ point + facets[:, -1]) <= 10 * FLAT, :-1]
    return len(touching) >= len(point) and bool(
        np.linalg.matrix_rank(touching, 100 * FLAT) == len(point)
    )
