import ctypes
import faulthandler
import os
import resource
import signal
import time
from unittest import mock

import dask.config
import pytest
from distributed import LocalCluster, get_worker


def segfault():
    faulthandler.disable()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    ctypes.string_at(0)


def hog():
    held = b"x" * 600_000_000
    time.sleep(20)
    return held


def test_only_the_culprits_crash(search):
    ends = {1: segfault, 2: lambda: os._exit(3), 23: lambda: os.kill(os.getpid(), signal.SIGKILL)}
    failed = dict.fromkeys(ends, "crashed")
    reasons = search(lambda start: ends.get(start, int)(), workers=2, failed=failed)
    assert "signal 11" in reasons[1]
    assert "exit code 3" in reasons[2]
    assert "signal 9" in reasons[23]


def test_a_crash_costs_our_cluster_one_worker(search, tmp_path):
    def crash(start):
        if start == 9:
            try:
                (tmp_path / get_worker().id).touch()
            finally:
                segfault()

    search(crash, workers=2, failed={9: "crashed"})
    assert len(list(tmp_path.iterdir())) == 1


def test_a_kill_that_does_not_recur_is_not_a_crash(search, tmp_path):
    def die_once(start):
        if start == 9 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    search(die_once, workers=0, timeout=30)
    assert (tmp_path / "died").exists()


def test_a_runaway_start_on_our_cluster(search, monkeypatch):
    monkeypatch.setenv("POLYSTART_MEMORY_LIMIT", "400MB")
    reasons = search(lambda start: start == 9 and hog(), workers=1, failed={9: "crashed"})
    assert "over the limit of 400 MB" in reasons[9]
    monkeypatch.setenv("POLYSTART_MEMORY_LIMIT", "plenty")
    with pytest.raises(ValueError, match="POLYSTART_MEMORY_LIMIT must be a positive size"):
        search(abs, workers=1)


@pytest.mark.deploy
def test_a_runaway_start_under_a_nanny(search):
    with (
        mock.patch.dict(os.environ),
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            memory_limit="400MB",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
    ):
        reasons = search(lambda start: start == 9 and hog(), client=cluster, failed={9: "crashed"})
    assert "over the limit of 400 MB" in reasons[9]
