"""Against a real scheduler and worker, as processes of their own on loopback."""

import _thread
import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from contractcheck.batch import cluster
from tests.batch.misbehaving import Misbehaving
from tests.cli.running import FILTER, MISSPELT, ROOT, VIOLATED, run, run_json, run_process, verdicts, write


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def dask(folder, *words):
    command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def scheduler_in(folder):
    file = folder / "scheduler.json"
    with dask(folder, "scheduler", "--port", "0", "--scheduler-file", file.name) as process:
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"], process


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """The worker runs in an empty folder, so the relative paths below mean nothing to it."""
    folder = tmp_path_factory.mktemp("elsewhere")
    with scheduler_in(folder) as (address, _), dask(folder, "worker", address, "--no-nanny", "--nthreads", "1"):
        yield address


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def quietly(jobs, address, progress=lambda _: None):
    return cluster.run_on_cluster(jobs, address, lambda _: None, progress)


def test_workers_that_cannot_see_the_files_give_the_same_results(address):
    write("specs/data/A.csv", "0.5\n")
    write("specs/a.yaml", FILTER.replace("A: 0.5", "A: {file: data/A.csv}"))
    write("specs/b.yaml", VIOLATED)
    write("specs/c.yaml", MISSPELT)
    write("specs/d.yaml", "services: {}\n")
    words = ["verify", "specs", "--sweep", "gust=0.25,0.1"]
    there, here = run_json(*words, "--scheduler", address, "--trace", "runs"), run_json(*words)
    assert verdicts(there) == ["verified", "verified", "violated", "verified", "error", "error"]
    for result in there["results"] + here["results"]:
        del result["seconds"]
    assert there == here
    assert Path("runs/b@gust=0.25.csv").exists()


def test_a_crash_on_the_cluster_loses_no_other_result(address):
    outcomes = quietly([Misbehaving(path=kind) for kind in ("a", "crash", "b")], address)
    assert [outcome.exit_code for outcome in outcomes] == [0, 2, 0]


def test_ctrl_c_stops_the_work_on_the_cluster(address, tmp_path):
    marker = tmp_path / "process"
    threading.Thread(target=lambda: (wait_for(marker.exists), _thread.interrupt_main()), daemon=True).start()
    (outcome,) = quietly([Misbehaving(path="busy", marker=str(marker))], address)
    assert outcome.exit_code == 3 and outcome.result.interrupted

    def is_gone():
        try:
            os.kill(int(marker.read_text()), 0)
        except ProcessLookupError:
            return True
        return False

    wait_for(is_gone)


def test_another_release_on_the_workers_is_an_error(address, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0.0")
    (outcome,) = quietly([Misbehaving(path="a")], address)
    assert outcome.exit_code == 2 and "a worker has contractcheck" in outcome.result.errors[0].message


def test_a_cluster_without_workers_and_then_a_lost_one(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_WITHIN", 3.0)
    with scheduler_in(tmp_path) as (address, process):
        with monkeypatch.context() as patch:
            patch.setattr(cluster, "WAIT_FOR_WORKERS", 0.1)
            (outcome,) = quietly([Misbehaving(path="a")], address)
        assert outcome.exit_code == 2 and "no worker" in outcome.result.errors[0].message
        (outcome,) = quietly([Misbehaving(path="a")], address, lambda text: "waiting" in text and process.kill())
        assert outcome.exit_code == 2 and "cluster" in outcome.result.errors[0].message


def test_a_malformed_address_is_one_line():
    done = run_process("verify", write("a.yaml", FILTER), "--scheduler", "nonsense://")
    assert done.returncode == 2 and done.stderr.startswith("error: cannot use the Dask scheduler")
    assert "Traceback" not in done.stderr


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_WITHIN", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        done = run("verify", write("a.yaml", FILTER), "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert done.exit_code == 2 and "cannot use the Dask scheduler" in done.stderr
