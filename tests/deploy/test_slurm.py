"""The Slurm scripts: their logic against stand-ins, and the whole on a real one-node Slurm."""

import os
import re
import runpy
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import dask.config
import numpy as np
import pytest

import polystart

SCRIPTS = Path(__file__).parents[2] / "deploy" / "slurm"

SEARCH_STAND_IN = """
import pathlib, signal, sys, time
def stop(*_):
    time.sleep(0.2)
    pathlib.Path("journal").touch()
    sys.exit(int(sys.argv[1]))
signal.signal(signal.SIGTERM, stop)
pathlib.Path("started").touch()
time.sleep(float(sys.argv[2]))
sys.exit(int(sys.argv[1]))
"""

MODEL = """
import os, time
import numpy as np

def ripples(x):
    if "SLURM_JOB_ID" in os.environ and "requeueing" not in open("coordinator.log").read():
        time.sleep(0.05)  # The first attempt cannot finish.
    return np.array([np.sin(3 * x), 0.1 * (x - 0.2)])
"""

JOB = """
version = 1
model = { python = "model.py:ripples" }
parameters = { x = { lower = -5, upper = 5 } }
search = { starts = 800 }
"""


@pytest.mark.parametrize(
    ("sent", "search_ends", "requeues", "exit_code", "is_requeued"),
    [
        (signal.SIGUSR1, 143, 0, 0, True),
        (signal.SIGUSR1, 143, 50, 143, False),
        (signal.SIGUSR1, 0, 0, 0, False),
        (signal.SIGTERM, 143, 0, 143, False),
        (None, 2, 0, 2, False),
    ],
    ids=["time is up", "too often", "finished meanwhile", "scancel", "bad job"],
)
def test_when_the_coordinator_requeues(
    tmp_path, sent, search_ends, requeues, exit_code, is_requeued
):
    (tmp_path / "run_with_workers.py").write_text(SEARCH_STAND_IN)
    (tmp_path / "scontrol").write_text('#!/bin/sh\ntest -e journal && echo "$@" > asked\n')
    (tmp_path / "scontrol").chmod(0o700)
    environment = {
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "POLYSTART_PYTHON": sys.executable,
        "SLURM_JOB_ID": "7",
        "SLURM_RESTART_COUNT": str(requeues),
    }
    command = ["bash", SCRIPTS / "coordinator.sbatch", str(search_ends), "20" if sent else "0"]
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as script:
        deadline = time.monotonic() + 20
        while not (tmp_path / "started").exists():
            assert time.monotonic() < deadline
            time.sleep(0.02)
        if sent:
            script.send_signal(sent)
        assert script.wait(30) == exit_code
    assert (tmp_path / "journal").exists() == bool(sent)
    asked = [file.read_text() for file in tmp_path.glob("asked")]
    assert asked == ["requeue 7\n"] * is_requeued


def test_every_form_of_wall_time():
    pytest.importorskip("dask_jobqueue")
    wall_seconds = runpy.run_path(SCRIPTS / "run_with_workers.py")["wall_seconds"]
    forms = {
        "5": 300,
        "5:30": 330,
        "1:00:01": 3601,
        "1-2": 93600,
        "1-0:5": 86700,
        "2-0:0:9": 172809,
    }
    assert {text: wall_seconds(text) for text in forms} == forms
    for wrong in (3600, None, "", "0", "1h", "1:2:3:4", "UNLIMITED"):
        with pytest.raises(ValueError, match="walltime must be"):
            wall_seconds(wrong)


@pytest.fixture
def folder(tmp_path):
    """What a user submits from."""
    pytest.importorskip("dask_jobqueue")
    folder = shutil.copytree(SCRIPTS, tmp_path / "my fits")
    (folder / "model.py").write_text(MODEL)
    (folder / "job.toml").write_text(JOB)
    return folder


def small_workers(walltime):
    settings = {"INTERFACE": "lo", "CORES": "2", "MEMORY": "2GB", "WALLTIME": walltime}
    return os.environ | {f"DASK_JOBQUEUE__SLURM__{key}": value for key, value in settings.items()}


