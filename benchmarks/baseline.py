"""The paper's algorithm written plainly: one `scipy.optimize.linprog` call per row and program.

It shares no code with contractcheck, so it also serves as a check on θ. Variables and rows are left unscaled.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.formation import Formation, noise_margins

IOTA = 1
"""max(m, ν) − 1, with m = 1 and ν = 2."""


@dataclass(frozen=True)
class Baseline:
    """θ of each row, NaN where it was not sampled or the solver failed."""

    base: Any
    step: Any
    seconds: float
    """For all rows: extrapolated if `sampled` is below their number."""
    sampled: int
    failures: int


def _program(study: Formation, bound: Any, last: int, is_base: bool) -> tuple[dict[str, Any], Any]:
    """V over the times 0..last, with [x; d; y] at each, and the guarantees' left sides at the last."""
    A, B, C = (study.system[name] for name in "ABC")
    sizes = np.cumsum([0, *B.shape, C.shape[0]])
    unit = sparse.eye_array((last + 1) * sizes[-1], format="csr")
    x, d, y = (
        [unit[t * sizes[-1] + sizes[i] : t * sizes[-1] + sizes[i + 1]] for t in range(last + 1)] for i in range(3)
    )
    equal = [A @ x[t] + B @ d[t] - x[t + 1] for t in range(last)] + [C @ x[t] - y[t] for t in range(last + 1)]
    left = [study.guarantee[0][0] @ sparse.vstack([d[t], y[t]]) for t in range(last + 1)]
    rows = [(matrix, bound) for matrix in left[:-1]]
    for matrices, limit in study.assumptions:
        for start in range(last + 2 - len(matrices)):
            rows.append((sum(matrix @ d[start + age] for age, matrix in enumerate(matrices)), limit))
    if is_base:
        rows.append((study.initial @ sparse.vstack([x[0], d[0]]), np.zeros(study.initial.shape[0])))
    program = {
        "A_ub": sparse.vstack([matrix for matrix, _ in rows], format="csr"),
        "b_ub": np.concatenate([limit for _, limit in rows]),
        "A_eq": sparse.vstack(equal, format="csr"),
        "b_eq": np.zeros(sum(matrix.shape[0] for matrix in equal)),
        "bounds": (None, None),
    }
    return program, sparse.csr_array(left[-1])


def run(study: Formation, seconds: float = math.inf, first: tuple[int, ...] = (), presolve: bool = False) -> Baseline:
    """Solve the rows `first`, then others in random order, until all are done or `seconds` have passed.

    Presolve is SciPy's default and several times faster, but it can call an unbounded program infeasible.
    """
    began = time.perf_counter()
    outputs = study.guarantee[0][0][:, study.system["B"].shape[1] :]
    tau = noise_margins(outputs @ study.system["C"], study.system["A"], study.system["E"], study.radii) + 1e-12
    bound = study.guarantee[1] - tau
    programs = [_program(study, bound, last, last <= IOTA) for last in range(IOTA + 2)]
    theta = np.full((len(programs), len(bound)), np.nan)
    order = [*first, *(row for row in np.random.default_rng(0).permutation(len(bound)) if row not in first)]
    set_up, sampled, failures = time.perf_counter() - began, 0, 0
    for row in order:
        for index, (program, left) in enumerate(programs):
            solved = linprog(-left[[row]].toarray()[0], **program, options={"presolve": presolve})
            theta[index, row] = -solved.fun - bound[row] if solved.status == 0 else np.nan
            failures += solved.status != 0
        sampled += 1
        if time.perf_counter() - began > seconds and sampled >= len(first) + 2:
            break
    total = set_up + (time.perf_counter() - began - set_up) * len(bound) / sampled
    return Baseline(theta[:-1].max(axis=0), theta[-1], total, sampled, failures)
