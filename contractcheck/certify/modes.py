"""The coordinates that a guarantee sees in the long run, in exact arithmetic.

Carrying a form back one step, with the inputs cancelled by their rules, is a linear map. The forms that it makes of a
guarantee span a space that it keeps. That space leaves out the hidden modes, and holds the tracking errors in place of
states that follow an unbounded input.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from contractcheck.certify.continuations import flat
from contractcheck.certify.extremes import Extremes
from contractcheck.certify.inputs import by_lag
from contractcheck.certify.multipliers import Draft, look_ahead
from contractcheck.exact.algebra import ZERO, Sparse, add
from contractcheck.exact.format import MOST_STEPS, Move
from contractcheck.exact.problem import GUARANTEED, Fact
from contractcheck.exact.sweep import Facts
from contractcheck.model.arrays import Floats


class _OneStep(Draft):
    unbounded = False

    def settle(self) -> None:
        self.unbounded |= bool(self.pending.pop(self.age, None))


class Modes:
    """Forms are flat vectors over the lags of the signals."""

    def __init__(self, facts: Facts, extremes: Extremes) -> None:
        self.facts, self.extremes, self.width = facts, extremes, len(facts.problem.names)
        self._static = [rule for rule in facts.cancel if max(rule.fact.terms, default=0) == 0]
        self._followed = {rule.signal for rule in facts.cancel if rule not in self._static}

    def back(self, form: Sparse, sign: int = 1) -> tuple[Sparse, float]:
        """The form one step earlier, and a bound on what the inputs and the noise add to it in that step."""
        problem = self.facts.problem
        goal = Fact(by_lag(form, self.width, sign), ZERO, 0, GUARANTEED, "a coordinate")
        sweep = _OneStep(self.facts, goal, MOST_STEPS, self.extremes)
        sweep.age = 0
        sweep.advance(Move())
        for sweep.age, row in sweep.pending.items():  # noqa: B020 - the rules act at the sweep's present age
            sweep.apply(self._static)
            for signal in [s for s in row if 0 <= s - problem.states < problem.inputs and s not in self._followed]:
                del row[signal]
                sweep.unbounded = True
        earlier = flat({age - 1: row for age, row in sweep.pending.items()}, self.width)
        return earlier, math.inf if sweep.unbounded else float(sweep.cost)

    def lasting_part(self, goal: Fact) -> Sparse:
        """The guarantee carried back until all that dies out in finitely many steps has gone."""
        problem, form = self.facts.problem, flat(goal.terms, self.width)
        for _ in range(goal.first + 1 + problem.states + len(self._followed) * look_ahead(self.facts)):
            form = self.back(form)[0]
        return form

    def reached_states(self, goal: Fact) -> list[Sparse]:
        """A unit form for each state that has a path to the guarantee."""
        problem, system = self.facts.problem, self.facts.problem.system
        outputs = [signal - problem.states - problem.inputs for row in goal.terms.values() for signal in row]
        seen = np.zeros(problem.states, dtype=bool)
        seen[system.C.col[np.isin(system.C.row, outputs)]] = True
        while not seen[sources := system.A.col[seen[system.A.row]]].all():
            seen[sources] = True
        return [{state: Fraction(1)} for state in np.flatnonzero(seen).tolist()]

    def span(self, seeds: Iterable[Sparse]) -> list[Sparse]:
        """The reduced echelon basis of the smallest space that holds the seeds and that `back` keeps."""
        basis: dict[int, Sparse] = {}
        queue = [dict(seed) for seed in seeds]
        for form in queue:
            for pivot in [pivot for pivot in form if pivot in basis]:
                add(form, -form[pivot], basis[pivot])
            if form:
                pivot = min(form)
                row = {column: value / form[pivot] for column, value in form.items()}
                for other in basis.values():
                    if pivot in other:
                        add(other, -other[pivot], row)
                basis[pivot] = row
                queue.append(self.back(row)[0])
        return [basis[pivot] for pivot in sorted(basis)]

    def dynamics(self, basis: list[Sparse]) -> tuple[Floats, list[bool]]:
        """The matrix by which the coordinates evolve, and for each whether it simply keeps its value."""
        images, pivots = [self.back(form)[0] for form in basis], [min(form) for form in basis]
        matrix = np.array([[float(image.get(pivot, 0)) for pivot in pivots] for image in images])
        return matrix.reshape(len(basis), len(basis)), [
            image == form for image, form in zip(images, basis, strict=True)
        ]
