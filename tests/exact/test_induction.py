"""Forged proofs of false contracts. Each would pass but for one check, which its message names."""

from dataclasses import replace

import pytest

from contractcheck.exact import Rejected
from tests.exact.handwritten import proof, run, spec, verdict, verified

HALVING = "A: 0.5, initial: {box: {lower: 0, upper: 2}}"
DOUBLING = "A: 2, initial: {point: [1]}"
STEP = proof(1, {1: {"g0": "1/2"}})
ONE_INPUT = run([], [["0"]])


def rejected(the_spec, text, why):
    with pytest.raises(Rejected, match=why):
        verdict(the_spec, text)


def test_a_true_contract_without_slack_is_confirmed():
    assert verdict(spec(HALVING, ["x1 <= 2"]), verified(run(), {"g0": STEP})) == "verified"


def test_the_base_case_counts():
    rejected(
        spec(HALVING, ["x1 <= 1.99999999999999999999"]), verified(run(), {"g0": STEP}), "base case at time 0.*1e-20"
    )


def test_the_step_has_no_tolerance():
    creeping = spec("A: 1, w: 1e-300, initial: {point: [0]}", ["x1 <= 1"])
    rejected(creeping, verified(run(), {"g0": proof(1, {1: {"g0": "1"}})}), "the step .* too high by 1e-300")


def test_every_guarantee_needs_a_proof():
    rejected(spec(HALVING, ["x1 <= 2"]), verified(run(), {}), "g0.*has no proof")
    rejected(spec(HALVING, ["x1 <= 2", "x1 <= 1"]), verified(run(), {"g0": STEP}), "g1.*has no proof")


def test_every_invariant_needs_a_proof():
    false = [{"terms": {0: {0: "1"}}, "bound": "1", "first": 0}]
    text = verified(run(), {"g0": proof(0, {0: {"i0": "1"}})}, invariants=false)
    rejected(spec(HALVING, ["x1 <= 1"]), text, "i0.*has no proof")


@pytest.mark.parametrize(
    ("guarantees", "proofs"),
    [
        (["x1 <= 5"], {"g0": proof(0, {0: {"g0": "1"}})}),
        (["x1 <= 5", "2*x1 <= 10"], {"g0": proof(0, {0: {"g1": "1/2"}}), "g1": proof(0, {0: {"g0": "2"}})}),
        (["x1 <= 5"], {"g0": proof(0, {-1: {"g0": "1/2"}}, ahead=1)}),
        (["x1 <= 5"], {"g0": proof(1, {1: {"s0": "2"}})}),
    ],
    ids=["itself", "each other", "its own future", "the initial set in the step"],
)
def test_only_what_is_known_may_be_cited(guarantees, proofs):
    rejected(spec("A: 2, initial: [x1 <= 1]", guarantees), verified(run(), proofs), "where it is not known")


def test_a_rule_is_not_applied_to_its_own_proof():
    text = verified(run(["1"]), {"g0": proof(0)}, cancel=["g0"], envelope=["g0"])
    rejected(spec(DOUBLING, ["x1 <= 5"]), text, "x1 is left over")


def test_the_initial_set_is_for_time_0_only():
    cases = {0: {"own": 0, "moves": {}}, 1: {"own": 1, "moves": {0: {"facts": {"s0": "1"}}}}}
    text = verified(run(), {"g0": proof(2, cases=cases)})
    rejected(spec("A: 2, initial: [x1 <= 1]", ["x1 <= 1"]), text, "time 1: initial row s0 is cited")
    rejected(spec(DOUBLING, ["x1 <= 5"]), verified(run(["1"]), {"g0": proof(1)}), "the step .* x1 is left over")


def test_weights_are_not_negative():
    text = verified(ONE_INPUT, {"g0": proof(0, {0: {"a0": "-1"}})})
    rejected(spec("D: -1", ["y1 <= -1"], ["d1 <= 1"]), text, "negative weight")


def test_a_faint_free_input_is_not_ignored():
    text = verified(run([], [["0", "0"]]), {"g0": proof(0)}, cancel=["a0"])
    rejected(spec("D: [[1, 1e-200]]", ["y1 <= 2"], ["d1 <= 1"]), text, "d2 is left over")