def test_worker_jobs_never_pause_and_keep_the_sites_prologue(folder):
    script = runpy.run_path(folder / "run_with_workers.py")
    site = {"jobqueue.slurm.job-script-prologue": ["module load python"], "jobqueue.slurm.cores": 2}
    start_cluster, cluster = script["start_cluster"], mock.Mock()
    with dask.config.set(site), mock.patch.dict(start_cluster.__globals__, SLURMCluster=cluster):
        start_cluster("cert.pem", "key.pem", 3600, 1)
    assert cluster.call_args.kwargs["job_script_prologue"] == [
        "module load python",
        "export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False",
    ]


@pytest.mark.deploy
@pytest.mark.parametrize(
    ("sbatch", "message"),
    [("echo 1", "end without connecting"), ("echo invalid account >&2; exit 1", "invalid account")],
)
def test_workers_that_never_come_end_the_search(folder, sbatch, message):
    for name, body in {"sbatch": sbatch, "squeue": "", "scancel": ""}.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o700)
    done = subprocess.run(
        [sys.executable, "run_with_workers.py", "job.toml", "--max-jobs=1"],
        cwd=folder,
        env=small_workers("00:00:05") | {"PATH": f"{folder}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
        timeout=40,
        check=False,
    )
    assert done.returncode == 3
    assert message in done.stderr
    assert not list(folder.glob(".polystart-tls-*"))


@pytest.mark.deploy
@pytest.mark.timeout(360)
def test_a_search_outlives_its_workers_and_its_time_limit(folder, tmp_path):
    tools = ("slurmctld", "slurmd", "sbatch", "munged", "unshare", "ip")
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        pytest.skip(f"not on PATH: {', '.join(missing)}")
    alone = ["unshare", "--net", "--uts", "--pid", "--mount-proc", "--kill-child"]
    if subprocess.run([*alone, "true"], check=False).returncode:
        pytest.skip("making namespaces needs root")

    state = tmp_path / "slurm"
    # Slurm looks at time limits every 30 s, so the signal comes after 60 to 90 s.
    limits = ["--time=3", "--signal=B:USR1@90", "--output=coordinator.log"]
    slurm = [*alone, "bash", Path(__file__).with_name("one_node_slurm.sh"), state]
    subprocess.run(
        [*slurm, *limits, "coordinator.sbatch", "job.toml", "--max-jobs=2"],
        cwd=folder,
        env=small_workers("00:00:25") | {"POLYSTART_PYTHON": sys.executable},
        check=True,
        timeout=300,
    )

    jobs = re.findall(r"JobId=(\d+) .*Name=(\S+) JobState=(\S+)", (state / "jobs.txt").read_text())
    coordinator = [ending for _, name, ending in jobs if name == "polystart"]
    assert len(coordinator) == 2, (folder / "coordinator.log").read_text()
    assert coordinator[-1] == "COMPLETED"
    first_attempt = jobs[: [name for _, name, _ in jobs].index("polystart")]
    assert len(first_attempt) > 2, "retired worker jobs were not replaced"
    assert "COMPLETED" in [ending for *_, ending in first_attempt]
    assert "TIMEOUT" not in [ending for *_, ending in jobs]
    logs = "".join(file.read_text() for file in (folder / "worker-logs").iterdir())
    assert "lifetime-reached" in logs
    assert "tls://" in logs
    assert "tcp://" not in logs
    assert not list(folder.glob(".polystart-tls-*"))

    unbroken = ["run", "job.toml", "--workers=0", "--run-dir=unbroken"]
    subprocess.run([sys.executable, "-m", "polystart", *unbroken], cwd=folder, check=True)
    got, expected = (polystart.load(folder / name).starts for name in ("job.run", "unbroken"))
    for field in ("x0", "x", "cost", "status", "nfev"):
        np.testing.assert_array_equal(got[field], expected[field])
    # Only the first attempt's model sleeps, so its starts were kept, not solved again.
    was_slow = got["seconds"] >= 0.05 * got["nfev"]
    assert 10 < was_slow.sum() < len(got)
