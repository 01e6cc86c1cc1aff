"""The car as a whole process, beside the imports that it cannot avoid: `python -m benchmarks.startup`."""

from __future__ import annotations

import statistics
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.process import timed

_CAR = Path(__file__).parents[1] / "specs" / "leader-follower.yaml"
_COMMANDS = {
    "import numpy, highspy, yaml, click, rich.table": ["-c", "import numpy, highspy, yaml, click, rich.table"],
    "verify specs/leader-follower.yaml": ["-m", "contractcheck", "verify", str(_CAR)],
    "--help": ["-m", "contractcheck", "--help"],
}


def main(arguments: Sequence[str] = ()) -> int:
    """Prints a Markdown table of medians over 15 interleaved runs."""
    rounds = [[timed(command, 1).seconds for command in _COMMANDS.values()] for _ in range(15)]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    print("| process | time | beside the imports |\n| --- | ---: | ---: |")
    for name, seconds in zip(_COMMANDS, medians, strict=True):
        print(f"| `{name}` | {seconds:.3f} s | {seconds / medians[0]:.2f}× |")
    return 0


if __name__ == "__main__":
    sys.exit(main())
