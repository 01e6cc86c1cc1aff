"""Small specs of many kinds. Each has `BOUND` in a guarantee, with a value that is safe and one that is not."""

from typing import NamedTuple


class Kind(NamedTuple):
    text: str
    safe: str
    unsafe: str

    def spec(self, bound):
        from contractcheck.spec import parse_spec

        return parse_spec(self.text.replace("BOUND", str(bound)))


def kind(system, assumptions, guarantee, safe, unsafe):
    rows = ", ".join(f'"{row}"' for row in assumptions)
    guarantees = ", ".join(f'"{row}"' for row in guarantee.split("; "))
    text = f"system: {{{system}}}\ncontract: {{assumptions: [{rows}], guarantees: [{guarantees}]}}"
    return Kind(text, safe, unsafe)


def noisy(region, safe, unsafe):
    """The row's worst case is twice the support of the set in the direction (3, 4)."""
    system = f"A: {{diag: [0.5, 0.5]}}, initial: {{point: [0, 0]}}, process_noise: {region}"
    return kind(system, [], "3*x1 + 4*x2 <= BOUND", safe, unsafe)


def starting(region, safe, unsafe):
    """The row is worst at time 0, at the support of the set in the direction (1, 1)."""
    return kind(f"A: {{diag: [0.5, 0.5]}}, initial: {region}", [], "x1 + x2 <= BOUND", safe, unsafe)


LAG = "A: 0.5, B: 1, initial: {point: [0]}"
LAG2 = "A: 0.5, B: [[1, 2]], initial: {point: [0]}"
FOLLOWER = 'A: 0.5, B: 0.5, initial: ["abs(x1 - d1) <= 0.1"]'
UNIT = "{box: {lower: -1, upper: 1}}"
TRIANGLE = "{polytope: {matrix: [[-1, 0], [0, -1], [3, 7]], bound: [0, 0, 1]}}"
BALL = "{ball: {radius: 1, center: [0, 0]}}"
CAR = """
parameters: {dt: 0.3, h: 2, a_max: 9.8, phi: BOUND}
system:
  inputs: [p_l, v_l]
  states: [p_f, v_f]
  A: [[1, dt], [-1/h, -dt/h]]
  B: [[0, 0], [1/h, dt/h]]
  w: [0, -dt]
  E: [[0], [1]]
  process_noise: {box: {lower: [-phi], upper: [phi]}}
  initial: [p_l - p_f - h*v_f >= 0.7]
contract:
  assumptions:
    - p_l[k] == p_l[k-1] + dt*v_l[k-1]
    - abs(v_l[k] - v_l[k-1]) <= dt*a_max
  guarantees:
    - headway: p_l - p_f - h*v_f >= 0
"""

