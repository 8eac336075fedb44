import os
import socket
import subprocess
import sys
import threading

import numpy as np
import pytest
import threadpoolctl

from polystart.cluster.cores import cgroup_quota
from polystart.cluster.placement import open_executor, wants_cluster


def process_id(task):
    return os.getpid()


def blas_threads(task=None):
    pools = threadpoolctl.threadpool_info()
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


@pytest.mark.parametrize(
    ("where", "error", "message"),
    [
        ({"workers": -1}, ValueError, "workers"),
        ({"workers": 1.5}, TypeError, "workers"),
        ({"workers": True}, TypeError, "workers"),
        ({"workers": "2"}, TypeError, "workers"),
        ({"client": 8786}, TypeError, "client"),
        ({"client": " "}, ValueError, "client"),
        ({"client": "nonsense://127.0.0.1:1"}, ValueError, "client=.*must look like"),
        ({"client": "127.0.0.1"}, ValueError, "client=.*must look like"),
        ({"client": "tcp://127.0.0.1:1", "workers": 0}, ValueError, "client or workers"),
    ],
)
def test_bad_arguments_are_named(where, error, message):
    with pytest.raises(error, match=message):
        open_executor(abs, n_tasks=1, **where)


def test_wants_cluster():
    assert [wants_cluster(None, n) for n in (None, 0, np.int64(2))] == [False, False, True]
    assert wants_cluster("tcp://127.0.0.1:1", None)


def test_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr("polystart.cluster.clients._CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match=r"client=.*cannot reach"):
            open_executor(abs, client=f"tcp://127.0.0.1:{closed.getsockname()[1]}", n_tasks=1)


def test_unpicklable_model_with_a_cluster_asked_for(client, run):
    lock = threading.Lock()
    for name, value in {"workers": 2, "client": client}.items():
        with pytest.raises(TypeError, match=rf"{name}.*pickled.*lock"):
            open_executor(lambda task: lock.locked(), n_tasks=1, **{name: value})
    assert run(lambda task: lock.locked(), [0], workers=0) == [False]


def test_client_cluster_address_and_current_client_reach_the_same_workers(client, run):
    theirs = set(client.run(os.getpid).values())
    for given in (client, client.cluster, client.cluster.scheduler_address):
        assert set(run(process_id, range(4), client=given)) <= theirs
    with client.as_current():
        assert set(run(process_id, range(4))) <= theirs
        assert run(process_id, [0], workers=0) == [os.getpid()]
    assert run(process_id, [0]) == [os.getpid()]
    assert client.status == "running"


def test_blas_has_one_thread_in_a_task_and_is_restored(client, run):
    run(abs, [0], workers=0)
    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        assert run(blas_threads, [0], workers=0) == [{1}]
        with pytest.raises(ZeroDivisionError):
            run(lambda task: 1 / task, [0], workers=0)
        assert blas_threads() == before
    assert run(blas_threads, [0], client=client) == [{1}]


@pytest.mark.parametrize("module", ["scipy.linalg", "scipy.special"])
def test_a_blas_first_loaded_inside_a_task_is_limited_and_restored(module):
    script = f"""if True:
        import sys, threadpoolctl
        from polystart.cluster.placement import open_executor
        def threads():
            pools = threadpoolctl.threadpool_info()
            return [pool["num_threads"] for pool in pools if pool["user_api"] == "blas"]
        def work(task):
            assert "scipy" not in sys.modules
            import {module}
            return threads()
        before = set(threads())
        executor = open_executor(work, workers=0, n_tasks=1)
        executor.submit(0)
        inside = executor.take(1)[0].value
        assert inside == [1] * len(threads()), inside
        assert set(threads()) == before, threads()
    """
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", script], env=environment, timeout=60, check=True)


def test_a_short_search_never_imports_dask():
    script = """if True:
        import sys
        from polystart.cluster.placement import open_executor
        executor = open_executor(abs, n_tasks=9)
        executor.submit(-1), executor.submit(-2)
        assert executor.take(1)[0].value == 1
        executor.expect(0.5)
        executor.close()
        assert not {"dask", "distributed"} & set(sys.modules)
    """
    assert subprocess.run([sys.executable, "-c", script], timeout=60, check=False).returncode == 0


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, np.inf),
        ({"a/b/cpu.max": "max 100000"}, np.inf),
        ({"a/b/cpu.max": "400000 100000", "a/cpu.max": "150000 100000"}, 1.5),
        ({"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, np.inf),
    ],
)
def test_cgroup_quota(tmp_path, files, cores):
    for name, text in (files | {"membership": "0::/a/b\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cgroup_quota(str(tmp_path), str(tmp_path / "membership")) == cores
