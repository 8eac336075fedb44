import contextlib
import ctypes
import os
import signal
import subprocess
import threading
import time

import psutil
import pytest

from polystart.cluster.executor import Isolation
from polystart.cluster.placement import open_executor

HUNG = dict.fromkeys((5, 6, 23), "timed_out")


def hanging(folder):
    def hang(start):
        if start in HUNG:
            program = subprocess.Popen(["sleep", "60"], start_new_session=True)
            for process_id in (os.getpid(), program.pid):
                (folder / str(process_id)).touch()
        if start == 5:
            time.sleep(60)
        elif start == 6:
            for _ in range(10**10):
                pass
        elif start == 23:
            ctypes.PyDLL(None).sleep(60)  # Holds the GIL.

    return hang


@pytest.mark.parametrize("workers", [0, None, 2])
def test_hung_starts_time_out_and_leave_no_process(search, all_gone, tmp_path, workers):
    reasons = search(hanging(tmp_path), workers=workers, timeout=0.4, failed=HUNG)
    assert reasons == dict.fromkeys(HUNG, "the model ran for longer than the timeout of 0.4 s")
    all_gone(tmp_path, 6)


def test_other_peoples_tasks_are_unharmed(search, all_gone, tmp_path, client):
    before = client.run(os.getpid)
    theirs = client.submit(lambda: time.sleep(1) or "done")
    search(hanging(tmp_path), client=client, timeout=0.4, failed=HUNG)
    assert theirs.result() == "done"
    assert client.run(os.getpid) == before
    all_gone(tmp_path, 6)


def test_the_timeout_is_for_a_start_not_a_batch_and_needs_no_pickle(search):
    lock = threading.Lock()
    search(lambda start: lock.locked() or time.sleep(0.2 * (start < 4)), workers=0, timeout=0.6)


def test_our_cluster_waits_for_a_model_that_holds_the_gil(search, tmp_path):
    def hold(start):
        if start == 9:
            (tmp_path / str(os.getpid())).touch(exist_ok=False)
            ctypes.PyDLL(None).sleep(3)  # Longer than the scheduler waits for a connection.
            (tmp_path / f"{os.getpid()}.ended").touch()

    search(hold, workers=2)
    # The idle worker may have been given a copy.
    first = min(tmp_path.iterdir(), key=lambda file: file.stat().st_mtime_ns)
    assert first.with_suffix(".ended").exists()


def test_loading_the_model_is_not_charged(search, monkeypatch):
    class SlowToLoad:
        def __reduce__(self):
            return (lambda: time.sleep(0.6) or abs), ()

    monkeypatch.setattr("polystart.cluster.in_process.fork_is_safe", lambda: False)
    search(SlowToLoad(), workers=0, timeout=0.4)


@pytest.mark.parametrize("ending", ["close", "kill"])
def test_a_stuck_child_ends_with_the_search_or_its_worker(all_gone, wait_until, tmp_path, ending):
    hang = hanging(tmp_path)
    with contextlib.closing(open_executor(hang, workers=2, n_tasks=1)) as executor:
        executor.submit(23, Isolation())
        wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        if ending == "kill":
            runner = min((psutil.Process(int(f.name)) for f in tmp_path.iterdir()), key=depth)
            os.kill(runner.parent().ppid(), signal.SIGKILL)
            all_gone(tmp_path, 2)
    all_gone(tmp_path, 2)


def depth(process):
    return len(process.parents())
