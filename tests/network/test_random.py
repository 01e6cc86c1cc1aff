"""Random networks against two independent truths: a plain LP over a horizon, and the assembled closed loop."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from contractcheck.verifier import verify_spec

HORIZON = 5


def both_sides(terms, bound):
    """A row is ({(signal, lag): coefficient}, bound). Signal 0 is the input, and part i gives signal i + 1."""
    return [(terms, bound), ({key: -value for key, value in terms.items()}, bound)]


def texts(rows):
    return [" + ".join(f"({c})*s{s}[k-{lag}]" for (s, lag), c in terms.items()) + f" <= {b}" for terms, b in rows]


def first_time(row):
    return max(lag for _, lag in row[0])


def vector(row, time, width):
    left = np.zeros((HORIZON, width))
    for (signal, lag), value in row[0].items():
        left[time - lag, signal] = value
    return left.ravel()


def worst(goal, time, rows, width):
    imposed = [(vector(row, t, width), row[1]) for row in rows for t in range(first_time(row), HORIZON)]
    answer = linprog(
        -vector(goal, time, width), *zip(*imposed, strict=True), bounds=(None, None), options={"presolve": False}
    )
    assert answer.status in (0, 3)
    return np.inf if answer.status else -answer.fun - goal[1]


def value(row, time, run):
    return sum(c * run[time - lag, signal] for (signal, lag), c in row[0].items()) - row[1]


def random_limit(draw, signal):
    terms = {(signal, 0): 1} | ({(signal, 1): -1} if draw.random() < 0.4 else {})
    return terms, int(draw.integers(1, 9))


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_cascades_agree_with_a_plain_program_over_all_times(bench, seed):
    """Whatever its inputs, each part can keep its guarantees, so a horizon loses nothing."""
    draw, count = np.random.default_rng(seed), 3
    premises = both_sides({(0, 0): 1}, 1) + both_sides({(0, 0): 1, (0, 1): -1}, 0.5)
    parts, needs, promises = {}, [], []
    for index in range(count):
        reads = sorted({index, int(draw.integers(index + 1))})
        terms = {(signal, 0): int(draw.choice([-2, -1, 1, 2])) / 2 for signal in reads}
        terms |= {(index + 1, 0): 1} | ({(index, 1): 0.5} if draw.random() < 0.2 else {})
        promises.append(both_sides(terms, int(draw.integers(3)) / 2))
        needs.append([random_limit(draw, signal) for signal in reads if draw.random() < 0.6])
        names = " ".join(f"s{signal}" for signal in reads)
        parts[f"p{index}"] = bench.part(names, f"s{index + 1}", texts(needs[-1]), texts(promises[-1]))
    targets = [random_limit(draw, count), random_limit(draw, 1)]
    result = bench.verify(parts, texts(premises), texts(targets), inputs="s0")

    given_rows = premises + [row for rows in promises for row in rows]
    goals = targets + [row for rows in needs for row in rows]
    truth = [max(worst(g, t, given_rows, count + 1) for t in range(first_time(g), HORIZON, 2)) for g in goals]
    assert result.verdict == ("violated" if max(truth) > 1e-9 else "verified")
    for row, theta in zip(result.guarantees, truth, strict=True):
        assert (row.verdict == "violated") == (theta > 1e-9)
        assert row.theta_step == pytest.approx(theta, abs=1e-9) or row.verdict != "verified"
    if run := result.counterexample:
        signals = np.hstack([run.inputs, run.outputs])
        assert value(goals[run.row], run.time, signals) == pytest.approx(run.excess)
        assert run.time == min(first_time(goal) for goal, theta in zip(goals, truth, strict=True) if theta > 1e-9)
        assert all(value(row, t, signals) <= 1e-9 for row in given_rows for t in range(first_time(row), run.time + 1))


def real_network(bench, seed):
    """Three first-order systems, wired at random, with limits near what small gain allows; and their closed loop.

    Part i: x⁺ = a·x + B[i]·s + ω with |ω| ≤ 0.1 and s_{i+1} = x + D[i]·s. It reads later parts only if D[i] is zero.
    """
    draw, count = np.random.default_rng(seed), 3
    a = draw.integers(-5, 6, count) / 10
    B = draw.integers(-3, 4, (count, count + 1)) / 10
    B[np.arange(count), np.arange(count) + 1] = 0
    D = np.zeros_like(B)
    D[1, :2] = draw.integers(-3, 4, 2) / 10
    gain = np.abs(B) / (1 - np.abs(a))[:, None] + np.abs(D)
    least = np.linalg.solve(np.eye(count) - 0.999 * gain[:, 1:], gain[:, 0] + 0.1 / (1 - np.abs(a)))
    promised = np.round(np.abs(least) * draw.uniform(1.02, 1.3) * draw.uniform(0.97, 1.03, count), 3).clip(0.01, 100)
    assumed = np.round([1, *promised] * draw.uniform(0.995, 1.04, count + 1), 3)
    names = [f"s{signal}" for signal in range(count + 1)]
    noise = {"box": {"lower": -0.1, "upper": 0.1}}
    parts = {}
    for i in range(count):
        reads = [signal for signal in range(count + 1) if signal != i + 1]
        system = {"inputs": [names[s] for s in reads], "states": ["x"], "outputs": [names[i + 1]], "A": a[i], "C": 1}
        system |= {"B": [B[i, reads].tolist()], "D": [D[i, reads].tolist()], "process_noise": noise}
        contract = {
            "assumptions": [f"abs({names[s]}) <= {assumed[s]}" for s in reads],
            "guarantees": [f"abs({names[i + 1]}) <= {promised[i]}"],
        }
        parts[f"p{i}"] = {"system": system | {"initial": ["x == 0"]}, "contract": contract}
    whole = {"assumptions": ["abs(s0) <= 1"], "guarantees": [f"abs(s{i + 1}) <= {promised[i]}" for i in range(count)]}
    C = np.linalg.inv(np.eye(count) - D[:, 1:])
    direct = C @ D[:, :1]
    closed = {"inputs": ["s0"], "outputs": names[1:], "C": C.tolist(), "D": direct.tolist(), "process_noise": noise}
    closed |= {"A": (np.diag(a) + B[:, 1:] @ C).tolist(), "B": (B[:, :1] + B[:, 1:] @ direct).tolist()}
    closed |= {"E": {"identity": count}, "initial": {"point": [0] * count}}
    network = bench.spec(parts, whole["assumptions"], whole["guarantees"], inputs="s0")
    return network, bench.load("closed", {"system": closed, "contract": whole})


def test_what_the_parts_prove_holds_of_the_assembled_closed_loop(bench):
    verdicts = []
    for seed in range(24):
        network, closed = real_network(bench, seed)
        from_parts = verify_spec(network, network.options)
        assembled = verify_spec(closed, closed.options)
        for claim, truth in zip(from_parts.guarantees, assembled.guarantees, strict=False):
            assert (claim.verdict, truth.verdict) != ("verified", "violated"), seed
        verdicts.append(from_parts.verdict)
    assert min(verdicts.count("verified"), verdicts.count("violated")) >= 4


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_loops_agree_with_a_plain_program_over_all_times(bench, seed):
    """The plant s1 answers s2 a step later, and the controller s2 answers s0 and s1 at once."""
    draw = np.random.default_rng(seed)
    gain, feedback = (int(draw.choice([-2, -1, 1, 2])) / 4 for _ in range(2))
    premises = both_sides({(0, 0): 1}, 1)
    plant = both_sides({(1, 0): 1}, 4) + both_sides({(1, 0): 1, (2, 1): gain}, int(draw.integers(3)))
    controller = both_sides({(2, 0): 1, (1, 0): feedback, (0, 0): 1}, int(draw.integers(2)))
    needs = [random_limit(draw, 2), random_limit(draw, 1)]
    parts = {
        "plant": bench.part("s2", "s1", texts(needs[:1]), texts(plant), strictly_causal=True),
        "controller": bench.part("s0 s1", "s2", texts(needs[1:]), texts(controller)),
    }
    target = random_limit(draw, 2)
    result = bench.verify(parts, texts(premises), texts([target]), inputs="s0")
    rows = premises + plant + controller
    truth = max(worst(goal, t, rows, 3) for goal in (target, *needs) for t in range(first_time(goal), HORIZON, 2))
    assert result.verdict == ("violated" if truth > 1e-9 else "verified")
