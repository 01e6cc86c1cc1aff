"""Large plants with --tight: `python -m benchmarks.plants [FOLDER...]`.

One plant is generated: 1,000 states, a dense A, and a response that dies out in a few thousand steps. Public benchmark
plants are not part of this project; name folders that hold specs for them.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.process import verified

_SPEC = """
system:
  A: {file: plant.npz, key: A}
  B: {file: plant.npz, key: B}
  C: {file: plant.npz, key: C}
  discretize: {dt: 0.01}
  initial: {box: {lower: -0.001, upper: 0.001}}
contract:
  assumptions: ["abs(d1) <= 1", "abs(d2) <= 1"]
  guarantees: ["abs(y1) <= 100"]
"""


def write_dense_plant(folder: Path, size: int = 1000) -> Path:
    chance = np.random.default_rng(0)
    rotation = np.linalg.qr(chance.normal(size=(size, size)))[0]
    matrix = rotation * -np.geomspace(0.5, 100, size) @ rotation.T
    np.savez(folder / "plant.npz", A=matrix, B=chance.normal(size=(size, 2)), C=chance.normal(size=(1, size)))
    spec = folder / f"dense-{size}.yaml"
    spec.write_text(_SPEC, encoding="utf-8")
    return spec


def main(arguments: Sequence[str] = ()) -> int:
    """Prints a Markdown table. Returns 1 if a spec is not decided."""
    print("| spec | states | verdict | time | memory |\n| --- | ---: | --- | ---: | ---: |")
    undecided = 0
    with tempfile.TemporaryDirectory() as folder:
        given = sorted((spec for name in arguments for spec in Path(name).rglob("*.yaml")), key=lambda spec: spec.name)
        for spec in [*given, write_dense_plant(Path(folder))]:
            timing, result = verified(spec, 3, "--tight")
            undecided += result["verdict"] not in ("verified", "violated")
            states = (result["summary"] or {}).get("states", "")
            print(
                f"| {spec.stem} | {states} | {result['verdict']} | {timing.seconds:.2f} s | {timing.megabytes:.0f} MB |"
            )
    return 1 if undecided else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
