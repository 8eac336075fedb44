"""The client commands against a real service."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from benchmarks.serving import Server, until
from polystart.cli.main import main

JOB = """version = 1
title = "A line, sent from a shell"
[model]
formula = "y = a + b*x"
[[data]]
file = "day 1/µ.csv"
[search]
starts = {}
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("day 1").mkdir()
    Path("day 1/µ.csv").write_text("x,y\n0,1\n1,3\n2,5\n3,7.4\n")
    Path("job.toml").write_text(JOB.format(8))


@pytest.fixture
def invoke(service):
    def invoke(*words, code=0, token=service.token):
        environment = {"POLYSTART_SERVER": service.url, "POLYSTART_TOKEN": token}
        done = CliRunner().invoke(main, words, env=environment, catch_exceptions=False)
        assert done.exit_code == code, done.output
        return done

    return invoke


def test_submit_wait_list_and_fetch(invoke):
    (job,) = invoke("submit", "job.toml", "--wait").stdout.splitlines()
    told = json.loads(invoke("result", job, "--json", "--report", "out/fit.html").stdout)
    assert told["minima"][0]["params"] == pytest.approx({"a": 0.92, "b": 2.12})
    assert "sent from a shell" in Path("out/fit.html").read_text()
    printed = invoke("result", job).stdout
    assert "1.8219 to 2.4181" in printed  # 2.12 ± 4.3027 × 0.069282, Student's t for 2 degrees
    assert "Degrees of freedom 2, RMSE 0.1095" in printed
    assert invoke("jobs").stdout.splitlines()[1].split()[:3] == [job, "done", "8/8"]
    assert "already ended" in invoke("cancel", job).stderr


def test_cancel(invoke, service):
    Path("job.toml").write_text(JOB.format(1_000_000))
    job = invoke("submit", "job.toml").stdout.strip()
    try:
        invoke("result", job, code=7)
    finally:
        invoke("cancel", job)
    assert "cancelled" in invoke("result", job, "--wait", code=4).stderr


def test_refusals(invoke):
    assert "does not accept the token" in invoke("jobs", token="wrong", code=5).stderr
    for command in ("result", "cancel"):
        assert "there is no job '0123'" in invoke(command, "0123", code=6).stderr
    Path("job.toml").write_text(JOB.format(10**7))
    assert "limit" in invoke("submit", "job.toml", code=2).stderr
    Path("job.toml").write_text('version = 1\n[model]\npython = "model.py:f"\n')
    Path("model.py").write_text("def f(a):\n    return [a]\n")
    assert "Python" in invoke("submit", "job.toml", code=2).stderr


@pytest.mark.deploy
def test_waiting_survives_a_killed_service(tmp_path):
    Path("job.toml").write_text(JOB.format(3000))
    with Server(tmp_path / "state", "--workers", "1", own_token=True) as first:
        waiting = subprocess.Popen(
            [sys.executable, "-m", "polystart", "submit", "job.toml", "--wait"],
            env=os.environ | {"POLYSTART_SERVER": first.url, "POLYSTART_TOKEN": first.token},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        job = waiting.stdout.readline().strip()
        until(lambda: first.status(job)["state"] == "running")
        first.process.kill()
    port = first.url.rstrip("/").rpartition(":")[2]
    try:
        with Server(first.state, "--workers", "1", "--port", port, own_token=True):
            _, said = waiting.communicate(timeout=90)
    finally:
        waiting.kill()
    assert waiting.returncode == 0, said
    assert "The service is back." in said
    assert "done: 3000 of 3000 starts" in said
