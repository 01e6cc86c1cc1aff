"""Time and memory of reading specs of 1 MB and 10 MB: python -m benchmarks.reading

Each spec is read in a fresh process. Time and memory should grow in proportion to the size.
"""

from __future__ import annotations

import math
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

SIZES = (1, 10)
"""In megabytes."""


def _dense_rows(size: int) -> list[list[str]]:
    draw = random.Random(0)
    states = math.isqrt(size // 11)
    return [[f"{draw.uniform(-1, 1):.6f}" for _ in range(states)] for _ in range(states)]


def _with_matrix(matrix: str) -> str:
    return f"system:\n  A: {matrix}\n  initial: {{point: 0}}\ncontract:\n  guarantees: [x1 <= 1]\n"


def listed_matrix(size: int) -> dict[str, str]:
    return {"spec.yaml": _with_matrix("".join(f"\n    - [{', '.join(row)}]" for row in _dense_rows(size)))}


def matlab_matrix(size: int) -> dict[str, str]:
    return {"spec.yaml": _with_matrix("|" + "".join(f"\n    {'  '.join(row)}" for row in _dense_rows(size)))}


def csv_matrix(size: int) -> dict[str, str]:
    return {"spec.yaml": _with_matrix("{file: A.csv}"), "A.csv": "\n".join(map(", ".join, _dense_rows(size)))}


def inequalities(size: int) -> dict[str, str]:
    draw = random.Random(0)
    rows = "".join(
        f"    - abs(x{draw.randint(10, 99)}[k] - {draw.random():.4f}*x{draw.randint(10, 99)}[k-1]) "
        f"<= {draw.random():.4f}\n"
        for _ in range(size // 46)
    )
    return {"spec.yaml": f"system: {{A: {{identity: 100}}, initial: {{point: 0}}}}\ncontract:\n  guarantees:\n{rows}"}


def chain(size: int) -> dict[str, str]:
    parts = "".join(
        f"  part{i:05}:\n    inputs: [s{i:05}]\n    outputs: [s{i + 1:05}]\n    contract:\n"
        f'      assumptions: ["abs(s{i:05}[k] - s{i:05}[k-1]) <= 0.1"]\n'
        f'      guarantees: ["abs(s{i + 1:05} - s{i:05}) <= 0.2", "abs(s{i + 1:05}[k] - s{i + 1:05}[k-1]) <= 0.1"]\n'
        for i in range(size // 220)
    )
    return {"spec.yaml": f"inputs: [s00000]\ncomponents:\n{parts}contract:\n  guarantees: [s00001 <= 1]\n"}


KINDS: dict[str, Callable[[int], dict[str, str]]] = {
    "matrix as lists": listed_matrix,
    "matrix as MATLAB text": matlab_matrix,
    "matrix in a CSV file": csv_matrix,
    "inequalities": inequalities,
    "chain of components": chain,
}


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, getrusage also counts the peak of the parent process.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)


def _measure(path: Path) -> tuple[float, float]:
    from contractcheck.spec import load_spec

    memory, start = _peak_megabytes(), time.process_time()
    load_spec(path)
    return time.process_time() - start, _peak_megabytes() - memory


def main() -> None:
    print("| spec | size (MB) | CPU time (s) | added peak memory (MB) |\n| --- | ---: | ---: | ---: |")
    for kind, generate in KINDS.items():
        for size in SIZES:
            files = generate(size * 10**6)
            with tempfile.TemporaryDirectory() as folder:
                for name, text in files.items():
                    Path(folder, name).write_text(text, encoding="utf-8")
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                    seconds, memory = process.submit(_measure, Path(folder, "spec.yaml")).result()
            written = sum(map(len, files.values())) / 10**6
            print(f"| {kind} | {written:.1f} | {seconds:.2f} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    main()
