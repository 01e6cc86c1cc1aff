"""The paper's formation study, for any number of agents: `python -m benchmarks.formation complete-100 FOLDER`.

The paper gives no values. Here agents move in a plane, Δt = 0.5, the leader's acceleration is within 1, desired
displacements change by at most 0.01 a step, each agent's noise lies in a ball of radius 0.01, and all start in
formation at rest. Each error bound is the noise margin τ plus a nominal bound that is inductive.

A name is `complete-N` or `cycle-N`. The suffix `-svd` writes consistency with the paper's dense projector in place of
a cycle basis, and `-uneven` makes every limit and bound a different number.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy import sparse

STEP, ACCELERATION, RATE, NOISE = 0.5, 1.0, 0.01, 0.01


@dataclass(frozen=True)
class Formation:
    """Sparse matrices in the paper's form. A block is (matrices, oldest sample first; bound)."""

    system: dict[str, Any]
    radii: Any
    initial: Any
    assumptions: list[tuple[list[Any], Any]]
    guarantee: tuple[list[Any], Any]


def _graph(kind: str, agents: int) -> tuple[list[tuple[int, int]], list[float]]:
    """Edges (i, j), where agent i measures j, and their nominal bounds. Agent 0 leads."""
    if kind == "complete":
        bound = [0.0]
        while len(bound) < agents:
            bound.append(3 * float(np.mean(bound)) + 0.5)
        edges = [(i, j) for i in range(agents) for j in range(i)]
        return edges, [bound[i] + bound[j] for i, j in edges]
    meeting, by_distance = agents // 2, [0.0]
    while len(by_distance) < agents:
        by_distance.append(3.1 * by_distance[-1] + 0.5)
    edges = [(i, i - 1) for i in range(1, meeting + 1)] + [(i, (i + 1) % agents) for i in range(meeting, agents)]
    return edges, [3.1 ** (meeting + 1) if i == meeting else by_distance[min(i, agents - i)] for i, _ in edges]


def _consistency(kind: str, incidence: Any, edges: list[tuple[int, int]], dense: bool) -> Any:
    """Rows that vanish on the displacements of an actual configuration."""
    if dense:
        return sparse.csr_array(np.linalg.svd(incidence.toarray())[0][:, incidence.shape[1] :].T)
    if kind == "cycle":
        return sparse.csr_array([[1.0 if j == i - 1 else -1.0 for i, j in edges]])
    to_leader = [edges.index((i, 0)) for i in range(1, incidence.shape[1] + 1)]
    unit = sparse.eye_array(len(edges), format="csr")
    return (unit - incidence @ unit[to_leader])[np.setdiff1d(np.arange(len(edges)), to_leader)]


def noise_margins(rows: Any, dynamics: Any, noise: Any, radii: Any) -> Any:
    """Σ_j Σ_agents radius·‖rows·A^j·E‖, until it stops changing."""
    total, reach = np.zeros(rows.shape[0]), noise.toarray()
    while np.abs(reach).max() > 1e-14:
        total += np.linalg.norm((rows @ reach).reshape(len(total), -1, 2), axis=2) @ radii
        reach = dynamics @ reach
    return total


def generate(name: str) -> Formation:
    kind, count, *variants = name.split("-")
    followers, chance = int(count) - 1, np.random.default_rng(0)
    edges, nominal = _graph(kind, followers + 1)

    def varied(size: int, low: float, high: float) -> Any:
        return chance.uniform(low, high, size) if "uneven" in variants else np.ones(size)

    def planar(matrix: Any) -> Any:
        return sparse.kron(matrix, sparse.eye_array(2), format="csr")

    def both(matrix: Any) -> Any:
        return sparse.vstack([matrix, -matrix], format="csr")

    index, (head, tail) = np.arange(len(edges)), np.array(edges).T
    measures, measured = (
        sparse.csr_array((np.ones(len(edges)), (index, end)), shape=(len(edges), followers + 1))[:, 1:]
        for end in (head, tail)
    )
    incidence, unit, none = measures - measured, sparse.eye_array(followers), sparse.csr_array((followers, followers))
    average = sparse.diags_array(1 / measures.sum(axis=0)) @ measures.T
    laplacian = average @ incidence
    drive = sparse.hstack([sparse.csr_array(np.full((followers, 1), -STEP)), average / STEP])
    system = {
        "A": planar(sparse.block_array([[unit, STEP * unit], [-laplacian / STEP, unit - 2 * laplacian]])),
        "B": planar(sparse.vstack([0 * drive, drive])),
        "C": planar(sparse.hstack([unit, none])),
        "E": planar(sparse.vstack([none, unit])),
    }
    inputs = sparse.eye_array(2 * len(edges) + 2, format="csr")
    leader, wanted = inputs[:2], inputs[2:]
    consistent = both(planar(_consistency(kind, incidence, edges, "svd" in variants)) @ wanted)
    radii, relative = NOISE * varied(followers, 0.5, 1), planar(incidence)
    tau = np.tile(noise_margins(relative @ system["C"], system["A"], system["E"], radii), 2)
    # Smaller limits, and bounds raised by less than the slack of the induction, keep an uneven copy inductive.
    spare = 0.04 * (varied(len(tau), 1, 2) - 1)
    states = sparse.eye_array(4 * followers, format="csr")
    start = sparse.block_array([[relative @ system["C"], -wanted], [states[2 * followers :], None]])
    return Formation(
        system,
        radii,
        both(start),
        [
            ([both(leader)], ACCELERATION * varied(4, 0.7, 1)),
            ([consistent], np.zeros(consistent.shape[0])),
            ([-both(wanted), both(wanted)], RATE * varied(2 * wanted.shape[0], 0.5, 1)),
        ],
        ([both(sparse.hstack([-wanted, relative]))], np.round(np.tile(np.repeat(nominal, 2), 2) + tau + spare, 6)),
    )


def write(name: str, formation: Formation, folder: Path) -> Path:
    data = folder / name
    data.mkdir(parents=True, exist_ok=True)

    def saved(label: str, matrix: Any) -> dict[str, str]:
        sparse.save_npz(data / f"{label}.npz", sparse.csr_array(matrix))
        return {"file": f"{name}/{label}.npz"}

    def block(label: str, matrices: list[Any], bound: Any) -> dict[str, Any]:
        return {"matrices": [saved(f"{label}_{age}", m) for age, m in enumerate(matrices)], "bound": bound.tolist()}

    start = {"matrix": saved("initial", formation.initial), "bound": [0] * formation.initial.shape[0]}
    spec = {
        "system": {
            **{label: saved(label, matrix) for label, matrix in formation.system.items()},
            "process_noise": {"product": [{"ball": {"radius": r, "center": [0, 0]}} for r in formation.radii.tolist()]},
            "initial": {"polytope": start},
        },
        "contract": {
            "assumptions": [block(f"assumption{n}", *rows) for n, rows in enumerate(formation.assumptions)],
            "guarantees": [block("guarantee", *formation.guarantee)],
        },
    }
    path = folder / f"{name}.yaml"
    path.write_text(yaml.safe_dump(spec, default_flow_style=None, sort_keys=False), encoding="utf-8")
    return path


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    print(write(sys.argv[1], generate(sys.argv[1]), Path(sys.argv[2])))
