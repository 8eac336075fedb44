"""Workers and schedulers that are there, but do not work."""

import contextlib
import ctypes
import os
import threading
import time
import warnings
from unittest import mock

import dask.config
import psutil
import pytest
from distributed import LocalCluster, Status

import polystart
from polystart.cluster.executor import SchedulerLostError
from polystart.cluster.placement import open_executor
from polystart.cluster.reconnecting import ReconnectingExecutor
from polystart.cluster.roster import Census
from polystart.cluster.standstill import Standstill

LOOPBACK = {
    "threads_per_worker": 1,
    "processes": False,
    "protocol": "tcp",
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr("polystart.cluster.roster._MISSED_REPORTS", 3)
    monkeypatch.setattr("polystart.cluster.standstill.PATIENCE_SECONDS", 1.5)


@contextlib.contextmanager
def frozen(pid):
    process = psutil.Process(pid)
    process.suspend()
    try:
        yield
    finally:
        process.resume()


def take_until(executor, enough):
    values, deadline = [], time.monotonic() + 20
    while not enough(values):
        assert time.monotonic() < deadline
        values += [done.value for done in executor.take(0.05)]
    return values


def test_a_worker_that_freezes_changes_nothing(search, client):
    victim = min(client.run(os.getpid).values())
    with contextlib.ExitStack() as stack:
        waiting = [frozen(victim)]

        def freeze(n_done):
            if n_done and waiting:
                stack.enter_context(waiting.pop())

        search(lambda start: time.sleep(0.02), client=client, meanwhile=freeze)
    assert not waiting


def test_a_frozen_worker_delays_neither_opening_nor_closing(client, wait_until):
    def plugins():
        return set().union(*client.run(lambda dask_worker: list(dask_worker.plugins)).values())

    before = plugins()  # Other tests share this cluster.
    with frozen(min(client.run(os.getpid).values())):
        began = time.monotonic()
        with contextlib.closing(open_executor(abs, client=client, n_tasks=8)) as executor:
            for task in range(8):
                executor.submit(-task)
            assert sorted(take_until(executor, lambda got: len(got) == 8)) == list(range(8))
        assert time.monotonic() - began < 10
    wait_until(lambda: plugins() <= before)


def test_a_worker_that_missed_the_delivery_is_served(client, monkeypatch, wait_until):
    register = client.register_plugin

    def register_and_lose(plugin, name):
        register(plugin, name=name)
        client.run(lambda dask_worker: bool(dask_worker.plugins.pop(name, None)))
        lost.append(name)

    lost = []
    monkeypatch.setattr(client, "register_plugin", register_and_lose)
    with contextlib.closing(open_executor(abs, client=client, n_tasks=1)) as executor:
        wait_until(lambda: len(lost) == 2)
        executor.submit(-3)
        assert take_until(executor, bool) == [3]


def test_a_start_that_holds_the_gil_counts_once(client, tmp_path):
    def work(task):
        if task == 0:
            with (tmp_path / "runs").open("a") as runs:
                runs.write("x")
            ctypes.PyDLL(None).sleep(4)
        return task

    with (
        warnings.catch_warnings(action="ignore"),
        contextlib.closing(open_executor(work, client=client, n_tasks=6)) as executor,
    ):
        for task in range(6):
            executor.submit(task)
        values = take_until(executor, lambda got: len(got) >= 6)
        client.run(os.getpid)  # Returns when the copy has ended too.
        executor.submit(6)
        values += take_until(executor, bool)
    assert sorted(values) == list(range(7))
    assert len((tmp_path / "runs").read_text()) <= 2


def test_a_paused_cluster_is_named_and_a_late_worker_takes_over():
    with (
        dask.config.set({"distributed.worker.memory.pause": False}),
        LocalCluster(n_workers=1, **LOOPBACK) as cluster,
        warnings.catch_warnings(record=True, action="always") as said,
        contextlib.closing(open_executor(time.sleep, client=cluster, n_tasks=4)) as executor,
    ):
        (worker,) = cluster.workers.values()
        for _ in range(4):
            executor.submit(0.2)
        early = take_until(executor, bool)
        worker.loop.add_callback(setattr, worker, "status", Status.paused)
        early += take_until(executor, lambda _: any("Paused" in str(w.message) for w in said))
        assert any(f"lack of memory: {worker.address}" in str(w.message) for w in said)
        cluster.scale(2)
        assert len(early + take_until(executor, lambda got: len(early + got) >= 4)) == 4


def test_a_start_that_outlasts_the_workers_lifetime_is_named():
    with (
        LocalCluster(n_workers=1, lifetime="4s", **LOOPBACK) as cluster,
        warnings.catch_warnings(record=True, action="always") as said,
        contextlib.closing(open_executor(time.sleep, client=cluster, n_tasks=1)) as executor,
    ):
        executor.submit(6)
        take_until(executor, lambda _: any("lifetime of 4 s" in str(w.message) for w in said))


def test_a_slow_reconnection_holds_up_neither_take_nor_close(wait_until):
    lost, late, may_connect = mock.Mock(), mock.Mock(), threading.Event()
    lost.take.side_effect = SchedulerLostError
    executor = ReconnectingExecutor(
        lambda: may_connect.wait(20) and late if lost.close.called else lost
    )
    began = time.monotonic()
    assert executor.take(0.01) == executor.take(0.01) == []
    executor.close()
    assert time.monotonic() - began < 5
    may_connect.set()
    wait_until(lambda: late.close.called)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr("polystart.cluster.standstill.PATIENCE_SECONDS", 0.0)
    old = Census(time.monotonic() - 60, threads=2, ready_threads=2)
    with pytest.warns(RuntimeWarning, match="at tls://head:1 has not answered for 60 s"):
        Standstill("tls://head:1").check(old, all_stranded=False, longest_task=0.0)


def test_the_death_of_a_copy_does_not_discard_the_original(tmp_path):
    def work(task):
        with (tmp_path / "runs").open("a") as runs:
            is_first = runs.tell() == 0
            runs.write("x")
        if is_first:
            ctypes.PyDLL(None).sleep(5)
        elif (tmp_path / "runs").read_text() == "xx":
            os._exit(1)
        else:
            time.sleep(10)
        return is_first

    with (
        warnings.catch_warnings(action="ignore"),
        contextlib.closing(open_executor(work, workers=2, n_tasks=1)) as executor,
    ):
        executor.submit(0)
        assert take_until(executor, bool) == [True]
    assert len((tmp_path / "runs").read_text()) > 1


def test_max_time_is_kept_while_the_local_cluster_starts(monkeypatch):
    released = threading.Event()

    def never_starts(size):
        released.wait(60)
        raise ConnectionError

    monkeypatch.setattr("polystart.cluster.local_cluster.acquire", never_starts)
    try:
        result = polystart.least_squares(abs, bounds=([0], [1]), workers=2, max_time=0.3)
    finally:
        released.set()
    assert (result.stop_reason, result.minima) == ("max_time", [])
