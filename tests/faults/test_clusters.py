import os
import signal
import socket
import subprocess
import sys
import time
import warnings

import psutil
import pytest
from distributed import LocalCluster

from polystart.cluster import local_cluster

SCHEDULER = """
import asyncio, sys
from distributed import Scheduler, Worker
async def serve():
    where = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    async with Scheduler(port=int(sys.argv[1]), **where) as scheduler:
        async with Worker(scheduler.address, nthreads=1, **where):
            await asyncio.sleep(60)
asyncio.run(serve())
"""
COORDINATOR = """
import os, pathlib, sys, time
from polystart.cluster.executor import Isolation
from polystart.cluster.placement import open_executor
work = lambda folder: (pathlib.Path(folder, str(os.getpid())).touch(), time.sleep(60))
executor = open_executor(work, client=sys.argv[1], n_tasks=1)
executor.submit(sys.argv[2], Isolation())
executor.take(60)
"""


def slowly(start):
    time.sleep(0.02)


@pytest.fixture
def scheduler(tmp_path):
    """Starts a scheduler with one worker, always at the same address."""
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]

    def start():
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        command = [sys.executable, "-c", SCHEDULER, str(port)]
        start.process = subprocess.Popen(command, stderr=subprocess.DEVNULL, env=environment)

    def kill():
        start.process.kill()
        start.process.wait()

    start.address, start.kill = f"tcp://127.0.0.1:{port}", kill
    start()
    yield start
    kill()


def test_a_bystander_of_many_kills_is_solved(search, tmp_path):
    kills = []

    def linger(start):
        if start == 9 and not (tmp_path / "enough").exists():
            (tmp_path / f"{os.getpid()}.running").touch()
            time.sleep(30)

    def kill_its_worker(n_done):
        for file in tmp_path.glob("*.running"):
            file.unlink()
            process = psutil.Process(int(file.stem))
            family = [process, *process.parents()]
            worker = family[[member.pid for member in family].index(os.getpid()) - 2]
            kills.append(worker)
            if len(kills) == 5:
                (tmp_path / "enough").touch()
            worker.kill()

    search(linger, workers=2, meanwhile=kill_its_worker)
    assert len(kills) == 5


def test_workers_come_late_and_are_retired(search, monkeypatch, wait_until):
    monkeypatch.setattr("polystart.cluster.standstill.PATIENCE_SECONDS", 1.5)
    with (
        LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        warnings.catch_warnings(record=True, action="always") as caught,
    ):
        sizes = {0: 2, 4: 1, 12: 3}

        def complaints():
            return sum("has had no worker for" in str(warning.message) for warning in caught)

        def running():
            return len(cluster.scheduler.running)

        def resize(n_done):
            while complaints() and sizes and n_done >= min(sizes):
                if (size := sizes.pop(min(sizes))) == 1:
                    # To retire the only one that has come would earn a second, true complaint.
                    wait_until(lambda: running() == 2)
                cluster.scale(size)

        search(slowly, client=cluster, meanwhile=resize)
    assert not sizes
    assert complaints() == 1


def test_our_own_scheduler_is_restarted(search):
    killed = []

    def kill_scheduler(n_done):
        if n_done and not killed:
            (cluster,) = local_cluster._running
            port = int(cluster.client.scheduler.address.rpartition(":")[2])
            killed.extend(
                process
                for process in psutil.Process(cluster._supervisor.pid).children()
                if any(link.laddr.port == port for link in process.net_connections())
            )
            # Only now: the workers exit with their scheduler, and cannot then be asked.
            for process in killed:
                process.kill()

    with pytest.warns(RuntimeWarning, match="goes on with a new connection"):
        search(slowly, workers=2, meanwhile=kill_scheduler)
    assert len(killed) == 1


def test_a_scheduler_that_returns_and_one_that_does_not(search, scheduler, monkeypatch):
    first = scheduler.process

    def restart(n_done):
        if n_done and scheduler.process is first:
            scheduler.kill()
            scheduler()

    with pytest.warns(RuntimeWarning, match="goes on with a new connection"):
        search(slowly, client=scheduler.address, meanwhile=restart)

    def kill(n_done):
        if n_done:
            monkeypatch.setattr("polystart.cluster.clients._CONNECT_SECONDS", 0.2)
            scheduler.kill()

    monkeypatch.setattr("polystart.cluster.reconnecting.RECONNECT_SECONDS", 0.3)
    with pytest.raises(ConnectionError, match=r"not back after 0\.3 s.*did not fail"):
        search(slowly, client=scheduler.address, meanwhile=kill)


def test_a_killed_coordinator_leaves_nothing_on_the_cluster(client, wait_until, all_gone, tmp_path):
    def plugins():
        names = client.run_on_scheduler(
            lambda dask_scheduler: [*dask_scheduler.plugins, *dask_scheduler.worker_plugins]
        )
        for held in client.run(lambda dask_worker: list(dask_worker.plugins)).values():
            names += held
        return [name for name in names if name.startswith("polystart") and name not in before]

    before = []
    before += plugins()  # Other tests share this cluster.
    command = [sys.executable, "-c", COORDINATOR, client.scheduler.address, tmp_path]
    with subprocess.Popen(command) as coordinator:
        try:
            wait_until(lambda: list(tmp_path.iterdir()))
            wait_until(lambda: len(plugins()) == 4)
        finally:
            coordinator.send_signal(signal.SIGKILL)
    wait_until(lambda: not plugins())
    all_gone(tmp_path, 1)
