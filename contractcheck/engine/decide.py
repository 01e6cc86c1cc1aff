"""The order in which the arguments are tried, and how much effort each gets."""

from __future__ import annotations

import math
import time
from functools import cached_property

import numpy as np

from contractcheck.clock import Clock, OutOfTime
from contractcheck.engine import findings
from contractcheck.engine.cutoff import paper_cutoffs
from contractcheck.engine.findings import Finding
from contractcheck.engine.induction import Induction
from contractcheck.engine.margins import Margins
from contractcheck.engine.modes import STABLE_BELOW, describe, dominant_eigenvalue, observability_index
from contractcheck.engine.problem import Problem
from contractcheck.engine.reach import Horizons, Obstacle, Search
from contractcheck.engine.rounding import TOUCH
from contractcheck.engine.vacuity import check_sets, has_runs
from contractcheck.engine.witness import Witness
from contractcheck.errors import SpecError
from contractcheck.model.arrays import Floats, Ints, Mask, Vector
from contractcheck.model.spec import Spec
from contractcheck.options import Options
from contractcheck.result import Argument, Bracket, Result, Summary, TauParts, Verdict, overall

_EFFORT = 30.0
"""Nominal seconds for each of the long stages. A time-out above the default raises it."""
_MANY_ROWS = 64
_MOST_STATES = 5000
_LARGEST_WINDOW = 30_000_000
_DEEPEST = 64
_ACCURACIES = (1e-3, 5e-7, 1e-8)


def verify_system(spec: Spec, options: Options, clock: Clock) -> Result:
    """Decide each guarantee of a spec that has a system. Raises `SpecError` if the spec is vacuous."""
    if spec.system is None:
        raise SpecError(f"{spec.name} has no system to verify")
    began = time.perf_counter()
    work = _Work(Problem(spec.system, spec.contract, options, clock))
    stopped = None
    try:
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            work.run()
    except OutOfTime:
        stopped = findings.TIMED_OUT
    except KeyboardInterrupt:
        stopped = findings.INTERRUPTED
    except MemoryError:
        stopped = findings.TOO_LARGE
    except (ArithmeticError, np.linalg.LinAlgError):
        stopped = findings.OBSTACLES[Obstacle.NUMERICAL]
    work.close(stopped)
    guarantees, signals = spec.contract.guarantees, spec.contract.signals
    rows = tuple(
        finding.result(guarantees.names[row], guarantees.text(row, signals)) for row, finding in enumerate(work.found)
    )
    return Result(
        name=spec.name,
        spec=spec.path,
        verdict=overall(rows),
        guarantees=rows,
        counterexample=None if work.earliest is None else work.earliest.counterexample(work.problem),
        summary=work.summary(),
        warnings=(*map(str, spec.warnings), *work.warnings),
        expect=spec.expect,
        seconds=time.perf_counter() - began,
        interrupted=stopped is findings.INTERRUPTED,
    )


