"""Choosing, for each row, the view and the error coordinates in which it is bounded best."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from contractcheck.engine.horizon import Horizon
from contractcheck.engine.input_bounds import InputBounds
from contractcheck.engine.invariants import with_input_invariants
from contractcheck.engine.probe import Prober
from contractcheck.engine.problem import Problem
from contractcheck.engine.response import Response
from contractcheck.engine.tracking import Tracking
from contractcheck.engine.views import View
from contractcheck.model.rows import Rows

_COMPARED_STEPS = 2**16


class Horizons:
    """With `shared`, all rows use one view of what the outputs see, if that keeps the state in a box."""

    def __init__(self, problem: Problem, shared: bool = False) -> None:
        self._problem, self._depth = problem, int(problem.guarantees.depth.max())
        self._assumptions = with_input_invariants(problem)
        self._bounds = InputBounds(self._assumptions, self._depth, problem.clock)
        self._prober = Prober(problem, self._assumptions)
        self._trackings: dict[tuple[View, InputBounds], Tracking] = {}
        self._shared = problem.views.plain(np.asarray(problem.system.C.dense.any(axis=0))) if shared else None

    @cached_property
    def _rates(self) -> tuple[Rows, InputBounds] | None:
        """The assumptions without the limits on the inputs' levels.

        A tracking error hardly depends on those, and its closed-form bounds are far tighter if they are left out.
        """
        rows = self._assumptions
        kept = np.flatnonzero(rows.depth > 0)
        if not 0 < len(kept) < len(rows) or self._shared is not None:
            return None
        driven = np.bincount(rows.signal, rows.depth[rows.matrix.row] > 0, rows.width) > 0
        is_level = (rows.depth == 0) & (np.bincount(rows.matrix.row, driven[rows.signal], len(rows)) > 0)
        rates = rows.take(np.flatnonzero(~is_level))
        return (
            (rates, InputBounds(rates, max(self._depth, rows.memory), self._problem.clock)) if is_level.any() else None
        )

    def _tracking(self, view: View, assumptions: Rows, bounds: InputBounds) -> Tracking:
        tracking = self._trackings.get((view, bounds)) or Tracking(self._problem, assumptions, bounds, view)
        if view.basis is None:
            self._trackings[view, bounds] = tracking
        return tracking

    def _best_view(self, response: Response) -> Tracking:
        """The first that keeps the state in a box, or else the smallest."""
        if self._shared is not None and self._shared.dynamics.contraction is not None:
            tracking = self._tracking(self._shared, self._assumptions, self._bounds)
            if tracking.radius is not None:
                return tracking
        tried = []
        for view in self._problem.views.of(response.terminal):
            tried.append(self._tracking(view, self._assumptions, self._bounds))
            if tried[-1].radius is not None:
                return tried[-1]
        return min(tried, key=lambda tracking: len(tracking.view.pivots))

    def of(self, row: int) -> Horizon:
        response = Response(self._problem, row)
        choices = [self._best_view(response)]
        if choices[0].radius is not None and self._rates is not None:
            choices.append(self._tracking(choices[0].view, *self._rates))
            if choices[1].radius is None or not self._horizon(response, choices[1]).head_is_bounded:
                choices.pop()
            else:
                choices.sort(key=lambda tracking: self._long_run(response, tracking))
        return self._horizon(response, choices[0])

    def _horizon(self, response: Response, tracking: Tracking) -> Horizon:
        return Horizon(self._problem, self._prober, response, tracking)

    def _long_run(self, response: Response, tracking: Tracking) -> float:
        horizon = self._horizon(response, tracking)
        horizon.extend(1)
        horizon.extend(_COMPARED_STEPS, enough=1e-4 * horizon.remainder)
        return horizon.bound(len(horizon) - 1) if len(horizon) else math.inf
