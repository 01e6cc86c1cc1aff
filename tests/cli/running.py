"""Small specs whose verdicts follow by hand, and ways to run the command on them."""

import json
import os
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner

from contractcheck.cli import main

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-m", "contractcheck"]

# At worst x(k) = 2·(1 − 2^−k): 0, 1, 1.5, 1.75, 1.875, 1.9375, …
FILTER = """\
parameters: {limit: 2.5, gust: 0.25}
system:
  inputs: [u]
  states: [x]
  A: 0.5
  B: 1
  process_noise: {box: {lower: -gust, upper: gust}}
  initial: {point: [0]}
contract:
  assumptions:
    - drive: abs(u) <= 0.75
  guarantees:
    - level: x <= limit
"""
VIOLATED = FILTER.replace("2.5", "1.9")
MISSPELT = FILTER.replace("x <= limit", "x <= limt")
# The paper's induction lets x start anywhere, so it cannot bound x + u by 2.8 although the worst is 2.75.
BEYOND_THE_PAPER = (
    FILTER.replace("A: 0.5", "A: -0.5").replace("2.5", "2.8").replace("x <=", "x + u <=") + "options: {method: paper}\n"
)


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, encoding="utf-8")
    return str(path)


def run(*words):
    return CliRunner().invoke(main, [str(word) for word in words], env={"COLUMNS": "200"}, catch_exceptions=False)


def run_json(*words):
    done = run(*words, "--format", "json")
    report = json.loads(done.stdout)
    assert report["exit_code"] == done.exit_code
    return report


def verdicts(report):
    return [result["verdict"] for result in report["results"]]


def run_process(*words, env=None, **options):
    options.setdefault("stdout", subprocess.PIPE)
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | (env or {})
    return subprocess.run([*COMMAND, *words], stderr=subprocess.PIPE, text=True, env=environment, **options)