class _Work:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._clock, self._options = problem, problem.clock, problem.options
        self.found = [Finding() for _ in range(len(problem.guarantees))]
        self.earliest: Witness | None = None
        self.warnings: list[str] = []
        self._effort = _EFFORT if self._options.timeout <= Options.timeout else self._options.timeout / 3
        self._has_runs = False
        self._index: int | None = None
        self._iota: int | None = None
        self._eigenvalue: complex | None = None
        self._searches: dict[int, Search] = {}
        self._skipped = False

    @cached_property
    def _margins(self) -> Margins:
        return Margins(self.problem)

    @cached_property
    def _induction(self) -> Induction:
        return Induction(self.problem, self._margins)

    @cached_property
    def _horizons(self) -> Horizons:
        return Horizons(self.problem)

    def _with(self, verdict: Verdict) -> Mask:
        return np.array([finding.verdict is verdict for finding in self.found])

    @property
    def _open(self) -> Ints:
        return np.flatnonzero(self._with(Verdict.UNKNOWN))

    def _until(self, share: float) -> float:
        """Once the contract is known to be violated, the other rows get less effort."""
        return self._clock.effort + share * self._effort * (1 if self.earliest is None else 0.25)

    def run(self) -> None:
        problem, by_paper = self.problem, self._options.method == "paper"
        check_sets(problem.system, self._clock)
        self._has_runs = has_runs(problem.assumptions, problem.futures, self._clock, problem.system)
        if len(problem.system.states) > _MOST_STATES:
            raise MemoryError
        self._study(by_paper)
        tried_paper = self._iota is not None and (by_paper or self._is_affordable(self._iota))
        if self._iota is not None and tried_paper:
            self._paper(self._iota, by_paper)
        if by_paper:
            if self._options.tight:
                self._bracket()
            return
        if len(self._open) > _MANY_ROWS:
            self._screen()
        self._search(self._until(0.5), patient=False)
        self._induct(8, self._until(0.1))
        self._search(self._until(1), patient=True)
        self._induct(_DEEPEST, self._until(0.2))
        if self._options.tight:
            self._bracket()
        if not tried_paper:
            self._tau(self._until(0.1))

    def _study(self, by_paper: bool) -> None:
        problem, matrix = self.problem, self.problem.system.A.dense
        self._clock.report("eigenvalues and observability index")
        self._eigenvalue = dominant_eigenvalue(matrix, problem.views.closure)
        if abs(self._eigenvalue) >= STABLE_BELOW:
            self.warnings.append(f"the system is not strictly stable: it has the {describe(self._eigenvalue)}")
        limit = len(matrix) if by_paper else _DEEPEST
        self._index = observability_index(matrix, problem.system.C.dense, limit, self._clock)
        least, wanted = max(problem.depth - 1, 0), self._options.iota
        if wanted is not None and wanted < least:
            self.warnings.append(
                f"iota was raised from {wanted} to {least}, the least that a depth of {least + 1} allows"
            )
        if wanted is not None or self._index is not None:
            self._iota = max(least, (self._index or 0) - 1 if wanted is None else wanted)

    def _window_size(self, iota: int) -> int:
        system, contract = self.problem.system, self.problem.contract
        parts = (system.A, system.B, system.C, contract.assumptions.matrix, contract.guarantees.matrix)
        return (iota + 2) * sum(len(matrix.data) + matrix.shape[0] for matrix in parts)

    def _is_affordable(self, iota: int) -> bool:
        """The base cases take about ι/2 windows' worth of work, and a dense A makes each of them slow."""
        dynamics = (iota + 2) ** 2 * len(self.problem.system.A.data)
        return dynamics <= 500_000 and self._window_size(iota) * (iota + 2) <= _LARGEST_WINDOW

    def _tau(self, until: float) -> tuple[Floats, Floats]:
        self._clock.report("noise margins")
        margins = self._margins
        series = margins.series(until)
        tau = margins.measurement + margins.early + series.total + series.tail
        tau[np.isnan(tau)] = np.inf
        columns = (tau, margins.measurement, margins.early, series.total, series.tail, series.terms)
        for finding, (total, sensed, early, summed, tail, terms) in zip(
            self.found, zip(*(column.tolist() for column in columns), strict=True), strict=True
        ):
            finding.tau = total
            finding.tau_parts = TauParts(measurement=sensed, early=early, series=summed, tail=tail, terms=terms)
        return tau, series.error

    def _paper(self, iota: int, alone: bool) -> None:
        if self._window_size(iota) > _LARGEST_WINDOW:
            raise MemoryError
        tau, error = self._tau(self._until(1 if alone else 0.2))
        attempt = self._induction.by_paper(iota, tau, error, self._effort if alone else self._effort / 4)
        for row, (finding, first) in enumerate(zip(self.found, self.problem.guarantees.first.tolist(), strict=True)):
            finding.take_induction(attempt, row, first, Argument.PAPER)
            if not attempt.proved[row]:
                finding.safe_until = iota if attempt.base_holds[row] else -1
                finding.why = findings.paper_failure(attempt, row, tau[row]) if alone else finding.why
        if alone and self._eigenvalue is not None and abs(self._eigenvalue) < STABLE_BELOW:
            self._clock.report("Algorithm 4")
            cutoffs = paper_cutoffs(self.problem, self._margins, self._until(0.5))
            for finding, cutoff in zip(self.found, cutoffs.tolist(), strict=True):
                finding.n_epsilon = int(cutoff) if cutoff < math.inf else None
            if np.isinf(cutoffs).any():
                self.warnings.append("Algorithm 4 was stopped before it found N(ε,i); τ^ε does not depend on it")

    def _screen(self) -> None:
        """Among many rows, find the first to fail with the shortcuts that a shared window allows."""
        guarantees, until = self.problem.guarantees, self._until(0.5)
        for moment in range(8):
            rows = self._open[guarantees.first[self._open] <= moment]
            if self._clock.effort > until or self.earliest is not None:
                return
            offset = self._margins.at(moment)[rows] - guarantees.bound.values[rows]
            theta, scale = self._induction.first_step(moment).settle(rows, offset, until)
            for row in rows[theta <= TOUCH * scale].tolist():
                if self.found[row].safe_until == moment - 1:
                    self.found[row].safe_until = moment
            for row in rows[np.argsort(-theta)][: np.count_nonzero(theta > TOUCH * scale)][:_MANY_ROWS].tolist():
                if self._clock.effort <= until or self.earliest is None:
                    self._advance(row, self._until(0.05))

    def _search_of(self, row: int) -> Search:
        search = self._searches.get(row) or Search(self.problem, self._horizons.of(row), self.found[row].safe_until)
        if len(self._searches) < _MANY_ROWS:
            self._searches[row] = search
        return search

    def _advance(self, row: int, until: float, last_try: bool = False) -> None:
        search, finding = self._search_of(row), self.found[row]
        try:
            search.decide(until)
            if last_try:
                search.leap(self._until(0.1 / max(len(self._open), 1)))
        finally:
            finding.take_search(search)
            if search.witness is not None and (self.earliest is None or search.witness.time < self.earliest.time):
                self.earliest, self._skipped = search.witness, search.skipped
        if search.proved and len(self.found) <= _MANY_ROWS and not self._options.tight:
            search.sharpen(1e-7, self._clock.effort + 0.1, with_tail=len(search.horizon) <= 4096)
            finding.take_search(search)
        search.witness = None

    def _search(self, until: float, patient: bool) -> None:
        """Each open row gets an even share of what is left; at first a short one, as an induction may be quicker."""
        rows = self._open.tolist()
        for place, row in enumerate(rows):
            left = until - self._clock.effort
            if left <= 0:
                return
            share = max(left / (len(rows) - place), min(left, 0.02))
            if not self._search_of(row).can_prove:
                share = min(share, self._effort / 10 if patient else 0.1)
            elif not patient and self._searches.get(row) and not self._searches[row].horizon.tracking.separable:
                share = min(share, 1.0)
            self._advance(row, self._clock.effort + share, last_try=patient)

    def _depths(self, deepest: int) -> list[int]:
        least = max(self.problem.depth - 1, 0)
        depths = {least, self._iota or least, *(least + 2**power for power in range(7) if 2**power <= deepest)}
        return [iota for iota in sorted(depths) if self._is_affordable(iota)]

    def _induct(self, deepest: int, until: float) -> None:
        guarantees = self.problem.guarantees
        for iota in self._depths(deepest) if len(self._open) else ():
            rows = self._open
            if not len(rows) or self._clock.effort > until:
                return
            attempt = self._induction.with_noise(iota, rows, self._with(Verdict.VERIFIED), guarantees.bound, until)
            for row in np.flatnonzero(attempt.proved).tolist():
                self.found[row].take_induction(attempt, row, int(guarantees.first[row]), Argument.INDUCTION)
                self._searches.pop(row, None)

    def _bracket(self) -> None:
        """--tight: first from the bounds over time, then by an induction for the rows that these leave wide."""
        until, count = self._clock.effort + 2 * self._effort, len(self.found)
        wide = {}
        for row, finding in enumerate(self.found):
            lower, upper = -math.inf, math.inf
            if finding.verdict is Verdict.VERIFIED:
                upper = max(theta for theta in (finding.theta_base, finding.theta_step) if theta is not None)
            elif finding.verdict is Verdict.VIOLATED and finding.theta_base is not None:
                lower = finding.theta_base
            finding.worst_case = Bracket(lower=lower, upper=upper)
            if self._clock.effort > until:
                continue
            search = self._search_of(row)
            search.lower = max(search.lower, lower)
            share = self._clock.effort + min((until - self._clock.effort) / min(count - row, 8), 1e9)
            for accuracy in _ACCURACIES if search.can_prove else _ACCURACIES[-1:]:
                is_sharp = search.sharpen(accuracy, share if search.can_prove else self._clock.effort + 0.3, True)
                upper = min(upper, max(float(search.horizon.bounds()[0].max()), search.horizon.tail[0]))
                finding.worst_case = Bracket(lower=min(search.lower, upper), upper=upper)
                if not is_sharp:
                    break
                if accuracy < 1e-6:
                    share = min(share, self._clock.effort + 2.0)
            if search.proved and finding.proof is not None and finding.proof.argument is Argument.REACH:
                finding.take_search(search)
            gap = 1e-7 * (search.horizon.response.constant[1] + abs(search.lower))
            if math.isfinite(search.lower) and upper - search.lower > 10 * gap:
                wide[row] = search.lower + gap
            self._searches.pop(row, None)
        self._narrow(wide)
        if loose := sum(self.found[row].worst_case is None or row in wide for row in range(count)):
            self.warnings.append(f"the worst case of {loose} of {count} rows was not bracketed to 1e-6 of its scale")

    def _narrow(self, targets: dict[int, float]) -> None:
        """Try to prove that rows stay below `targets`, and remove those that do."""
        until, guarantees = self._until(0.1), self.problem.guarantees
        moved = guarantees.bound.values.copy()
        moved[list(targets)] += list(targets.values())
        known = self._with(Verdict.VERIFIED)
        known[list(targets)] = False
        exact = np.where(known, guarantees.bound.fractions, moved.astype(object)) if targets else None
        for iota in self._depths(8):
            if not targets or self._clock.effort > until:
                return
            attempt = self._induction.with_noise(iota, np.array(list(targets)), known, Vector(moved, exact), until)
            for row in np.flatnonzero(attempt.proved).tolist():
                known[row], bracket = True, self.found[row].worst_case
                upper = targets.pop(row)
                self.found[row].worst_case = bracket and Bracket(lower=bracket.lower, upper=upper)

    def close(self, stopped: findings.Why | None) -> None:
        has_runs = self._has_runs or self.earliest is not None
        for finding in self.found:
            if finding.verdict is Verdict.VERIFIED and not has_runs:
                finding.verdict, finding.why = Verdict.UNKNOWN, findings.MAY_BE_VACUOUS
            elif finding.verdict is Verdict.UNKNOWN and stopped is not None:
                finding.why = stopped
        if stopped is not None and not len(self._open):
            self.warnings.append(f"{stopped[0]}: every verdict stands, but some figures are missing or less sharp")
        if self.earliest is not None:
            unsure = any(self.found[row].safe_until < self.earliest.time - 1 for row in self._open.tolist())
            if unsure or self._skipped:
                self.warnings.append("an earlier counterexample may exist: not every time before this one was examined")

    def summary(self) -> Summary:
        problem = self.problem
        return Summary(
            states=len(problem.system.states),
            inputs=len(problem.contract.inputs),
            outputs=len(problem.contract.outputs),
            assumptions=len(problem.assumptions),
            guarantees=len(problem.guarantees),
            depth=problem.depth,
            method=self._options.method,
            observability_index=self._index,
            iota=self._iota,
            epsilon=self._options.epsilon,
            spectral_radius=None if self._eigenvalue is None else abs(self._eigenvalue),
            dt=problem.system.dt,
        )