def test_a_row_that_starts_late_says_nothing_of_earlier_times():
    late = {"matrices": [[[0]], [[1]]], "bound": [1]}
    contract = spec("D: 1", ["y1 <= 1"], [late])
    rejected(contract, verified(ONE_INPUT, {"g0": proof(0, {0: {"a0": "1"}})}), "where it is not known")
    shared = {0: {"own": 0, "moves": {}}}
    rejected(contract, verified(ONE_INPUT, {"g0": proof(1, {0: {"a0": "1"}}, cases=shared)}), "time 0: 1 times d1")
    late_hypothesis = spec("A: 2, initial: {point: [-1]}", [{"matrices": [[[0]], [[-1]]], "bound": [0]}])
    rejected(late_hypothesis, verified(run(["-1"]), {"g0": proof(1, {1: {"g0": "2"}})}), "where it is not known")


def test_a_base_case_cannot_share_what_lies_before_time_0():
    late = {"matrices": [[[0]], [[0]], [[1]]], "bound": [1]}
    text = verified(ONE_INPUT, {"g0": proof(2, {0: {"a0": "1"}}, own=0, cases={})})
    contract = spec("D: 1", [{"matrices": [[[0, 0]], [[0, 1]]], "bound": [1]}], [late])
    rejected(contract, text, "time 1: it shares a part of the step")


def test_a_step_cannot_start_before_its_row():
    contract = spec("D: 1", ["y1[k] + y1[k-1] <= 1"], ["d1 <= 1"])
    rejected(contract, verified(ONE_INPUT, {"g0": proof(0)}, cancel=["a0"]), "starts before the row")


@pytest.mark.parametrize("terms", [{-1: {0: "1"}}, {1: {0: "1"}}, {0: {7: "1"}}, {0: {-1: "1"}}, {0: {0: "0"}}])
def test_invariants_speak_of_samples_that_exist(terms):
    text = verified(run(), {"g0": STEP, "i0": proof(0)}, invariants=[{"terms": terms, "bound": "0", "first": 0}])
    rejected(spec(HALVING, ["x1 <= 2"]), text, "invariant i0 has a")


@pytest.mark.parametrize(
    ("extra", "safe"),
    [
        ("w: 1.5", "3"),
        ("process_noise: {box: {lower: -1, upper: 1.5}}", "3"),
        ("v: 1", "3"),
        ("measurement_noise: {box: {lower: 0, upper: 0.5}}", "3"),
    ],
)
def test_offsets_and_noise_count(extra, safe):
    noise = {name: [["0"]] for name in ("process_noise", "measurement_noise") if name in extra}
    text = verified(run(**noise), {"g0": STEP})
    assert verdict(spec(f"{HALVING}, {extra}", [f"x1 <= {safe}"]), text) == "verified"
    rejected(spec(f"{HALVING}, {extra}", ["x1 <= 2.4"]), text, "too high")


def test_a_vacuous_contract_is_not_confirmed():
    text = verified(ONE_INPUT, {"g0": proof(0, {0: {"a0": "1"}})})
    assert verdict(spec("D: 1", ["y1 <= 1"], ["d1 <= 1"]), text) == "verified"
    rejected(spec("D: 1", ["y1 <= 1"], ["d1 <= 1", "d1[k] >= d1[k-1] + 0.001"]), text, "the run: assumption a1")


def test_a_fact_must_exist():
    rejected(spec(HALVING, ["x1 <= 2"]), verified(run(), {"g0": STEP}, cancel=["a0"]), "there is no fact a0")


def with_guarantees(the_spec, rows):
    return replace(the_spec, contract=replace(the_spec.contract, guarantees=rows))


def test_rows_that_no_spec_file_gives_are_not_confirmed():
    contract = spec("D: 1", ["y1[k] + y1[k-1] <= 1"], ["d1 <= 1"])
    rows, text = contract.contract.guarantees, verified(ONE_INPUT, {"g0": proof(0)}, cancel=["a0"])
    rejected(with_guarantees(contract, replace(rows, first=rows.first * 0)), text, "before time 0 is left over")
    rejected(with_guarantees(contract, rows.take(rows.first[:0])), text, "no guarantee")
