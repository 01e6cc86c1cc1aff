"""Whole-process times for chains of parts: `python -m benchmarks.chain [--repeats N] [SIZE ...]`.

The target is a chain of 1,000 parts in under 10 s, and at most 12 times the cost of 100. Each chain's own guarantee is
the best that its parts allow, so the proof has no slack and must be confirmed in exact arithmetic.
"""

from __future__ import annotations

import argparse
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path

MOST_SECONDS = 10.0
MOST_RATIO = 12.0


def _part(index: int, assumptions: list[str], guarantees: list[str], strictly_causal: bool = False) -> str:
    """A part from s{index} to the next signal. Its rows call them `{u}` and `{y}`."""
    u, y = f"s{index}", f"s{index + 1}"
    contract = {"assumptions": assumptions, "guarantees": guarantees}
    filled = {key: [row.format(u=u, y=y) for row in rows] for key, rows in contract.items()}
    part = {"inputs": [u], "outputs": [y], "strictly_causal": strictly_causal, "contract": filled}
    return f"  part{index}: {json.dumps(part)}\n"


def _network(parts: list[str], assumptions: list[str], guarantee: str, source: str = "s0") -> str:
    contract = json.dumps({"assumptions": assumptions, "guarantees": [guarantee]})
    return f"inputs: [{source}]\ncomponents:\n{''.join(parts)}contract: {contract}\n"


def _numbers(count: int, seed: int) -> list[Decimal]:
    """Unequal decimals from 0.1 to 1."""
    draw = random.Random(seed)
    return [Decimal(draw.randrange(100_000, 1_000_000)) / 1_000_000 for _ in range(count)]


def _rate(signal: str, limit: Decimal) -> str:
    return f"abs({signal}[k] - {signal}[k-1]) <= {limit}"


def _trackers(errors: list[Decimal], rates: list[Decimal]) -> str:
    parts = [
        _part(i, [_rate("{u}", rates[i])], [f"abs({{y}} - {{u}}) <= {error}", _rate("{y}", rates[i + 1])])
        for i, error in enumerate(errors)
    ]
    return _network(parts, [_rate("s0", rates[0])], f"abs(s{len(errors)} - s0) <= {sum(errors)}")


def even(size: int) -> str:
    """Equal trackers. Each guarantees the rate that the next assumes."""
    return _trackers([Decimal("0.2")] * size, [Decimal("0.1")] * (size + 1))


def uneven(size: int) -> str:
    """The same, with every number different."""
    return _trackers(_numbers(size, 1), _numbers(size + 1, 2))


def derived(size: int) -> str:
    """Uneven, and no guarantee restates an assumption: each of a part's four rows takes a linear program."""
    errors, rate, level = _numbers(size, 3), Decimal("0.1"), Decimal(1)
    parts = []
    for index, error in enumerate(errors):
        assumptions = [_rate("{u}", rate), f"abs({{u}}) <= {level}"]
        parts.append(_part(index, assumptions, [f"abs({{y}} - {{u}}) <= {error}"]))
        rate, level = rate + 2 * error, level + error
    return _network(parts, [_rate("s0", Decimal("0.1")), "abs(s0) <= 1"], f"abs(s{size} - s0) <= {sum(errors)}")


def ring(size: int) -> str:
    """An uneven chain closed to a loop by a strictly causal part."""
    errors, level = _numbers(size - 1, 4), Decimal(1)
    parts = []
    for index, error in enumerate(errors):
        parts.append(_part(index, [f"abs({{u}}) <= {level}"], [f"abs({{y}} - {{u}}) <= {error}"]))
        level += error
    closing = _part(size - 1, [f"abs({{u}}) <= {level}"], ["abs({y}) <= 1"], strictly_causal=True)
    parts.append(closing.replace(f"s{size}", "s0"))
    return _network(parts, [], f"abs(s{size - 1}) <= {level}", source="unused")


CHAINS: dict[str, Callable[[int], str]] = {"even": even, "uneven": uneven, "derived": derived, "ring": ring}


def seconds_to_verify(spec: Path) -> float:
    began = time.perf_counter()
    command = [sys.executable, "-m", "contractcheck", "verify", str(spec)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{spec.name} was not verified:\n{done.stdout}{done.stderr}")
    return time.perf_counter() - began


def main(arguments: Sequence[str] = ()) -> int:
    """Prints a Markdown table. Returns 1 if a target is missed."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.chain", description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[100, 1000], metavar="SIZE")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each chain, of which the median counts")
    given = parser.parse_args(arguments)
    if min(given.sizes) < 2 or given.repeats < 1:
        parser.error("a chain needs at least 2 parts and 1 run")
    print("| chain | " + " | ".join(f"{size:,} parts" for size in given.sizes) + " | last / first |")
    print("| --- |" + " ---: |" * (len(given.sizes) + 1))
    missed = []
    with tempfile.TemporaryDirectory() as folder:
        for name, write in CHAINS.items():
            times = {}
            for size in given.sizes:
                spec = Path(folder, f"{name}-{size}.yaml")
                spec.write_text(write(size), encoding="utf-8")
                times[size] = statistics.median(seconds_to_verify(spec) for _ in range(given.repeats))
            cells = [f"{times[size]:.2f} s" for size in given.sizes]
            print(
                f"| {name} | {' | '.join(cells)} | {times[given.sizes[-1]] / times[given.sizes[0]]:.1f} |", flush=True
            )
            if 1000 in times and times[1000] > min(MOST_SECONDS, MOST_RATIO * times.get(100, MOST_SECONDS)):
                missed.append(name)
    if missed:
        print(f"\nTarget missed ({MOST_SECONDS:g} s, and {MOST_RATIO:g} times the cost of 100): {', '.join(missed)}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
