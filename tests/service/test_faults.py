"""Real kills, crashes and hangs."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import polystart
from benchmarks.serving import Server, until
from tests.processes import is_alive

SMALL = 'version = 1\nresiduals = ["x - 2"]\n[search]\nstarts = 8\n'
MODEL = 'version = 1\n[model]\npython = "m.py:f"\n[parameters]\nx = { lower = -5, upper = 5 }\n'
RIPPLES = """
import math, pathlib, time

def f(x):
    while x > 4.9 and pathlib.Path({barrier!r}).exists():
        time.sleep(0.02)
    return [math.sin(3 * x), 0.1 * (x - 0.2)]
"""
HANG = "import pathlib, time\ndef f(x):\n    pathlib.Path({mark!r}).touch()\n    time.sleep(300)\n"
SEARCH = '[search]\nstarts = 300\nbest = 3\nstrategy = "sobol"\n'


def _connections(process):
    try:
        return process.net_connections()
    except psutil.NoSuchProcess:  # Some of the server's processes are short-lived.
        return []


def _alive(processes):
    return [process for process in processes if is_alive(process)]


def _held_midway(server, barrier, key=None):
    barrier.touch()
    files = {"m.py": RIPPLES.format(barrier=str(barrier))}
    job = server.post(MODEL + SEARCH, files, key).json()["id"]
    until(lambda: server.status(job)["progress"]["done"])
    return job, files


def _unbroken(folder, files):
    for name, text in (files | {"job.toml": MODEL + SEARCH}).items():
        (folder / name).write_text(text)
    command = [sys.executable, "-m", "polystart", "run", "job.toml", "--json", "--workers=0"]
    return json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)


def test_sigkill_leaves_no_process_and_a_restart_gives_the_unbroken_result(tmp_path):
    state, options = tmp_path / "state", ("--workers=1", "--allow-python")
    with Server(state, *options, own_token=True) as first:
        job, files = _held_midway(first, tmp_path / "barrier", "key")
        family = psutil.Process(first.process.pid).children(recursive=True)
        listening = [c for p in family for c in _connections(p) if c.status == "LISTEN"]
        assert {c.laddr.ip for c in listening} == {"127.0.0.1"}
        first.process.kill()
        until(lambda: not _alive(family), 20)
    (tmp_path / "barrier").unlink()
    with Server(state, *options, own_token=True) as second:
        assert second.token == first.token
        expected = _unbroken(tmp_path, files)
        assert second.post(MODEL + SEARCH, files, "key").json()["id"] == job
        assert second.ended(job)["state"] == "done"
        assert second.http.get(f"/v1/jobs/{job}/result").json() == expected


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    options = ("--workers=1", "--allow-python", "--max-running=2")
    with Server(tmp_path_factory.mktemp("state"), *options) as started:
        yield started


@pytest.mark.deploy
def test_a_job_that_hangs_on_every_worker_gives_way(server, tmp_path):
    hung = server.submit(MODEL, {"m.py": HANG.format(mark=str(tmp_path / "mark"))})
    until((tmp_path / "mark").exists)
    assert server.ended(server.submit(SMALL))["state"] == "done"
    assert server.http.post(f"/v1/jobs/{hung}/cancel").json()["state"] == "cancelled"


@pytest.mark.deploy
def test_a_small_job_gets_a_place_when_huge_ones_hold_all(server):
    huge = [server.submit(SMALL.replace("8", "1000000") + f"seed = {i}") for i in range(3)]
    assert server.ended(server.submit(SMALL))["state"] == "done"
    for job in huge:
        assert server.http.post(f"/v1/jobs/{job}/cancel").json()["state"] == "cancelled"


@pytest.mark.deploy
def test_a_job_that_kills_its_coordinator_fails(server):
    job = server.submit(MODEL, {"m.py": "import os\nos.kill(os.getpid(), 9)"})
    status = server.ended(job)
    assert status["state"] == "failed"
    assert "died 3 times in a row: signal 9" in status["message"]


@pytest.mark.deploy
def test_a_model_that_raises_fails_without_server_paths(server):
    status = server.ended(server.submit(MODEL, {"m.py": "def f(x):\n    raise KeyError('oh')"}))
    assert status["state"] == "failed"
    assert "line 2, in f\nKeyError: 'oh'" in status["message"]
    for kind in ("result", "report"):
        answer = server.http.get(f"/v1/jobs/{status['id']}/{kind}").raise_for_status()
        assert str(server.state) not in answer.text
        assert 'File "/' not in answer.text.replace("&#34;", '"').replace('\\"', '"')


@pytest.mark.deploy
def test_cancel_during_the_bootstrap_keeps_the_fit_and_frees_the_worker(server):
    data = "[[data]]\nvalues = { t = [0, 1, 2, 3], y = [4, 2.4, 1.5, 0.9] }\n"
    text = f'version = 1\n{data}formula = "y = a*exp(-k*t)"\n[uncertainty]\nbootstrap = 1000000'
    job = server.submit(text + "\n[search]\nstarts = 128")
    until(lambda: server.status(job)["progress"]["done"] == 128)
    assert server.http.post(f"/v1/jobs/{job}/cancel").json()["state"] == "cancelled"
    result = server.http.get(f"/v1/jobs/{job}/result").json()
    assert (result["success"], result["intervals"]) == (True, {})
    assert server.ended(server.submit(SMALL))["state"] == "done"


@pytest.mark.deploy
def test_a_killed_scheduler_is_replaced_and_changes_no_result(server, tmp_path):
    job, files = _held_midway(server, tmp_path / "barrier")
    (contact,) = server.state.glob("scratch/*/scheduler.json")
    port = int(json.loads(contact.read_text())["address"].rpartition(":")[2])
    family = psutil.Process(server.process.pid).children(recursive=True)
    next(p for p in family if any(c.laddr.port == port for c in _connections(p))).kill()
    (tmp_path / "barrier").unlink()
    assert server.ended(job)["state"] == "done"
    assert server.http.get(f"/v1/jobs/{job}/result").json() == _unbroken(tmp_path, files)


@pytest.mark.deploy
def test_a_job_of_format_1_resumes(tmp_path):
    state = shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "state")
    with Server(state, "--workers=1") as server:
        queued, done = server.http.get("/v1/jobs").json()["jobs"]
        assert server.ended(queued["id"])["state"] == "done"
        for job in (queued, done):
            (best,) = server.http.get(f"/v1/jobs/{job['id']}/result").json()["minima"]
            assert best["params"]["x"] == pytest.approx(2)
        table = server.http.get(f"/v1/jobs/{done['id']}/parameters.csv").text
        assert float(table.splitlines()[1].split(",")[1]) == pytest.approx(2)


@pytest.mark.deploy
def test_on_a_given_cluster_a_backlog_gives_way_and_a_hang_times_out(client, tmp_path):
    options = ("--scheduler", client.scheduler.address, "--allow-python", "--timeout=1")
    slow = {"m.py": "import time\ndef f(x):\n    time.sleep(0.01)\n    return [x - 1]"}
    with Server(tmp_path / "state", *options) as server:
        huge = server.submit(MODEL + "[search]\nstarts = 100000", slow)
        until(
            lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) > 40
        )
        assert server.ended(server.submit(SMALL))["state"] == "done"
        assert server.http.delete(f"/v1/jobs/{huge}").status_code == 204
        until(lambda: not any(client.processing().values()), 20)
        hang = {"m.py": HANG.format(mark=str(tmp_path / "mark"))}
        status = server.ended(server.submit(MODEL + "[search]\nstarts = 2", hang))
        assert (status["state"], status["progress"]["counts"]) == ("failed", {"timed_out": 2})
        assert server.http.get("/v1/info").json()["dashboard"] == client.dashboard_link


@pytest.mark.deploy
def test_a_job_waits_for_workers_of_another_version(client, tmp_path):
    def become(version):
        from polystart.cluster.reply import versions

        versions()["polystart"] = version

    client.run(become, "0.0.1")
    try:
        with Server(tmp_path / "state", "--scheduler", client.scheduler.address) as server:
            job = server.submit(SMALL)
            until(lambda: "every worker has polystart" in (server.status(job)["message"] or ""))
            client.run(become, polystart.__version__)
            assert server.ended(job)["state"] == "done"
    finally:
        client.run(become, polystart.__version__)


def test_a_cancelled_jobs_status_agrees_with_its_result(server):
    data = "[[data]]\nvalues = { t = [0, 1, 2, 3], y = [4, 2.4, 1.5, 0.9] }\n"
    job = server.submit(
        f'version = 1\n{data}formula = "y = a*exp(-k*t)"\n[search]\nstarts = 100000'
    )
    until(lambda: server.status(job)["minima"])
    seen = server.status(job)["progress"]["done"]
    until(lambda: server.status(job)["progress"]["done"] > seen)
    assert server.http.post(f"/v1/jobs/{job}/cancel").json()["state"] == "cancelled"
    result = server.http.get(f"/v1/jobs/{job}/result").json()
    assert server.status(job)["minima"][0]["hits"] == result["minima"][0]["hits"]
