"""Limits on the inputs that follow from the initial set and the assumptions together, such as a constant's."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from contractcheck.engine.assembly import Assembly
from contractcheck.engine.problem import Problem
from contractcheck.engine.window import InputWindow
from contractcheck.errors import NOWHERE
from contractcheck.lp import Solver
from contractcheck.lp.rational import exact_upper_bound
from contractcheck.model.arrays import Floats, Matrix, Vector
from contractcheck.model.rows import Rows
from contractcheck.model.sets import Polytope

_MOST_INPUTS = 16


def with_input_invariants(problem: Problem) -> Rows:
    """The assumptions, and any tighter limits on single inputs that an induction proves for every run."""
    assumptions, initial = problem.assumptions, problem.system.initial
    width, memory = assumptions.width, assumptions.memory
    restricted = isinstance(initial, Polytope) and (initial.matrix.col >= len(problem.system.states)).any()
    if not (restricted and memory and width <= _MOST_INPUTS):
        return assumptions
    signs, history = np.vstack([np.eye(width), -np.eye(width)]), 2 * memory
    early = _largest(InputWindow(assumptions, history + memory, problem.start), problem, signs, range(history))
    if np.isinf(early).all():
        return assumptions
    always = _largest(InputWindow(assumptions, memory + 1), problem, signs, range(1))
    spread = np.where(np.isfinite(early), np.abs(early), 0)
    spread = np.tile(np.maximum(spread[:width], spread[width:]), 2)
    found = [assumptions]
    for widening in (1e-11, 1.0, 1e3):
        limits = early + widening * spread
        candidates = np.flatnonzero(limits < always)
        while len(candidates):
            count = len(candidates)
            first, names = np.zeros(count, dtype=np.intp), ("derived limit",) * count
            rows = Rows(
                width, Matrix.of(signs[candidates]), Vector(limits[candidates]), first, names, (NOWHERE,) * count
            )
            holds = _steps_hold(problem, Rows.join(width, found), rows, history)
            if all(holds):
                found.append(rows)
                always[candidates] = -np.inf
                break
            candidates = candidates[holds]
    return Rows.join(width, found)


def _largest(window: InputWindow, problem: Problem, signs: Floats, times: range) -> Floats:
    costs = np.zeros((len(times), len(signs), window.polyhedron.size))
    for time in times:
        costs[time][:, window.inputs[time]] = signs
    answers = Solver(window.polyhedron, problem.clock).maximize_rows(Matrix.of(costs.reshape(-1, costs.shape[2])))
    uppers = np.array([answer.upper for answer in answers]).reshape(len(times), -1)
    return np.asarray(np.where(np.isneginf(uppers), np.inf, uppers).max(axis=0))


def _steps_hold(problem: Problem, assumptions: Rows, limits: Rows, history: int) -> list[bool]:
    """Whether each limit follows, in exact arithmetic, from all of them at the `history` times before."""
    assembly = Assembly()
    inputs = assembly.variables(history + 1, assumptions.width)
    assembly.impose(assumptions, inputs)
    assembly.impose(limits, inputs, history - 1)
    polyhedron = assembly.polyhedron()
    solver = Solver(polyhedron, problem.clock)
    holds = []
    for signal, sign, limit in zip(limits.signal, limits.matrix.data, limits.bound.fractions, strict=True):
        variable = int(inputs[history, signal])
        multipliers = solver.maximize(sign * np.eye(1, polyhedron.size, variable)[0]).multipliers
        cost = {variable: Fraction(sign)}
        upper = None if multipliers is None else exact_upper_bound(polyhedron, cost, multipliers, problem.clock)
        holds.append(upper is not None and upper <= limit)
    return holds
