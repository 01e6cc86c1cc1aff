"""Specs whose answers are known by hand, each of which a plausible shortcut gets wrong or leaves open."""

import numpy as np
import pytest
from scipy.signal import butter, dimpulse, tf2ss

from contractcheck import SpecError, build_spec, verify

ZERO = {"point": [0]}
UNIT = {"box": {"lower": -1, "upper": 1}}
RAMP = ["d1[k] == d1[k-1] + 0.2*d2[k-1]", "abs(d2[k] - d2[k-1]) <= 0.1"]

# name: the spec without its guarantee, the guarantee's left side, its true worst case
WORST_CASES = {
    "one-sided input": (
        {"A": [[0.5, 0.25], [0.25, 0.5]], "B": [[1], [0]], "initial": {"point": [0, 0]}, "assumptions": ["d1 <= 1"]},
        "x2",
        4 / 3,
    ),
    "constant bias": ({"A": [[0.5, 1], [0, 1]], "E": [[1], [0]], "process_noise": UNIT, "initial": UNIT}, "x1", 4),
    "constant input": (
        {"A": 0.5, "B": 1, "initial": ["x1 == 0", "abs(d1) <= 1"], "assumptions": ["d1[k] == d1[k-1]"]},
        "x1",
        2,
    ),
    "dying input": (
        {"A": 0.8, "B": 1, "initial": ["x1 == 0", "abs(d1) <= 1"], "assumptions": ["d1[k] == 0.9*d1[k-1]"]},
        "x1",
        10 * (0.9**6 - 0.8**6),
    ),
    "filtered input": (
        {"A": 0.5, "B": 1, "initial": ["x1 == 0", "d1 == 0"], "assumptions": ["abs(d1[k] - 0.9*d1[k-1]) <= 0.3"]},
        "x1",
        6,
    ),
    "must brake before the wall": ({"D": [[0, 1]], "assumptions": [*RAMP, "abs(d1) <= 0.1"]}, "y1", 0.4),
    "chain of one-sided inputs": (
        {"D": [[1, 0, 0]], "assumptions": ["abs(d1) <= 10", "d1[k] <= d2[k-1]", "d2 <= 1"]},
        "y1[k] - 0.1*y1[k-1]",
        2,
    ),
    "far corner of the initial set": (
        {"A": {"diag": [0.5, 0.5]}, "initial": ["0 <= x1 - x2 <= 2", "abs(x2) <= 1e15"]},
        "x1 - x2",
        2,
    ),
    "very wide set-point range": (
        {
            "A": 0.9,
            "B": 0.1,
            "initial": ["x1 == d1"],
            "assumptions": ["abs(d1) <= 1e9", "abs(d1[k] - d1[k-1]) <= 0.01"],
        },
        "d1 - x1",
        0.1,
    ),
    "unseen mode that overflows": ({"A": {"diag": [2, 0.999]}, "w": [1, 0.001], "initial": {"point": [1, 0]}}, "x2", 1),
    "unseen unstable mode, mixed in": (
        {"A": [[1.25, 0.75], [0.75, 1.25]], "process_noise": UNIT, "initial": UNIT},
        "x1 - x2",
        4,
    ),
    "unseen free input, mixed in": (
        {"A": [[0.6, 0.1], [0.1, 0.6]], "B": [[1], [1]], "process_noise": UNIT, "initial": UNIT},
        "x1 - x2",
        4,
    ),
    "tiny units": ({"A": 0.99, "B": 1e-172, "initial": ZERO, "assumptions": ["abs(d1) <= 1"]}, "x1", 1e-170),
    "slow pole": ({"A": 0.9999, "process_noise": UNIT, "initial": ZERO}, "x1", 1e4),
}


@pytest.mark.parametrize("name", WORST_CASES)
def test_decided_on_both_sides_of_the_worst_case(name):
    system, left, worst = WORST_CASES[name]
    for factor, verdict in ((1.02, "verified"), (0.98, "violated")):
        assert verify(build_spec(**system, guarantees=[f"{left} <= {factor * worst!r}"])).verdict == verdict


