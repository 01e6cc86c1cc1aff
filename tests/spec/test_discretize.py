"""The zero-order hold, against closed forms and 120-digit arithmetic."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy.signal import cont2discrete

from contractcheck.spec import build_spec
from contractcheck.spec.discretize import zero_order_hold


def precise(A, B, dt):
    n, m = B.shape
    with localcontext(prec=120):
        step = np.vectorize(Decimal)(np.block([[A, B], [np.zeros((m, n + m))]])) * Decimal(dt) / 2**150
        result = np.eye(n + m, dtype=object) + step + step @ step / 2 + step @ step @ step / 6
        for _ in range(150):
            result = result @ result
    return result[:n, :n].astype(float), result[:n, n:].astype(float)


def test_every_continuous_part_is_held():
    A, B, E, w = np.array([[0, 1], [-4, -1.0]]), np.array([[0], [2.0]]), np.array([[1], [3.0]]), np.array([0.5, -1])
    spec = build_spec(
        A=A,
        B=B,
        E=E,
        w=w,
        process_noise={"point": 1},
        initial={"point": 0},
        discretize={"dt": 0.1},
        guarantees=["x1 <= 1"],
    )
    expected = cont2discrete((A, np.column_stack([B, E, w]), np.eye(2), 0), 0.1)
    system = spec.system
    assert system.A.dense == pytest.approx(expected[0], rel=1e-13)
    assert np.column_stack([system.B.dense, system.E.dense, system.w.values]) == pytest.approx(expected[1], rel=1e-13)
    assert (system.dt, spec.rounded) == (0.1, ("discretize",))


@pytest.mark.parametrize("seed", range(5))
def test_units_do_not_cost_accuracy(seed):
    draw = np.random.default_rng(seed)
    units = 10.0 ** draw.uniform(-9, 9, 4)
    A, B = draw.normal(size=(4, 4)) * units[:, None] / units, draw.normal(size=(4, 2)) * units[:, None]
    for found, expected in zip(zero_order_hold(A, B, 0.7), precise(A, B, 0.7), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-11)


@pytest.mark.parametrize(
    "A",
    [
        [[-1e12, 0, 0], [1, -1e-3, 0], [0, 5, -40]],
        [[-0.01, 300, 0], [-300, -0.01, 0], [1, 0, -1e7]],
    ],
)
def test_stiff_plants_are_accurate_entry_by_entry(A):
    A, B = np.array(A, dtype=float), np.ones((3, 1))
    for found, expected in zip(zero_order_hold(A, B, 1.0), precise(A, B, 1.0), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-11)


def test_stiff_feedback_whose_entries_cancel():
    A, B = np.array([[-1, 1, 0], [0, -2, 1], [-1e9, -1e9, -1e9]]), np.ones((3, 1))
    for found, expected in zip(zero_order_hold(A, B, 1.0), precise(A, B, 1.0), strict=True):
        assert np.abs(found - expected).max() <= 1e-14 * np.abs(expected).max()


def test_a_chain_of_integrators():
    A, drive = zero_order_hold(np.eye(20, k=1), np.eye(20)[:, -1:], 0.01)
    np.testing.assert_allclose(A[0], [0.01**i / math.factorial(i) for i in range(20)], rtol=1e-12)
    assert drive[0, 0] == pytest.approx(0.01**20 / math.factorial(20), rel=1e-12, abs=0)
    assert np.array_equal(np.tril(A), np.eye(20))


def test_what_no_path_feeds_stays_zero():
    draw = np.random.default_rng(0)
    A, B = 50 * draw.normal(size=(6, 6)), draw.normal(size=(6, 1))
    hidden, others = [0, 3, 4], [1, 2, 5]
    A[np.ix_(hidden, others)] = B[hidden] = 0
    held, drive = zero_order_hold(A, B, 0.1)
    assert not held[np.ix_(hidden, others)].any()
    assert not drive[hidden].any()
    assert held[np.ix_(others, hidden)].all()
