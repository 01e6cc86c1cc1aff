"""Random inputs and initial states that the contract allows.

Each is a random mixture of a few corners of a polyhedron, so it stays inside and often comes near the edge.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from contractcheck.clock import Clock
from contractcheck.engine.window import InputWindow, Start
from contractcheck.errors import SpecError
from contractcheck.lp import Polyhedron, Solver
from contractcheck.model.arrays import Floats, Ints, Matrix, Vector
from contractcheck.model.rows import Rows

_CORNERS = 3
_STRIDE = 16
"""Samples drawn at once."""
_PLANS = ((32, 1), (64, 12), (256, 0))
"""Steps to look ahead, and the period of a loop to end in. An input that can enter a loop never meets a dead end."""


def _unit_rows(columns: Ints, size: int, sign: float = 1.0) -> Matrix:
    return Matrix.from_entries((len(columns), size), np.arange(len(columns)), columns, np.full(len(columns), sign))


def pinned(start: Start, values: Mapping[int, float]) -> Start:
    """The part of the initial set where these coordinates of [x(0); d(0)] have these values."""
    inside = {index: value for index, value in values.items() if index < start.dimension}
    size = start.polyhedron.size
    rows = _unit_rows(np.array(list(inside), dtype=np.intp), size)
    pins = Polyhedron.of(rows, Vector.of(list(inside.values())), equal=True)
    return replace(start, polyhedron=Polyhedron.meet([start.polyhedron, pins], size))


class Dice:
    """Draws from polyhedra. Where one is unbounded, it keeps within `reach` of some point of it."""

    def __init__(self, random: np.random.Generator, reach: float, clock: Clock) -> None:
        self._random, self._clock = random, clock
        self.reach = reach

    def point(self, polyhedron: Polyhedron, columns: Ints) -> Floats | None:
        """A point that is random in `columns`, or None if there is none."""
        solver, size = Solver(polyhedron, self._clock), polyhedron.size
        anchor = solver.find_point().point
        if anchor is None or not len(columns):
            return anchor
        costs = np.zeros((_CORNERS, size))
        costs[:, columns] = self._random.standard_normal((_CORNERS, len(columns)))
        corners = [solver.maximize(cost).point for cost in costs]
        if any(corner is None for corner in corners):
            sides = [
                Polyhedron.of(_unit_rows(columns, size, sign), Vector(sign * anchor[columns] + self.reach))
                for sign in (1.0, -1.0)
            ]
            solver = Solver(Polyhedron.meet([polyhedron, *sides], size), self._clock)
            corners = [solver.maximize(cost).point for cost in costs]
        found = np.array([anchor if corner is None else corner for corner in corners])
        # Written about one corner, a coordinate that all corners share comes out exactly.
        mixture: Floats = found[0] + self._random.dirichlet(np.full(_CORNERS, 0.5)) @ (found - found[0])
        return mixture

    def state(self, start: Start) -> Floats | None:
        point = self.point(start.polyhedron, np.arange(start.states))
        return None if point is None else point[: start.states]

    def inputs(self, assumptions: Rows, length: int, start: Start | None) -> Floats | None:
        """`length` admissible samples, or None if not even the first fit `start`."""
        if not assumptions.width:
            return np.zeros((length, 0))
        opening = self._stretch(assumptions, max(assumptions.memory, 1), start, None)
        if opening is None:
            return None
        stretches, drawn, past = [opening], len(opening), opening
        while drawn < length:
            self._clock.report(f"drawing inputs, step {drawn:,} of {length:,}")
            stretch = self._stretch(assumptions, _STRIDE, None, past)
            if stretch is None:
                raise SpecError(
                    f"the random input met a dead end of the assumptions after k = {drawn - 1}; "
                    "try another --seed or fewer --steps, or give the input with --inputs"
                )
            stretches.append(stretch)
            drawn, past = drawn + len(stretch), np.vstack([past, stretch])[-len(past) :]
        return np.vstack(stretches)[:length]

    def _stretch(self, assumptions: Rows, count: int, start: Start | None, past: Floats | None) -> Floats | None:
        known = 0 if past is None else len(past)
        for ahead, period in _PLANS if assumptions.memory else ((0, 0),):
            # With little memory in the assumptions and many signals, a short look ahead is enough and much cheaper.
            for steps in sorted({min(ahead, assumptions.memory + 1), ahead}) if assumptions.width > 50 else [ahead]:
                window = InputWindow(assumptions, known + count + steps + assumptions.memory, start, period, past)
                wanted = window.inputs[known : known + count]
                point = self.point(window.polyhedron, wanted.ravel())
                if point is not None:
                    return point[wanted]
        return None