@pytest.mark.parametrize(("order", "cutoff"), [(4, 0.01), (8, 0.05)])
def test_filters_in_companion_form(order, cutoff):
    matrices = tf2ss(*butter(order, cutoff))
    gain = float(np.abs(dimpulse((*matrices, 1), n=6000)[1][0]).sum())
    system = dict(zip("ABCD", matrices, strict=True), initial={"point": [0] * order}, assumptions=["abs(d1) <= 1"])
    verdicts = [verify(build_spec(**system, guarantees=[f"y1 <= {f * gain}"])).verdict for f in (1.01, 0.99)]
    assert verdicts == ["verified", "violated"]


def test_a_sampled_rigid_body_mode_is_not_seen():
    spring = [[0, 1, 0, 0], [-1, -0.3, 1, 0.3], [0, 0, 0, 1], [0.5, 0.15, -0.5, -0.15]]
    common = {"discretize": {"dt": 0.01}, "assumptions": ["abs(d1) <= 1"], "guarantees": ["y1 <= 0"]}
    both = build_spec(A=spring, B=[0, 1, 0, 0], C=[[1, 0, -1, 0]], initial={"point": [0] * 4}, **common)
    stretch = build_spec(A=[[0, 1], [-1.5, -0.45]], B=[0, 1], C=[[1, 0]], initial={"point": [0] * 2}, **common)
    found, known = (verify(spec, tight=True).guarantees[0].worst_case for spec in (both, stretch))
    assert (found.lower, found.upper) == pytest.approx((known.lower, known.upper), rel=1e-6)


def test_a_drifting_input_is_followed_until_it_breaks_the_row():
    start, rate = ["x1 == 0", "d1 == 0"], ["abs(d1[k] - d1[k-1]) <= 1"]
    spec = build_spec(A=0, B=1, initial=start, assumptions=rate, guarantees=["x1 <= 199.5"])
    assert verify(spec).counterexample.time == 201


@pytest.mark.parametrize("weight", [1e-8, 1e-15, 1e-40])
def test_a_weakly_seen_unstable_mode_counts(weight):
    spec = build_spec(A={"diag": [0.5, 2]}, C=[[1, weight]], initial=UNIT, guarantees=["y1 <= 3"])
    assert verify(spec).counterexample.time == int(np.ceil(np.log2(3 / weight)))


def test_an_input_that_nearly_cancels_is_still_unbounded():
    assumptions = ["d1 == d2", "abs(d3 - d1 + 1.000000000005*d2) <= 1"]
    spec = build_spec(A=0.5, B=[[0, 0, 1]], initial=ZERO, assumptions=assumptions, guarantees=["x1 <= 3"])
    assert verify(spec).verdict != "verified"


def test_holding_still_on_tolerance_is_no_continuation():
    """Only d2 = 0 can go on for ever, although d1 moves by a mere 1e-12 of its range a step."""
    assumptions = ["d1[k] == d1[k-1] + 0.001*d2[k-1]", "d2[k] == d2[k-1]", "abs(d2) <= 1", "abs(d1) <= 1e9"]
    assert (
        verify(build_spec(D=[[0, 1]], assumptions=assumptions, guarantees=["y1 <= 0.5"]), timeout=2).verdict
        != "violated"
    )


@pytest.mark.parametrize("limit", [5, 1e6, 1e20])
def test_a_dead_end_is_vacuous_however_late(limit):
    assumptions = [{"rising": "d1[k] >= d1[k-1] + 0.001"}, {"ceiling": f"d1 <= {limit}"}]
    with pytest.raises(SpecError, match="'rising' and 'ceiling'"):
        verify(build_spec(D=1, assumptions=assumptions, guarantees=["0*y1 <= 1"]))


def test_an_initial_set_that_clashes_with_the_assumptions():
    spec = build_spec(A=0.5, B=1, initial=["d1 >= 2"], assumptions=[{"small": "d1 <= 1"}], guarantees=["x1 <= 1"])
    with pytest.raises(SpecError, match="'small' together with the initial set"):
        verify(spec)


