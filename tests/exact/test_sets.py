"""Support bounds and membership, against values worked out by hand."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from contractcheck.exact import Rejected
from contractcheck.exact.algebra import root_above, sparse
from contractcheck.exact.sets import listed, point, support
from contractcheck.model.arrays import Matrix, Vector
from contractcheck.model.sets import Box, Ellipsoid, Hull, Polytope, Product, Sum, Vertices, Zonotope


def matrix(*rows):
    return Matrix.of(np.array(rows, dtype=float))


def exactly(value):
    return [exactly(item) for item in value] if isinstance(value, list) else Fraction(value)


BOX = Box(Vector.of([-1, -np.inf]), Vector.of([1, 2]))
BALL = Ellipsoid(Vector.of([1, 0]), Vector.of([5]))
ELLIPSE = Ellipsoid(Vector.zeros(2), Vector.of([1]), matrix([2, 1], [1, 1]))
TRIANGLE = Polytope(matrix([-1, 0], [0, -1], [1, 1]), Vector.of([0, 0, 1]))
CONE = Vertices(matrix([1, 0], [0, 1]), matrix([-1, 0]))
ZONOTOPE = Zonotope(Vector.of([1, 0]), matrix([1, 1], [1, -1]))


def bound(region, direction, weights=()):
    return support(region, sparse(exactly(direction)), listed(sparse(exactly(list(weights)))))


@pytest.mark.parametrize(
    ("region", "direction", "weights", "expected"),
    [
        (BOX, [-3, 1], [], 5),
        (BALL, [3, 4], [], 28),
        (ELLIPSE, [1, 0], [], 1),
        (ELLIPSE, [-1, 3], [], 5),
        (TRIANGLE, [1, 2], [1, 0, 2], 2),
        (CONE, [1, 2], [], 2),
        (ZONOTOPE, [1, 3], [], 7),
        (Product((BOX, BALL)), [1, 0, 0, 1], [], 6),
        (Sum((TRIANGLE, BALL, TRIANGLE)), [1, 0], [0, 1, 1, 1, 2, 2], 9),
        (Hull((ZONOTOPE, BALL)), [0, 1], [], 5),
    ],
)
def test_support(region, direction, weights, expected):
    assert bound(region, direction, weights) == expected


@pytest.mark.parametrize(
    ("region", "direction", "weights", "why"),
    [
        (BOX, [0, -1], [], "unbounded"),
        (CONE, [-1, 0], [], "ray"),
        (TRIANGLE, [1, 0], [], "do not add up"),
        (TRIANGLE, [1, 0], [-1], "negative"),
        (Ellipsoid(Vector.zeros(2), Vector.of([1]), matrix([1, 2], [2, 1])), [1, 1], [], "positive definite"),
    ],
)
def test_no_bound_without_reason(region, direction, weights, why):
    with pytest.raises(Rejected, match=why):
        bound(region, direction, weights)


HAIR = Fraction(1, 10**30)


@pytest.mark.parametrize(
    ("region", "member", "expected", "outside"),
    [
        (BOX, [1, -99], [1, -99], [[1 + HAIR, 0], [-1 - HAIR, 0], [0], [0, 0, 0], [[0], 0]]),
        (BALL, [4, 4], [4, 4], [[4 + HAIR, 4], [-5, 0]]),
        (ELLIPSE, [1, -1], [1, -1], [[1, -1 + HAIR]]),
        (TRIANGLE, ["1/3", "2/3"], ["1/3", "2/3"], [[1, HAIR]]),
        (CONE, ["1/4", "3/4", 2], ["-7/4", "3/4"], [[1, HAIR, 0], [2, -1, 0], [1, 0, -1], [0, 0, 1]]),
        (ZONOTOPE, [1, -1], [1, 2], [[0, -1 - HAIR]]),
        (Product((BOX, BALL)), [[1, 2], [4, 4]], [1, 2, 4, 4], [[[1, 2]], [[1, 2], [9, 0]], [1, 2]]),
        (Sum((BOX, BALL)), [[1, 2], [4, 4]], [5, 6], [[[1, 3], [4, 4]]]),
        (
            Hull((BOX, BALL)),
            [["1/2", "1/2"], [0, 2], [4, 4]],
            [2, 3],
            [[[1, 1], [0, 2], [4, 4]], [[2, -1], [0, 2], [4, 4]]],
        ),
    ],
)
def test_membership(region, member, expected, outside):
    assert point(region, exactly(member)) == sparse(exactly(expected))
    for other in outside:
        with pytest.raises(Rejected):
            point(region, exactly(other))


@given(st.fractions(min_value=0), st.integers(-400, 400))
def test_roots_are_rounded_up_and_only_just(value, exponent):
    value *= Fraction(10) ** exponent
    assert value <= root_above(value) ** 2 <= value * (1 + Fraction(1, 2**61))
    assert root_above(value**2) == value
