import contextlib
import os
import sys
import threading
import time

import dask.config
import pytest
from distributed import Client, LocalCluster

from polystart.cluster import reply
from polystart.cluster.dask_executor import DaskExecutor
from polystart.cluster.placement import open_executor


class Recorded:
    """Notes in a file each time it is unpickled, and reuses one buffer."""

    def __init__(self, log):
        self.log, self.buffer = log, [None]

    def __setstate__(self, state):
        vars(self).update(state)
        with self.log.open("a") as stream:
            stream.write(f"{os.getpid()}\n")

    def __call__(self, task):
        self.buffer[0] = task
        time.sleep(0.02)
        return self.buffer[0], os.getpid(), threading.get_ident()


class AwkwardError(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


@contextlib.contextmanager
def threaded_cluster(n_workers, threads):
    with LocalCluster(
        n_workers=n_workers,
        threads_per_worker=threads,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        yield cluster


def test_work_is_unpickled_once_per_worker_and_released(client, run, tmp_path):
    values = run(Recorded(tmp_path / "log"), range(20), client=client)
    assert [value[0] for value in values] == list(range(20))
    loads = (tmp_path / "log").read_text().split()
    assert sorted(map(int, loads)) == sorted(client.run(os.getpid).values())
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in plugins.values() for name in names if "polystart" in name]


def test_threads_do_not_share_a_buffer(run, tmp_path):
    with threaded_cluster(1, 3) as cluster:
        values = run(Recorded(tmp_path / "log"), range(18), client=cluster)
    assert [value[0] for value in values] == list(range(18))
    assert len((tmp_path / "log").read_text().split()) == len({value[2] for value in values}) > 1


def test_an_adaptive_cluster_grows_from_nothing(tmp_path):
    settings = {"distributed.adaptive.target-duration": "300ms"}
    with dask.config.set(settings), threaded_cluster(0, 1) as cluster:
        cluster.adapt(minimum=0, maximum=2, interval="50ms", wait_count=1000)
        executor = open_executor(Recorded(tmp_path / "log"), client=cluster, n_tasks=10**6)
        with contextlib.closing(executor):
            threads, deadline = set(), time.monotonic() + 30
            while len(threads) < 2 and time.monotonic() < deadline:
                assert executor.room <= 128 * executor.slots
                for _ in range(executor.room):
                    executor.submit(0)
                threads |= {done.value[2] for done in executor.take(0.1)}
    assert len(threads) == 2


def test_submission_is_bounded_and_take_times_out(client, finish):
    with contextlib.closing(open_executor(time.sleep, client=client, n_tasks=10**6)) as executor:
        assert executor.slots == 2
        window = executor.room
        assert 2 < window < 10
        for _ in range(window):
            executor.submit(0.05)
        assert executor.room == 0
        assert executor.take(0) == []
        executor.expect(1.0)
        assert len(finish(executor, [], in_flight=window)) == window
        assert executor.room == window


def test_the_window_feeds_ten_thousand_slots_and_shows_a_backlog(client, finish, monkeypatch):
    monkeypatch.setattr(DaskExecutor, "slots", 10_000)
    with contextlib.closing(open_executor(time.sleep, client=client, n_tasks=10**6)) as executor:
        assert executor.room >= 20_000
        finish(executor, [0.1])
        assert executor.room == 40_000


def test_exceptions_are_raised_from_take_and_spare_the_worker(client, run):
    def awkward(task):
        raise AwkwardError(1, 2)

    before = client.run(os.getpid)
    with pytest.raises(ZeroDivisionError) as raised:
        run(lambda task: 1 / task, [1, 0], client=client)
    assert "<lambda>" in raised.value.__notes__[0]
    with pytest.raises(SystemExit):
        run(sys.exit, [3], client=client)
    with pytest.raises(RuntimeError, match="AwkwardError: 1 and 2"):
        run(awkward, [0], client=client)
    assert client.run(os.getpid) == before


def test_other_versions_on_the_workers(client, run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(reply.versions(), "scipy", "0.1")
        with pytest.warns(RuntimeWarning, match=r"scipy .* \(here 0\.1\)") as caught:
            assert run(abs, [-1, -2, -3], client=client) == [1, 2, 3]
        assert len(caught) == 1
    monkeypatch.setitem(reply.versions(), "polystart", "0.0.0.1")
    with pytest.raises(RuntimeError, match=r"this process has polystart 0\.0\.0\.1"):
        run(abs, [0], client=client)


def test_a_closed_client_is_a_connection_error_not_a_failed_task(client, finish):
    own = Client(client.cluster, set_as_default=False)
    with contextlib.closing(open_executor(time.sleep, client=own, n_tasks=1)) as executor:
        executor.submit(0.3)
        own.close()
        with pytest.raises(ConnectionError, match="did not fail"):
            finish(executor, [], in_flight=1)
    with pytest.raises(ValueError, match="client is closed"):
        open_executor(abs, client=own, n_tasks=1)
