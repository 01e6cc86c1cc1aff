"""The noise margins of Theorem 4: τ^k = τ^R + τ^{P,e} + Σ_{ς<k−m} τ^{P,m,ς}, and their bound τ^ε for all k.

A point of the process noise set is first moved into the offset w. The series then has no negative term, so that its
limit bounds every τ^k.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from contractcheck.engine.dynamics import SECONDS_PER_FLOP, STEP_ERROR
from contractcheck.engine.problem import Problem
from contractcheck.engine.rounding import UNIT_ROUNDOFF, product
from contractcheck.model.arrays import Floats, Ints, Matrix, Vector

_MANY_ROWS = 32


@dataclass(frozen=True, eq=False)
class Series:
    """Σ τ^{P,m} of each row: the sum of the first `terms`, and a bound on the rest, infinite if none was found."""

    total: Floats
    tail: Floats
    terms: Ints
    error: Floats
    """How far rounding may have moved the sum."""


class Margins:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        system, rows, process = problem.system, problem.guarantees, problem.process
        self._anchor = process.anchor
        self.offset = Vector(system.w.values + system.E @ self._anchor) if self._anchor.any() else system.w
        self._radius = np.maximum(process.box[1] - self._anchor, self._anchor - process.box[0])
        self.has_process_noise = bool((system.E.absolute @ self._radius).any())
        self.measurement, self.early, self.scale = np.zeros((3, len(rows)))
        self.terminal = np.zeros((len(rows), len(system.states)))
        for lag, (readout, costate) in enumerate(problem.costates(np.arange(len(rows)))):
            values, scales = problem.measurement.measure(readout @ system.F.dense)
            self.measurement += values
            self.scale += scales
            inner = rows.depth > lag
            self.early[inner] += self._support(product(costate[inner], system.E.dense))
            self.terminal[rows.depth == lag] = costate[rows.depth == lag]
        self.scale += self.early
        self._sums = [np.zeros(len(rows))]
        self._stepper = self._directions()

    def _support(self, directions: Floats) -> Floats:
        values = self._problem.process.values(directions)
        return np.maximum(values - directions @ self._anchor if self._anchor.any() else values, 0)

    def _directions(self) -> Iterator[Floats]:
        """T·A^ς·E for ς = 0, 1, ..., stepping whichever side is thinner."""
        system, clock = self._problem.system, self._problem.clock
        left, right = self.terminal, system.E.dense
        sparse = Matrix.of(left)
        while True:
            clock.spend(5e-5 + 2 * min(len(left), right.shape[1]) * system.A.dense.size * SECONDS_PER_FLOP)
            if len(left) < right.shape[1]:
                yield left @ right
                left = left @ system.A.dense
            else:
                yield sparse @ right
                right = system.A.dense @ right

    def at(self, time: int) -> Floats:
        """τ^k at k = `time`, for the rows whose samples exist by then."""
        while self.has_process_noise and len(self._sums) <= time:
            self._sums.append(self._sums[-1] + self._support(next(self._stepper)))
        steps = (time - self._problem.guarantees.depth).clip(0, len(self._sums) - 1)
        series = np.zeros(len(steps))
        for step in set(steps.tolist()):
            series[steps == step] = self._sums[step][steps == step]
        return np.asarray(self.measurement + self.early + series)

    def series(self, until: float) -> Series:
        """Sum on until a rigorous bound on the tail is below ε, or the effort reaches `until`."""
        count = len(self.terminal)
        result = Series(np.zeros(count), np.zeros(count), np.zeros(count, dtype=np.intp), np.zeros(count))
        if not self.has_process_noise:
            return result
        result.tail[:] = np.inf
        if count <= _MANY_ROWS or not self._sum_together(result, until):
            for row in range(count):
                if self._problem.clock.effort < until:
                    self._sum_row(result, row, until)
        np.maximum(result.tail, self._problem.options.epsilon, out=result.tail)
        return result

    def _is_small(self, tail: Floats, total: Floats) -> bool:
        return bool(np.all(tail <= np.maximum(self._problem.options.epsilon, UNIT_ROUNDOFF * total)))

    def _sum_row(self, result: Series, row: int, until: float) -> None:
        """With r a box around all that noise can add to the state, the terms from ς on add at most |T·A^ς|·r."""
        problem = self._problem
        for view in problem.views.of(self.terminal[row]):
            drive = view.E * self._radius
            reach = view.dynamics.box(drive) if drive.any() else np.zeros(len(drive))
            if reach is None:
                continue
            carried = view.dynamics.magnitudes @ reach
            for block in view.dynamics.response(self.terminal[row, view.pivots]):
                result.total[row] += self._support(block @ view.E).sum()
                result.terms[row] += len(block)
                result.tail[row] = np.abs(block[-1]) @ reach
                result.error[row] += STEP_ERROR * (np.abs(block).sum(axis=0) @ carried)
                problem.clock.spend(1e-4 + 2 * block.size * drive.shape[1] * SECONDS_PER_FLOP + 3e-8 * len(block))
                if self._is_small(result.tail[row], result.total[row]) or problem.clock.effort > until:
                    break
            return

    def _sum_together(self, result: Series, until: float) -> bool:
        """All rows at once. The rest of the series is the response to the smaller noise A^ς·E·ω."""
        clock = self._problem.clock
        view = self._problem.views.plain(np.asarray(self.terminal.any(axis=0)))
        weights = np.abs(view.E) @ self._radius
        reach = view.dynamics.box(view.E * self._radius)
        if reach is None:
            return False
        unit = np.maximum(reach, weights)
        spread = view.dynamics.box(np.diag(unit))
        if spread is None:
            return False
        terminal = Matrix.of(self.terminal[:, view.pivots])
        gain, step = terminal.absolute @ spread, view.E
        matrix = Matrix.of(view.dynamics.matrix)
        summed = np.zeros(len(unit))
        while True:
            moved = np.abs(step) @ self._radius
            result.tail[:] = gain * (moved[unit > 0] / unit[unit > 0]).max(initial=0)
            if self._is_small(result.tail, result.total) or clock.effort > until:
                result.error[:] = STEP_ERROR * result.terms * (terminal.absolute @ summed)
                return True
            result.total[:] += self._support(terminal @ step)
            result.terms[:] += 1
            summed += moved
            step = matrix @ step
            clock.spend(1e-4 + 1e-9 * step.shape[1] * (len(terminal.data) + len(matrix.data) + 3 * len(gain)))

    @property
    def largest_noise(self) -> float:
        """The paper's M_P, of the moved set."""
        return self._problem.process.largest_norm(self._anchor)
