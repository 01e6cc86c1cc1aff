"""A folder of 1,000 different specs of the car's size, as one `contractcheck verify` process.

Run it with `python -m benchmarks.batch [--specs N] [--jobs N]`.
"""

from __future__ import annotations

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

TARGET = 15.0
"""Seconds, for 1,000 specs on 2 cores."""

_CAR = """\
parameters: {{dt: {dt}, h: {h}, a_max: {a_max}, phi: {phi}}}
system:
  inputs: [p_l, v_l]
  states: [p_f, v_f]
  A: [[1, dt], [-1/h, -dt/h]]
  B: [[0, 0], [1/h, dt/h]]
  w: [0, -dt]
  E: [[0], [1]]
  process_noise: {{box: {{lower: [-phi], upper: [phi]}}}}
  initial:
    - p_l - p_f - h*v_f >= 1.2*h*dt
contract:
  assumptions:
    - p_l[k] == p_l[k-1] + dt*v_l[k-1]
    - abs(v_l[k] - v_l[k-1]) <= dt*a_max
  guarantees:
    - headway: p_l - p_f - h*v_f >= 0
expect: {expect}
"""


def write_specs(folder: Path, count: int) -> None:
    """The headway after one step is h·(dt − ω), so the contract holds exactly if phi ≤ dt. One in ten does not."""
    chance = random.Random(0)
    for index in range(count):
        dt = round(chance.uniform(0.1, 0.5), 3)
        holds = index % 10 != 9
        phi = round(dt * (chance.uniform(0.5, 0.98) if holds else chance.uniform(1.02, 1.5)), 5)
        h, a_max = round(chance.uniform(1.5, 3), 2), round(chance.uniform(3, 9.8), 1)
        text = _CAR.format(dt=dt, h=h, a_max=a_max, phi=phi, expect="verified" if holds else "violated")
        (folder / f"car-{index:04}.yaml").write_text(text)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Time a folder of specs of the car's size.")
    parser.add_argument("--specs", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as folder:
        write_specs(Path(folder), given.specs)
        command = [sys.executable, "-m", "contractcheck", "verify", folder, "--format=json", f"--jobs={given.jobs}"]
        began = time.perf_counter()
        done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
        seconds = time.perf_counter() - began
    verdicts = Counter(result["verdict"] for result in json.loads(done.stdout)["results"])
    tally = ", ".join(f"{count:,} {verdict}" for verdict, count in verdicts.items())
    print(
        f"{given.specs:,} specs on {given.jobs} cores: {seconds:.1f} s (target for 1,000 on 2: {TARGET:g} s); {tally}"
    )
    if done.returncode:
        print("Some verdict is not the known one.", file=sys.stderr)
    return done.returncode


if __name__ == "__main__":
    sys.exit(main())
