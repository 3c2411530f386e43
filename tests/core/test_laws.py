"""Each law's relaxation contains it, and its gradient is its derivative."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import iescore as ies

ends = st.floats(-50, 50) | st.sampled_from([0.0, -np.inf, np.inf])


def room(law, point, ranges, parameters=()):
    """How far inside the relaxation a point is; negative if outside."""
    arguments = [
        ies.Argument({i: 1.0}, lower=np.array([low]), upper=np.array([high]), scale=np.array([2.0]))
        for i, (low, high) in enumerate(ranges)
    ]
    rooms = [np.inf]
    for cone in law.relaxation(arguments, np.array(parameters).reshape(-1, 1)):
        head, *tail = (
            float(np.sum(row.constant + sum(w * point[i] for i, w in row.weights.items())))
            for row in cone.rows
        )
        if np.all(cone.where):
            rooms.append(head - np.linalg.norm(tail))
    return min(rooms)


def hull_room(x, y, low, high):
    free = (-np.inf, np.inf)
    knees = (np.sqrt(2) - 1) * np.nan_to_num([-(low - 2e-3), high + 2e-3], posinf=0)
    excess = max(x - knees[0], 0), max(-x - knees[1], 0)
    return room(ies.SignedSquare(), [x, y, *excess], [(low, high), free, free, free])


@settings(max_examples=300)
@given(ends, ends, st.floats(-50, 50))
def test_the_hull_contains_the_signed_square(first, second, x):
    low, high = min(first, second, x), max(first, second, x)
    assert hull_room(x, x * abs(x), low, high) >= -1e-9


@pytest.mark.parametrize(("x", "low"), [(6, -10), (9, -10), (1, 0)])
def test_the_hull_touches_the_curve_where_it_is_convex(x, low):
    assert hull_room(x, x**2 - 0.01, low, 10) < 0


@given(st.floats(-9, 9), st.floats(-9, 9), st.floats(0.5, 2))
def test_the_cone_contains_its_law_and_nothing_below(p, q, u):
    ranges, w = [(-np.inf, np.inf)] * 4, (p**2 + q**2) / u
    assert room(ies.RotatedCone(), [p, q, u, w], ranges) == pytest.approx(0, abs=1e-9)
    assert room(ies.RotatedCone(), [p, q, u, w - 0.1], ranges) < 0


@pytest.mark.parametrize(
    ("law", "x", "parameters"),
    [
        (ies.SignedSquare(), [-1.5, 0.3], []),
        (ies.RotatedCone(), [1.2, -0.4, 0.9, 3.0], []),
        (ies.Disc(), [3.0, -4.0], [2.0]),
        (ies.Exclusive(), [0.7, 0.2], []),
    ],
)
def test_the_gradient_is_the_derivative_of_the_error(law, x, parameters):
    x, parameters = np.array(x)[:, None], np.array(parameters).reshape(-1, 1)
    steps = 1e-6 * np.eye(len(x))
    slopes = (law.error(x + steps, parameters) - law.error(x - steps, parameters)) / 2e-6
    assert law.gradient(x, parameters).ravel() == pytest.approx(slopes, abs=1e-6)
