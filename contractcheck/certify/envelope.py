"""The envelope: invariant bounds on the coordinates that the guarantees see, which close the tail of a long step."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from contractcheck.certify import contraction
from contractcheck.certify.extremes import Extremes
from contractcheck.certify.inputs import by_lag, facts_of
from contractcheck.certify.modes import Modes
from contractcheck.certify.multipliers import Draft
from contractcheck.certify.programs import short
from contractcheck.certify.proofs import least_bound, with_base_cases
from contractcheck.certify.refusal import MOST_WORK, NoCertificate, step_work
from contractcheck.exact.algebra import ZERO, Sparse
from contractcheck.exact.format import Argument, Invariant
from contractcheck.exact.problem import GUARANTEED, Fact, Problem
from contractcheck.exact.sweep import Facts

_MOST_STATES_TO_REDUCE = 40
_SIGNS = (1, -1)


def grid_for(facts: Facts, size: Fraction) -> Fraction:
    """A power of two so fine that rounding to it costs a step under 2⁻⁷⁰ of `size`."""
    widths = sum(abs(rule.fact.bound) for rule in facts.envelope)
    if not size or not widths:
        return ZERO
    ratio = size / widths
    return Fraction(2) ** (ratio.numerator.bit_length() - ratio.denominator.bit_length() - 72)


def lead_time(facts: Facts) -> int:
    """The ages that a step needs beyond its window, for all its rules to apply."""
    return sum(max((rule.fact.first for rule in rules), default=0) for rules in (facts.envelope, facts.cancel))


def _is_stable(modes: Modes, basis: list[Sparse]) -> bool:
    matrix, kept = modes.dynamics(basis)
    undriven = [
        keeps and not any(modes.back(form, s)[1] for s in _SIGNS) for form, keeps in zip(basis, kept, strict=True)
    ]
    return contraction.is_stable(matrix, np.array(undriven, dtype=bool))


def _initial_bound(modes: Modes, form: Sparse, sign: int, time: int) -> Fraction | None:
    goal = Fact(by_lag(form, modes.width, sign), ZERO, time, GUARANTEED, "a coordinate")
    if modes.facts.problem.initial:
        return least_bound(modes.facts, goal, modes.extremes, time, base=True)
    return Draft(modes.facts, goal, time, modes.extremes).fork(time).outcome({})


def _stable_span(modes: Modes, seeds: list[list[Sparse]]) -> list[Sparse]:
    """The span of all the groups of seeds, or of those groups whose own span is stable."""
    distinct = {frozenset(seed.items()): seed for group in seeds for seed in group}
    if _is_stable(modes, basis := modes.span(distinct.values())):
        return basis
    spans = (modes.span(group) for group in seeds if len(seeds) > 1)
    return modes.span(form for basis in spans if _is_stable(modes, basis) for form in basis)


def _bounded(modes: Modes, basis: list[Sparse]) -> list[tuple[Invariant, int]]:
    """The bounds on the coordinates that can be had, each with the window of its step."""
    problem = modes.facts.problem
    first = max(max(form) // modes.width for form in basis)
    first = max([first, *(rule.fact.first - max(rule.fact.terms, default=0) for rule in modes.facts.cancel)])
    matrix, kept = modes.dynamics(basis)
    drive = np.array([[modes.back(form, sign)[1] for form in basis] for sign in _SIGNS])
    constant = np.array(kept) & ~drive.any(axis=0)
    exact = [[_initial_bound(modes, form, sign, first) for form in basis] for sign in _SIGNS]
    initial = np.array([[math.inf if bound is None else float(bound) for bound in side] for side in exact])
    box = contraction.invariant_box(matrix, constant, initial, drive, MOST_WORK / step_work(problem))
    if box is None:
        raise NoCertificate(f"its {len(basis)} modes decay too slowly: bounding them is past the size of a certificate")
    invariants = []
    for index, form in enumerate(basis):
        for side, sign in enumerate(_SIGNS):
            if math.isfinite(box.bounds[side, index]):
                bound = exact[side][index] if constant[index] else short(box.bounds[side, index])
                invariant = Invariant(by_lag(form, modes.width, sign), bound or ZERO, first)
                invariants.append((invariant, int(box.windows[side, index])))
    return invariants


def _candidates(modes: Modes, goals: list[Fact]) -> list[tuple[Invariant, int]]:
    """Bounds on the states themselves where all have them; else on just the combinations that are seen."""
    states = [modes.reached_states(goal) for goal in goals]
    basis = _stable_span(modes, states)
    plain = _bounded(modes, basis) if basis else []
    needed = {min(form) for group in states for form in group}
    if len(plain) >= 2 * max(len(needed), len(basis)) or len(needed) > _MOST_STATES_TO_REDUCE:
        return plain
    reduced = _stable_span(modes, [[modes.lasting_part(goal)] for goal in goals])
    found = _bounded(modes, reduced) if reduced else []
    return found if found and (len(found) == 2 * len(reduced) or not plain) else plain


def with_envelope(problem: Problem, extremes: Extremes, argument: Argument, goals: list[Fact]) -> Argument:
    """`argument` with an envelope for `goals`, proved; or as it is, where there is none."""
    found = _candidates(Modes(facts_of(problem, argument), extremes), goals)
    names = [f"i{index}" for index in range(len(argument.invariants), len(argument.invariants) + len(found))]
    invariants = argument.invariants + [invariant for invariant, _ in found]
    extended = replace(argument, invariants=invariants, envelope=names, proofs=dict(argument.proofs))
    facts = facts_of(problem, extended)
    for name, (invariant, window) in zip(names, found, strict=True):
        grid = grid_for(facts, abs(invariant.bound)) if window > 1 else ZERO
        proof = with_base_cases(facts, facts[name], extremes, {}, window + lead_time(facts), window, grid)
        if proof is None:
            return argument
        extended.proofs[name] = proof
    return extended
