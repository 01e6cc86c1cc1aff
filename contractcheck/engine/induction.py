"""Proof by induction over ι + 1 steps of history: the paper's Algorithms 1 to 3, or with the noise as variables."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from contractcheck.engine.lifting import lift
from contractcheck.engine.margins import Margins
from contractcheck.engine.maxima import Maxima, Shortcuts
from contractcheck.engine.problem import Problem
from contractcheck.engine.rounding import TOUCH
from contractcheck.engine.window import Noise, Window
from contractcheck.lp import Solver
from contractcheck.lp.rational import exact_upper_bound
from contractcheck.model.arrays import Floats, Ints, Mask, Vector

_FACES = 24
"""How many directions, beyond the axes, the outer polytope of a round noise set follows."""


@dataclass(eq=False)
class Attempt:
    """What one induction found. Arrays cover all rows of the contract; NaN means not computed."""

    iota: int
    count: int
    base: list[Floats] = field(default_factory=list)
    """θ at each of the first times."""

    def __post_init__(self) -> None:
        self.step = np.full(self.count, np.nan)
        self.proved, self.base_holds, self.exact, self.bounded, self.failed, self.no_slack = np.zeros(
            (6, self.count), dtype=bool
        )
        self.touching: list[tuple[int, int]] = []
        """Rows and times of the base cases that have no slack."""


class Induction:
    def __init__(self, problem: Problem, margins: Margins) -> None:
        self._problem, self._margins = problem, margins
        self._shortcuts = Shortcuts(problem)
        self._first_steps: dict[int, Maxima] = {}

    def first_step(self, time: int) -> Maxima:
        """The nominal system's maxima at `time`, from the initial set."""
        if time not in self._first_steps:
            problem = self._problem
            window = Window(problem.system, problem.assumptions, time, start=problem.start, offset=self._margins.offset)
            self._first_steps[time] = Maxima(problem, window, self._shortcuts, f"time {time}")
        return self._first_steps[time]

    def by_paper(self, iota: int, tau: Floats, error: Floats, effort: float) -> Attempt:
        """The nominal system against the bounds less τ^ε. Only rounds after the first are limited, to `effort`."""
        problem, margins = self._problem, self._margins
        rows = np.flatnonzero(np.isfinite(tau))
        bound = problem.guarantees.bound
        noisy = bool(tau.any() or margins.offset is not problem.system.w or margins.scale.any())
        if noisy:
            bound = Vector(bound.values - np.where(np.isfinite(tau), tau, 0))
        extra = np.where(np.isfinite(tau), np.abs(tau), 0) + margins.scale
        attempt = Attempt(iota, len(tau))
        self._base(attempt, rows, bound.values, extra, nominal=True, until=math.inf)
        self._steps(attempt, rows, np.zeros(len(tau), dtype=bool), bound, None, effort, extra, error, not noisy)
        return attempt

    def with_noise(self, iota: int, rows: Ints, known: Mask, bound: Vector, until: float) -> Attempt:
        """The real system against `bound`. The rows `known` are already proved, and serve as hypotheses."""
        attempt, none = Attempt(iota, len(known)), np.zeros(len(known))
        self._base(attempt, rows, bound.values, self._margins.scale, nominal=False, until=until)
        if attempt.base_holds.any():
            effort = until - self._problem.clock.effort
            self._steps(
                attempt, np.flatnonzero(attempt.base_holds), known, bound, self._noise, effort, none, none, True
            )
        return attempt

    def _base(self, attempt: Attempt, rows: Ints, bound: Floats, extra: Floats, nominal: bool, until: float) -> None:
        """Times 0..ι, which the step does not reach; as in the paper, also ι + 1 for rows that span several samples."""
        first, tolerance = self._problem.guarantees.first[rows], self._problem.options.tolerance
        attempt.base_holds[rows] = True
        for time in range(attempt.iota + 2):
            attempt.base.append(np.full(attempt.count, np.nan))
            due = rows[(first <= time) & (time <= attempt.iota + (first > 0))]
            due = due if nominal else due[attempt.base_holds[due]]
            if not len(due):
                continue
            tau = np.zeros(len(due)) if nominal else self._margins.at(time)[due]
            maxima = self.first_step(time)
            theta, scale = maxima.settle(due, tau - bound[due], until)
            scale = scale + extra[due] + np.abs(tau)
            attempt.base[time][due] = theta
            attempt.base_holds[due] &= theta <= TOUCH * scale
            attempt.bounded[due] |= ~maxima.solved[due]
            attempt.failed[due] |= maxima.failed[due]
            attempt.touching += [(row, time) for row in due[np.abs(theta) <= max(tolerance, TOUCH) * scale].tolist()]

    def _steps(
        self,
        attempt: Attempt,
        rows: Ints,
        known: Mask,
        bound: Vector,
        noise: Noise | None,
        effort: float,
        extra: Floats,
        error: Floats,
        data_is_exact: bool,
    ) -> None:
        """Assume `rows`, drop those that fail, and repeat until the rest prove each other."""
        problem = self._problem
        guarantees = replace(problem.guarantees, bound=bound)
        limit = math.inf if noise is None else problem.clock.effort + effort
        while len(rows):
            hypotheses = guarantees.take(np.concatenate([np.flatnonzero(known), rows]))
            offset = self._margins.offset if noise is None else None
            window = Window(
                problem.system, problem.assumptions, attempt.iota + 1, hypotheses=hypotheses, noise=noise, offset=offset
            )
            maxima = Maxima(problem, window, self._shortcuts, f"induction step, history {attempt.iota}")
            theta, scale = maxima.settle(rows, -bound.values[rows], limit)
            band = max(problem.options.tolerance, 32 * TOUCH) * (scale + extra[rows]) + error[rows]
            unseen = np.isnan(attempt.step[rows])
            attempt.step[rows[unseen]] = theta[unseen]
            attempt.bounded[rows] |= ~maxima.solved[rows]
            attempt.failed[rows] |= maxima.failed[rows]
            holds = attempt.base_holds[rows] & (theta < -band)
            tight = attempt.base_holds[rows] & (np.abs(theta) <= band)
            attempt.no_slack[rows[tight]] = True
            for place in np.flatnonzero(tight).tolist() if data_is_exact else ():
                holds[place] = self._confirm(window, maxima.solver, int(rows[place]), bound)
            if holds.all() and tight.any():
                # A first step that misses by rounding could grow through a step that has no slack.
                missed = {row for row, time in attempt.touching if row in rows and not self._starts(row, time, bound)}
                attempt.base_holds[list(missed)] = False
                holds = attempt.base_holds[rows]
            if holds.all():
                attempt.proved[rows], attempt.exact[rows] = True, tight
                attempt.step[rows] = np.minimum(theta, 0)
                return
            rows, limit = rows[holds], min(limit, problem.clock.effort + effort)
            if problem.clock.effort > limit:
                return

    def _starts(self, row: int, time: int, bound: Vector) -> bool:
        problem = self._problem
        window = Window(problem.system, problem.assumptions, time, start=problem.start, noise=self._noise)
        return self._confirm(window, Solver(window.polyhedron, problem.clock), row, bound)

    def _confirm(self, window: Window, solver: Solver, row: int, bound: Vector) -> bool:
        """Whether the row holds over the window in rational arithmetic, on the spec's exact numbers."""
        index = np.array([row])
        objective = window.objectives(self._problem.guarantees, index)
        multipliers = solver.maximize(objective.dense[0]).multipliers
        if multipliers is None:
            return False
        cost = dict(zip(objective.col.tolist(), objective.fractions, strict=True))
        upper = exact_upper_bound(window.polyhedron, cost, multipliers, self._problem.clock)
        return upper is not None and bool(upper <= bound.take(index).fractions[0])

    @cached_property
    def _noise(self) -> Noise:
        problem = self._problem
        system = problem.system
        lags = problem.costates(np.arange(min(len(problem.guarantees), _FACES)))
        costates = [costate for _, costate in lags]
        costates.append(costates[-1] @ system.A.dense)
        process = np.vstack(costates)[:_FACES] @ system.E.dense
        measurement = np.vstack([readout @ system.F.dense for readout, _ in lags])[:_FACES]
        return Noise(lift(system.process_noise, process), lift(system.measurement_noise, measurement))
