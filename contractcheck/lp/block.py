"""Checked answers for one connected program: what fails the check is solved again another way."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contractcheck.clock import Clock
from contractcheck.lp.check import is_feasible, proves_bound
from contractcheck.lp.highs import Model, Style
from contractcheck.lp.program import ROUNDING, Answer, Polyhedron, Status
from contractcheck.lp.ranges import Ranges
from contractcheck.lp.scaling import equilibrate
from contractcheck.model.arrays import Floats

_STYLES = (
    Style(),
    Style(magnify=2.0**14, primed=True),
    Style(primal=False, magnify=2.0**8),
    Style(primal=False, magnify=1.0, scaled=False),
)
_GAP = 1e-9


class Block:
    def __init__(self, polyhedron: Polyhedron, clock: Clock) -> None:
        self._polyhedron, self._clock = polyhedron, clock
        self._ranges = Ranges(polyhedron)
        ends = np.abs([self._ranges.lower, self._ranges.upper])
        self._columns, self._rows = equilibrate(self._ranges.matrix, np.where(ends < np.inf, ends, 0).max(axis=0))
        self._models: dict[tuple[int, Style], Model] = {}
        clash = self._ranges.clash()
        self._empty = None if clash is None else Answer(Status.EMPTY, -math.inf, multipliers=clash)
        clock.spend(5e-4 + 3e-7 * len(polyhedron.matrix.data))

    def maximize(self, cost: Floats, cost_error: Floats | float = 0.0, lane: int = 0) -> Answer:
        """Each lane has warm models of its own, so lanes may run on different threads."""
        if self._empty is not None:
            return self._empty
        if not self._polyhedron.size:
            return Answer(Status.BOUNDED, 0.0, 0.0, np.zeros(len(self._polyhedron.bound)), np.zeros(0))
        best = Answer(Status.FAILED)
        for style in _STYLES:
            if np.any(cost_error):  # The allowance must not hide a residual that the solver merely tolerates.
                style = replace(style, primed=True)
            if (lane, style) not in self._models:
                self._models[lane, style] = Model(self._ranges, self._columns, self._rows, style, self._clock)
            model = self._models[lane, style]
            status = model.run(cost)
            if status is Status.UNBOUNDED and best.status is Status.FAILED:
                return Answer(status)
            if status is Status.EMPTY and (answer := self._checked_empty(model)):
                return answer
            if status is Status.BOUNDED and (answer := self._checked_optimum(model, cost, cost_error)):
                if answer.point is not None:
                    return answer
                best = answer if answer.upper < best.upper else best
            if status is Status.FAILED:
                del self._models[lane, style]
        return best

    def feasible_point(self, cost: Floats) -> Floats | None:
        """A point that the solver holds to be best for `cost`. Only its feasibility is checked."""
        for style in _STYLES if self._empty is None else ():
            model = Model(self._ranges, self._columns, self._rows, style, self._clock)
            if model.run(cost) is Status.BOUNDED:
                point = model.solution()[0]
                if is_feasible(self._polyhedron, point, self._columns):
                    return point
        return None

    def _proof(self, cost: Floats, cost_error: Floats | float, candidates: Iterator[Floats]) -> Answer | None:
        bound = self._polyhedron.bound.values
        for duals in candidates:
            multipliers = self._ranges.multipliers(cost, duals)
            if proves_bound(self._polyhedron, cost, multipliers, cost_error):
                scale = float(np.abs(multipliers) @ np.abs(bound))
                return (
                    Answer(Status.BOUNDED, float(multipliers @ bound), scale, multipliers) if scale < np.inf else None
                )
        return None

    def _checked_empty(self, model: Model) -> Answer | None:
        ray = model.farkas_ray()
        if ray is None:
            return None
        proof = self._proof(np.zeros(self._polyhedron.size), 0.0, iter((model.without_noise(ray), ray)))
        if proof is None or proof.upper >= -ROUNDING * proof.scale:
            return None
        return replace(proof, status=Status.EMPTY, upper=-math.inf)

    def _checked_optimum(self, model: Model, cost: Floats, cost_error: Floats | float) -> Answer | None:
        point, first = model.solution()

        def candidates() -> Iterator[Floats]:
            duals = model.without_noise(first)
            yield duals
            for _ in range(3):
                duals = model.refined(cost, duals)
                yield model.without_noise(duals)
                yield duals

        proof = self._proof(cost, cost_error, candidates())
        if proof is None or proof.multipliers is None:
            return None
        # Rounding in the matrix moves the optimum by about this much, times the unit roundoff.
        scale = proof.scale + float(np.abs(proof.multipliers) @ (self._polyhedron.matrix.absolute @ np.abs(point)))
        floor = ROUNDING * float(np.abs(cost) @ self._columns)
        attained = proof.upper - cost @ point <= _GAP * scale + floor
        feasible = attained and is_feasible(self._polyhedron, point, self._columns)
        return replace(proof, scale=scale, point=point if feasible else None)
