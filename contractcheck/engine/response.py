"""One guarantee row as a linear function of the initial state, the inputs and the noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from contractcheck.engine.problem import Problem
from contractcheck.engine.rounding import product, snap
from contractcheck.engine.views import View
from contractcheck.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Unrolled:
    """The row's weights at one time k. Arrays run over the times 0..k."""

    costate: Floats
    """On the state at time 0, in the view's coordinates."""
    inputs: Floats
    process: Floats
    measurement: Floats
    constant: Floats
    """What the offsets and the worst noise add, less the bound; and the magnitude of its terms."""


class Response:
    """The head covers the row's own samples, oldest first. Before them the row acts through `terminal`·A^j."""

    def __init__(self, problem: Problem, row: int) -> None:
        self._problem, self.row = problem, row
        system, index = problem.system, np.array([row])
        own = problem.guarantees.take(index)
        self.depth, self.first = int(own.depth[0]), int(own.first[0])
        lags = problem.costates(index)[::-1]
        readout = np.vstack([matrix.dense for matrix, _ in lags])
        self.costates = np.vstack([costate for _, costate in lags])
        self.terminal: Floats = self.costates[0]
        after = np.vstack([self.costates[1:], np.zeros(len(self.terminal))])
        direct = own.matrix.dense.reshape(-1, own.width)[self.depth :: -1, : len(problem.contract.inputs)]
        self.input_terms = np.abs(direct) + np.abs(after) @ system.B.absolute.dense
        self.input_terms += (system.D.transposed.absolute @ np.abs(readout.T)).T
        self.inputs = snap(direct + after @ system.B.dense + (system.D.transposed @ readout.T).T, self.input_terms)
        self.process, self.measurement = product(after, system.E.dense), product(readout, system.F.dense)
        offsets = np.concatenate([(readout * system.v.values).ravel(), (after * system.w.values).ravel()])
        offsets = np.append(offsets, -own.bound.values)
        self.constant: Floats = (
            np.array([offsets.sum(), np.abs(offsets).sum()])
            + np.sum(problem.process.measure(self.process), axis=1)
            + np.sum(problem.measurement.measure(self.measurement), axis=1)
        )

    def blocks(self, view: View, count: int | None = None) -> Iterator[Floats]:
        """`terminal`·A^j in the view's coordinates, for the first `count` values of j."""
        for block in view.dynamics.response(self.terminal[view.pivots]):
            yield block[:count]
            if count is not None and (count := count - len(block)) <= 0:
                return

    def disturbance(self, view: View, block: Floats) -> Floats:
        """What the offset w and the worst process noise add through each costate; and the magnitudes."""
        noise = self._problem.process.measure(block @ view.E)
        if not view.w.any():
            return np.array(noise)
        return np.array([noise[0] + block @ view.w, noise[1] + np.abs(block) @ np.abs(view.w)])

    def unroll(self, view: View, time: int) -> Unrolled | None:
        """None if the weights have grown huge by then."""
        steps = time - self.depth
        inputs, process, added = [], [], []
        costate = self.terminal[view.pivots]
        for block in self.blocks(view, steps + 1):
            inputs.append(block @ view.B)
            process.append(block @ view.E)
            added.append(self.disturbance(view, block))
            costate = block[-1]
        if sum(map(len, inputs)) <= steps:
            return None
        return Unrolled(
            costate,
            np.vstack([np.vstack(inputs)[:steps][::-1], self.inputs]),
            np.vstack([np.vstack(process)[:steps][::-1], self.process]),
            np.vstack([np.zeros((steps, self.measurement.shape[1])), self.measurement]),
            self.constant + np.hstack(added)[:, :steps].sum(axis=1),
        )
