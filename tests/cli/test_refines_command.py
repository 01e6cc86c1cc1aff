from pathlib import Path

import pytest

from tests.cli.running import run, run_json, write

SENSOR = """\
parameters: {error: %s}
inputs: [u]
outputs: [y]
contract:
  assumptions: [abs(u) <= 1]
  guarantees:
    - accuracy: abs(y - u) <= error
"""


@pytest.fixture(autouse=True)
def sensors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("fine.yaml", SENSOR % 0.1)
    write("coarse.yaml", SENSOR % 0.5 + "expect: violated\n")


def test_a_better_sensor_refines_a_worse_one():
    done = run("refines", "fine.yaml", "coarse.yaml")
    assert done.exit_code == 0 and "Verified: the refinement holds" in done.stdout


def test_a_worse_one_fails_with_a_signal_whatever_its_file_expects():
    done = run("refines", "coarse.yaml", "fine.yaml", "--trace", "run.csv", "--plot", "run.svg")
    assert done.exit_code == 1 and "not a refinement" in done.stdout and "by 0.4" in done.stdout
    assert Path("run.csv").read_text().startswith("k,u,y\n")
    assert "<svg" in Path("run.svg").read_text(encoding="utf-8")


def test_set_changes_the_first_contract():
    assert run_json("refines", "coarse.yaml", "fine.yaml", "--set", "error=0.05")["exit_code"] == 0


def test_errors_in_both_files_are_reported_at_once():
    error = run_json("refines", "gone.yaml", write("bad.yaml", SENSOR % "oops"))["results"][0]["error"]
    assert [error["file"], *(other["file"] for other in error["others"])] == ["gone.yaml", "bad.yaml"]