@pytest.mark.parametrize(("start", "verdicts"), [("1", {"verified"}), ("1.0000000000000001", {"violated", "unknown"})])
def test_a_miss_by_rounding_may_not_pass_through_a_step_without_slack(start, verdicts):
    """x − 1 doubles at every step."""
    spec = build_spec(A=2, w=-1, initial=[f"x1 <= {start}"], guarantees=["x1 <= 1"])
    assert verify(spec).verdict in verdicts


@pytest.mark.parametrize(("noise", "verdicts"), [("1", {"verified"}), ("1.00000000000000001", {"violated", "unknown"})])
def test_a_step_without_slack_is_settled_exactly(noise, verdicts):
    spec = build_spec(A=0.9, process_noise={"ball": {"radius": noise}}, initial=ZERO, guarantees=["x1 <= 10"])
    row = verify(spec).guarantees[0]
    assert row.verdict in verdicts
    assert row.proof is None or row.proof.exact


def test_unknown_says_why_until_when_and_what_to_try():
    result = verify(build_spec(A=1, w=1e-10, initial=ZERO, guarantees=["x1 <= 1"]))
    row = result.guarantees[0]
    assert (row.verdict, row.safe_until > 100_000) == ("unknown", True)
    assert "not strictly stable (eigenvalue 1)" in row.reason
    assert "stabilise" in row.advice
    assert any("not strictly stable" in warning for warning in result.warnings)


def test_a_huge_coefficient_is_no_crash():
    row = verify(build_spec(A=0.5, initial=UNIT, guarantees=["1e120*x1 <= 2e120"]), tight=True).guarantees[0]
    assert row.verdict == "verified"
    assert row.worst_case.lower <= -1e120 <= row.worst_case.upper <= 0


@pytest.mark.parametrize("far", [1e9, 1e20, 1e30, 1e45])
def test_a_far_limit_changes_nothing(far):
    limits = [f"abs(d1) <= {far}", f"abs(d2) <= {far}", "d1 + 2*d2 <= 1", "2*d1 + d2 <= 1"]
    common = {"A": 0.5, "B": [[1, 1]], "guarantees": ["x1 <= 2"]}
    spec = build_spec(**common, initial=ZERO, assumptions=[*limits, "d1 + d2 >= -1"])
    worst = verify(spec, tight=True).guarantees[0].worst_case
    assert (worst.lower, worst.upper) == pytest.approx((-2 / 3, -2 / 3), abs=1e-6)
    with pytest.raises(SpecError, match="vacuous"):
        verify(build_spec(**common, initial=["x1 == 0", "d1 + d2 >= 3"], assumptions=limits))


def test_dense_equalities_keep_a_small_right_side():
    matrix = np.kron(np.eye(2), np.eye(6) + 1)
    bound = matrix @ np.repeat([1e6, 1e-9], 6)
    block = {"matrices": [np.vstack([matrix, -matrix])], "bound": np.concatenate([bound, -bound])}
    spec = build_spec(D=np.eye(12)[[6]], assumptions=[block], guarantees=["y1 <= 0.5e-9", "y1 >= 0.5e-9"])
    assert [row.verdict for row in verify(spec).guarantees] == ["violated", "verified"]


def test_a_level_limit_that_starts_later_than_the_rate_limit():
    assumptions = ["abs(d1[k] - d1[k-1]) <= 0.1", "d1 >= -100", "0*d1[k-5] + d1[k] <= 1"]
    guarantees = ["d1 - x1 <= 0.21", "x1 - d1 <= 0.19"]
    spec = build_spec(A=0.5, B=0.5, initial=["x1 == d1"], assumptions=assumptions, guarantees=guarantees)
    assert [row.violated_at for row in verify(spec, tight=True).guarantees] == [None, 5]


def test_a_later_assumption_limits_the_first_sample():
    spec = build_spec(D=1, assumptions=["d1[k] == d1[k-1]", "0*d1[k-1] + d1[k] <= 1"], guarantees=["y1 <= 1"])
    assert verify(spec).verdict == "verified"


def test_an_earlier_violation_that_rounding_hides_is_mentioned():
    start = {"point": ["1.000000000005", 0, 2]}
    result = verify(build_spec(A=np.eye(3, k=1), initial=start, guarantees=["x1 <= 1"]))
    assert result.counterexample.time == 0 or any("earlier" in warning for warning in result.warnings)
