"""Unreadable files, limits, and computed numbers."""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

from contractcheck.exact import OutOfTime, Rejected, Unreadable, check
from contractcheck.spec import parse_spec
from tests.exact.handwritten import proof, run, spec, verified, violated

HALVING = spec("A: 0.5, initial: {box: {lower: 0, upper: 2}}", ["x1 <= 2"])
GOOD = verified(run(), {"g0": proof(1, {1: {"g0": "1/2"}})})
STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("", "not valid JSON"),
        (b"\xff\xfe\xfa", "not valid JSON"),
        (GOOD[:-20], "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ("[]", "format must be"),
        (GOOD.replace('"version": 1', '"version": 2'), "version is 2"),
        (GOOD.replace('"version": 1', '"version": true'), "version must be"),
        (GOOD.replace('"verified"', '"unknown"'), "verified or violated"),
        (GOOD.replace('"verified"', '"violated"'), "claim must be an object with the keys guarantee"),
        (GOOD.replace('"own": 0', '"own": 0, "own": 1'), "each key"),
        (GOOD.replace('"own": 0', '"own": 0, "trust": 1'), "g0 must be an object with the keys"),
        (GOOD.replace('"start": 1', '"start": 1000000000000'), "start must be a whole number"),
        (GOOD.replace('"start": 1', '"start": ' + "9" * 5000), "not valid JSON"),
        (GOOD.replace('"initial": ["0"]', '"initial": ' + "[" * 600 + "]" * 600), "deep"),
        *(
            (GOOD.replace('"1/2"', number), "must be a number in quotes")
            for number in ["0.5", "NaN", '"nan"', '"1/0"', '"1/00"', '"1e999999999"', '"٣"', f'"{"1" * 5000}"', "null"]
        ),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_unreadable(text, why):
    with pytest.raises(Unreadable, match=why):
        check(HALVING, text)


def test_a_byte_order_mark_and_other_line_ends_do_no_harm():
    text = json.dumps(json.loads(GOOD), indent=2).replace("\n", "\r\n")
    assert (
        check(HALVING, text.encode("utf-8-sig")).verdict == check(HALVING, text.encode("utf-16")).verdict == "verified"
    )


def test_numbers_that_swell_are_refused():
    weights = {age: {"g0": f"1/{10**3000 + 2 * age + 1}"} for age in range(1, 200)}
    with pytest.raises(Unreadable, match="bits"):
        check(HALVING, verified(run(), {"g0": proof(200, weights)}))


def test_endless_work_ends_with_the_time_allowed():
    endless = proof(10**6, {1: {"g0": "1/2"}}, ahead=10**6, own=10**6)
    with pytest.raises(OutOfTime):
        check(HALVING, verified(run(), {"g0": endless}), timeout=0.05)


def with_number(array, place, change, edit=lambda text: text, copies=False):
    """With `copies`, its simple multiples change too."""
    data = json.loads((STORED / "sampled.json").read_text())
    numbers = data["computed"].setdefault(array, {})
    old = Fraction(numbers.get(place, 0))
    for others in data["computed"].values() if copies else ():
        for at, value in others.items():
            if (Fraction(value) / old).denominator < 100:
                others[at] = str(change(Fraction(value)))
    numbers[place] = str(change(old))
    return check(parse_spec(edit((STORED / "sampled.yaml").read_text())), json.dumps(data))


@pytest.mark.parametrize(
    "array", ["system.A", "system.B", "contract.guarantees.bound", "system.measurement_noise.upper"]
)
def test_stored_numbers_must_agree_to_rounding(array):
    assert with_number(array, "0", lambda value: value * (1 + Fraction(1, 10**14)), copies=True).differing >= 1
    with pytest.raises(Rejected, match=f"entry 0 of {array} is not what the spec gives"):
        with_number(array, "0", lambda value: value * (1 + Fraction(1, 10**10)))


@pytest.mark.parametrize(
    ("array", "place"), [("system.C", "0"), ("system.w", "0"), ("system.A", "9"), ("nothing", "0")]
)
def test_only_computed_numbers_may_be_stored(array, place):
    with pytest.raises(Rejected, match="the spec does not compute"):
        with_number(array, place, lambda _: 1 + Fraction(1, 10**15))


@pytest.mark.parametrize("extra", ["", ", measurement_noise: {point: [0*pi]}"])
def test_a_typed_number_is_never_replaced(extra):
    contract = spec("A: 1.0000000000001, initial: {point: [1]}" + extra, ["x1 <= 1"])
    the_run = run(["1"], measurement_noise=[["0"] if extra else []])
    text = verified(the_run, {"g0": proof(1, {1: {"g0": "1"}})}, computed={"system.A": {"0": "1"}})
    with pytest.raises(Rejected, match="the spec does not compute"):
        check(contract, text)


def test_the_claim_is_about_the_stored_numbers():
    contract = spec("A: 0, initial: {point: [1.4142135623731]}", ["x1 <= sqrt(2)"])
    text = violated(run(["1.4142135623731"]))
    assert check(contract, text).verdict == "violated"
    with pytest.raises(Rejected, match="not shown to break"):
        check(
            contract,
            violated(run(["1.4142135623731"]), computed={"contract.guarantees.bound": {"0": "1.4142135623732"}}),
        )


def test_terms_that_cancel_to_zero_here_may_leave_a_trace_elsewhere():
    contract = spec("A: [[0, 0.5], [0.5, 0]], initial: {point: [1, 0]}", ["x1 <= 0.5"])
    contract = replace(contract, rounded=("discretize",))

    def with_entry(value):
        return check(contract, violated(run(["1", "0"]), computed={"system.A": {"0": value}}))

    assert with_entry("1e-17").differing == 1
    with pytest.raises(Rejected, match="is not what the spec gives"):
        with_entry("1e-11")


@pytest.mark.parametrize("typed", ["1.0000000000000002", "1 + 1e-25"])
def test_a_long_decimal_is_not_taken_for_a_computed_number(typed):
    contract = spec(f"A: {typed}, initial: {{point: [1]}}", ["x1 <= sqrt(2)"])
    text = verified(run(["1"]), {"g0": proof(1, {1: {"g0": "1"}})}, computed={"system.A": {"0": "1"}})
    with pytest.raises(Rejected, match="the spec does not compute"):
        check(contract, text)


@pytest.mark.parametrize("factor", [1, 3, Fraction(7, 10)])
def test_one_computed_number_cannot_be_stored_as_two(factor):
    """d1 = √2·d2 leaves d2 free. With a slightly different √2 in each of its two rows, d2 ≤ 0 would follow."""
    rows = ["d1 <= sqrt(2)*d2", f"{factor}*d1 >= {factor}*sqrt(2)*d2"]
    contract = spec("D: [[0, 1]]", ["y1 <= 0"], rows)
    root, gap = Fraction(2**0.5), Fraction(1, 10**14)
    weights = {0: {"a0": str(1 / gap), "a1": str(1 / gap / factor)}}
    computed = {"contract.assumptions.matrix": {"1": str(gap - root)}}
    with pytest.raises(Rejected, match="not changed alike"):
        check(contract, verified(run([], [["0", "0"]]), {"g0": proof(0, weights)}, computed=computed))


def test_a_computed_number_may_differ_if_it_does_so_everywhere():
    contract = spec("D: [[0, 1]]", ["y1 <= 0"], ["d1 == sqrt(2)*d2"])
    root = Fraction(2**0.5) + Fraction(1, 10**15)
    computed = {"contract.assumptions.matrix": {"1": str(-root), "3": str(root)}}
    assert check(contract, violated(run([], [[str(root), "1"]]), computed=computed)).differing == 2
