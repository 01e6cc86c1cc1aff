"""Forged runs, and the reasons that an input goes on for ever."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from contractcheck.exact import Rejected, check
from tests.exact.handwritten import run, spec, verdict, violated


def lasts(assumptions, inputs, filters):
    """Whether the checker accepts the input as admissible for ever."""
    text = violated(run([], [[str(value)] for value in inputs], continuation=[list(map(str, f)) for f in filters]))
    try:
        return verdict(spec("D: 1", ["y1 <= -1000"], assumptions), text) == "violated"
    except Rejected:
        return False


@pytest.mark.parametrize(
    ("assumptions", "inputs", "filters", "expected"),
    [
        (["abs(d1) <= 1"], [1], [[1]], True),
        (["abs(d1) <= 1"], [2, 1], [[1]], False),
        (["d1[k] >= d1[k-1] + 1"], [0, 1], [[1]], False),
        (["d1[k] >= d1[k-1] + 1"], [0, 1], [[1], [1]], True),
        (["d1[k] >= d1[k-1] + 1", "d1 <= 1e9"], [0, 1], [[1], [1]], False),
        (["d1[k] >= d1[k-1] + 1", "d1 <= 1e9"], [0, 1], [[2, -1]], False),
        (["d1[k] == 0.9*d1[k-1]", "abs(d1) <= 1"], [1, 0.9], [[0.9], [1]], True),
        (["d1[k] == 0.9*d1[k-1]", "d1 >= 1e-9"], [1, 0.9], [[0.9], [1]], False),
        (["d1[k] == 0.9*d1[k-1]", "d1 >= 1e-9"], [1], [[0.9]], False),
        (["d1[k] >= 2*d1[k-1]", "0 <= d1 <= 50"], [2, 4], [[1], [2]], False),
        (["d1[k] + d1[k-1] == 1", "d1 >= 0"], [1, 0], [[0, 1]], True),
        (["d1[k] == d1[k-1] - d1[k-2]"], [1, 1, 0], [[1], [1, -1]], True),
        (["d1[k] - d1[k-3] >= 1"], [0], [[1]], False),
        (["abs(d1) <= 1"], [1], [], False),
        (["abs(d1) <= 1"], [1], [[0, 1]], False),
    ],
)
def test_continuations(assumptions, inputs, filters, expected):
    assert lasts(assumptions, inputs, filters) is expected


FILTERS = st.lists(
    st.sampled_from([[1], [2], [0.5], [0, 1], [-1], [1, -1], [0.5, 0.5], [2, -1]]), min_size=1, max_size=3
)


@given(FILTERS, st.lists(st.integers(-3, 3), min_size=6, max_size=6), st.integers(-2, 2), st.integers(0, 60))
def test_an_accepted_continuation_keeps_the_assumption(filters, inputs, factor, bound):
    product = [Fraction(1)]
    for coefficients in filters:
        product = list(np.convolve(product, [Fraction(1), *(-Fraction(value) for value in coefficients)]))
    signal = list(map(Fraction, inputs))
    for _ in range(150):
        signal.append(-sum(value * signal[-lag] for lag, value in enumerate(product) if lag))
    kept = all(signal[k] + factor * signal[k - 1] <= bound for k in range(1, len(signal)))
    assert kept or not lasts([f"d1[k] + {factor}*d1[k-1] <= {bound}"], inputs, filters)


GROWING = "A: 1.1, initial: {box: {lower: 0, upper: 1}}"


@pytest.mark.parametrize("precision", [0, 1, 8, 64, 500])
@pytest.mark.parametrize("sign", [1, -1])
def test_reaching_the_bound_exactly_is_no_violation(precision, sign):
    contract = spec("A: 1.1, w: 1/3, initial: {point: [1/7]}", [f"{sign}*x1 <= {sign}*(1.21/7 + 2.1/3)"])
    with pytest.raises(Rejected, match="not shown to break"):
        check(contract, violated(run(["1/7"], [[]] * 3, steps=3), time=2, precision=precision))


@given(st.lists(st.fractions(-2, 2, max_denominator=9), min_size=8, max_size=8), st.integers(0, 12), st.integers(0, 12))
def test_rounding_in_the_simulation_never_overstates(numbers, time, precision):
    a, b, c, d, w1, w2, x1, x2 = numbers
    system = f"A: [[{a}, {b}], [{c}, {d}]], w: [{w1}, {w2}], initial: {{point: [{x1}, {x2}]}}"
    text = violated(run([str(x1), str(x2)], [[]] * (time + 1), steps=time + 1), time=time, precision=precision)
    for _ in range(time):
        x1, x2 = a * x1 + b * x2 + w1, c * x1 + d * x2 + w2
    assert check(spec(system, ["x1 - x2 <= -1e12"]), text).excess <= x1 - x2 + 10**12


def test_a_tiny_excess_is_confirmed_and_measured():
    text = violated(run(["1"], [[]] * 3, steps=3), time=2, precision=200)
    excess = check(spec(GROWING, ["x1 <= 1.21 - 1e-40"]), text).excess
    assert Fraction("0.999e-40") < excess <= Fraction("1e-40")


@pytest.mark.parametrize(
    ("contract", "text", "why"),
    [
        (spec(GROWING, ["x1 <= 1"]), violated(run(["1.0001"])), "initial state: it lies outside"),
        (spec(GROWING, ["x1 <= 0.5"]), violated(run(["1"]), guarantee=1), "no guarantee g1"),
        (spec(GROWING, ["x1[k] - x1[k-1] <= 0.5"]), violated(run(["1"])), "does not apply at time 0"),
        (spec(GROWING, ["x1 <= 0.5"]), violated(run(["1"], [[]] * 2), time=1), "listed for 2 times"),
        (spec(GROWING, ["x1 <= 0.5"]), violated(run(["1"], steps=2), time=1), "inputs must be listed"),
        (spec(GROWING, ["x1 <= 0.5"]), violated(run(["1"], [["1"]])), "needs 0 inputs"),
        (spec(GROWING, ["x1 <= 0.5"]), violated(run(["1"]), precision=10**6), "precision"),
        (
            spec("A: 0, B: 1, initial: [x1 == d1]", ["x1 <= d1"]),
            violated(run(["1", "1"], [["0"]])),
            "another first input",
        ),
    ],
)
def test_forged_runs(contract, text, why):
    with pytest.raises(Rejected, match=why):
        check(contract, text)