# The worst cases are worked out by hand, mostly as geometric series.
KINDS = {
    "car without margin": Kind(CAR, "0.3", "0.30001"),
    "ball": noisy(BALL, "10.001", "9.999"),
    "ball without slack": noisy(BALL, "10", "9.99"),
    "ellipsoid": noisy("{ellipsoid: {matrix: [[9, 0], [0, 16]], center: [1, 0]}}", "8.829", "8.828"),
    "polytope": noisy(TRIANGLE, "2.001", "1.999"),
    "polytope without slack": noisy(TRIANGLE, "2", "1.99"),
    "zonotope": noisy("{zonotope: {center: [0, 1], generators: [[1, 1], [1, -1]]}}", "24.01", "23.99"),
    "sum": noisy(f"{{sum: [{BALL}, {TRIANGLE}, {TRIANGLE}]}}", "14.01", "13.99"),
    "hull": noisy(f"{{hull: [{TRIANGLE}, {BALL}, {{vertices: [[2, 0], [0, 1]]}}]}}", "12.01", "11.99"),
    "product": noisy("{product: [{ball: {radius: 1, center: [0]}}, {point: [1/3]}]}", "8.67", "8.66"),
    "initial polytope": starting(TRIANGLE, "1/3", "0.333"),
    "initial rays": starting("{vertices: [[1, 0], [0, 2]], rays: [[-1, 0], [1, -1]]}", "2", "1.9"),
    "initial sum": starting(
        f"{{sum: [{TRIANGLE}, {{zonotope: {{center: [0, 0], generators: [[1, 1]]}}}}]}}", "2.34", "2.33"
    ),
    "initial half line": starting("{box: {lower: -inf, upper: 1}}", "2", "1.9"),
    "measurement polytope": kind(
        f"A: 0.5, C: [[1], [1]], initial: {UNIT}, measurement_noise: {TRIANGLE}", [], "y1 + y2 <= BOUND", "7/3", "2.33"
    ),
    "triangle of inputs": kind(LAG2, ["d1 >= 0", "d2 >= 0", "d1 + d2 <= 1"], "x1 <= BOUND", "4.01", "3.99"),
    "diamond of inputs": kind(LAG2, ["abs(d1) + abs(d2) <= 1"], "x1[k] - x1[k-1] <= BOUND", "4.01", "3.99"),
    "only the sum of inputs": kind(LAG2, ["abs(d1 + 2*d2) <= 1"], "x1[k] - x1[k-1] <= BOUND", "2.01", "1.99"),
    "one-sided input": kind(
        "A: [[0.5, 0.25], [0.25, 0.5]], B: [[1], [0]], initial: {point: [0, 0]}",
        ["d1 <= 1"],
        "x2 <= BOUND",
        "1.34",
        "1.33",
    ),
    "rate and range": kind(
        FOLLOWER, ["abs(d1) <= 5", "abs(d1[k] - d1[k-1]) <= 1"], "d1 - x1 <= BOUND", "1.999", "1.99"
    ),
    "rate alone": kind(FOLLOWER, ["abs(d1[k] - d1[k-1]) <= 1"], "d1 - x1 <= BOUND", "2.001", "1.999"),
    "rising input": kind(FOLLOWER, ["0.5 <= d1[k] - d1[k-1] <= 1"], "d1 - x1 <= BOUND", "2.001", "1.999"),
    "accelerating input": kind(
        "D: 1", ["0.5 <= d1[k] - 2*d1[k-1] + d1[k-2] <= 1"], "y1[k] - 2*y1[k-1] + y1[k-2] <= BOUND", "1", "0.9"
    ),
    "decaying input": kind(
        'A: 0.5, B: 1, initial: ["x1 == 0", "abs(d1) <= 1"]', ["d1[k] == 0.9*d1[k-1]"], "x1 <= BOUND", "1.52", "1.5"
    ),
    "decaying bounded input": kind(LAG, ["d1[k] == 0.9*d1[k-1]", "0.0 <= d1 <= 1"], "x1 <= BOUND", "1.52", "1.5"),
    "alternating input": kind(LAG, ["d1[k] == -d1[k-1]", "abs(d1) <= 1"], "x1 <= BOUND", "1.01", "0.99"),
    "ringing input": kind("D: 1", ["d1[k] == d1[k-1] - 0.5*d1[k-2]", "abs(d1) <= 1"], "y1 <= BOUND", "1", "0.5"),
    "growing input": kind("D: -1", ["d1[k] >= 2*d1[k-1]", "d1 >= 1"], "y1 <= BOUND", "-1", "-1.5"),
    "filtered input": kind(
        'A: 0.5, B: 1, initial: ["x1 == 0", "abs(d1) <= 1"]',
        ["abs(d1[k] - 0.8*d1[k-1]) <= 0.4"],
        "x1 <= BOUND",
        "4.01",
        "3.99",
    ),
    # A step of 0.55 and its braking (0.45, ..., 0.05) cover 1.8; one of 0.6 would need 2.1 of the 2 there are.
    "input that must brake in time": kind(
        "A: 0.5, B: 1, initial: {point: [0]}",
        ["abs(d1) <= 1", "abs(d1[k] - 2*d1[k-1] + d1[k-2]) <= 0.1"],
        "d1[k] - d1[k-1] + 0.001*x1 <= BOUND",
        "0.6",
        "0.55",
    ),
    "forced switching": kind(LAG, ["0 <= d1 <= 1", "d1[k] + d1[k-1] == 1"], "x1 <= BOUND", "1.34", "1.33"),
    "bounded through the future": kind(
        "A: 0.5, B: [[0, 1]], initial: {point: [0]}",
        ["abs(d1) <= 1", "d1[k] == d1[k-1] + d2[k-1]"],
        "x1 <= BOUND",
        "2.01",
        "1.99",
    ),
    "constant bias": kind(
        f"A: [[0.5, 1], [0, 1]], E: [[1], [0]], process_noise: {UNIT}, initial: {UNIT}",
        [],
        "x1 <= BOUND",
        "4.01",
        "3.99",
    ),
    "hidden unstable mode": kind(
        f"A: [[1.25, 0.75], [0.75, 1.25]], process_noise: {UNIT}, initial: {UNIT}",
        [],
        "x1 - x2 <= BOUND",
        "4.01",
        "3.99",
    ),
    "steps of an integrator": kind(
        f"A: [[1, 1], [0, -0.5]], E: [[0], [1]], process_noise: {UNIT}, initial: {UNIT}",
        [],
        "x1[k] - x1[k-1] <= BOUND",
        "2.01",
        "1.99",
    ),
    "rotation": kind(f"A: [[0, -1], [1, 0]], initial: {UNIT}", [], "x1 <= BOUND", "1", "0.99"),
    "rows that need each other": kind(
        f"A: -0.5, process_noise: {UNIT}, initial: {UNIT}", [], "x1 <= BOUND; x1 >= -2", "2", "1.99"
    ),
    "noisy hypothesis": kind(
        f"A: 1, w: -2, measurement_noise: {UNIT}, initial: [x1 <= 0]", [], "x1 <= BOUND", "1", "0.99"
    ),
    "slow pole": kind(
        "A: 0.99, B: 0.01, initial: {point: [0]}", ["abs(d1) <= 1"], "abs(x1) <= BOUND", "1.001", "0.999"
    ),
    "sampled": kind(
        "A: [[0, 1], [-1, -1]], B: [[0], [1]], discretize: {dt: 0.25}, initial: {point: [0, 0]}",
        ["abs(d1) <= 1"],
        "x1 <= BOUND",
        "1.4",
        "1.38",
    ),
    "irrational": kind("A: sqrt(0.5), B: 1, initial: {point: [0]}", ["abs(d1) <= pi"], "x1 <= BOUND", "10.73", "10.72"),
}
