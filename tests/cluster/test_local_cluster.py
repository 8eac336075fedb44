import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import distributed
import psutil
import pytest

from polystart.cluster.executor import Done, Lost
from polystart.cluster.placement import open_executor
from polystart.cluster.retrying import RetryingExecutor
from tests.processes import is_alive

SCRIPT = """
import os, sys, time
import helper
from polystart.cluster.retrying import RetryingExecutor
from polystart.cluster.placement import open_executor
print("top level", flush=True)
environment = dict(os.environ)
executor = open_executor(lambda task: helper.work(task), workers=1, n_tasks=2)
assert dict(os.environ) == environment
executor.submit("quick")
print(executor.take(60)[0].value, flush=True)
if sys.argv[1] == "hang":
    executor.submit("hang")
    executor.take(60)
else:
    open("busy", "w").close()
    while not os.path.exists("go"):
        time.sleep(0.02)
"""
HELPER = """
import ctypes, subprocess
def work(task):
    if task == "hang":
        subprocess.Popen(["sleep", "60"])
        open("busy", "w").close()
        ctypes.PyDLL(None).sleep(60)  # Holds the GIL.
    return task.upper()
"""


def supervisor_id(task):
    return os.getppid()


def test_it_stays_warm_private_and_never_the_default(run):
    (supervisor,) = set(run(supervisor_id, range(4), workers=2))
    assert run(supervisor_id, [0], workers=2) == [supervisor]
    with pytest.raises(ValueError, match="No clients"):
        distributed.default_client()
    (address,) = run(lambda task: distributed.get_worker().scheduler.address, [0], workers=2)
    assert address.startswith("tls://127.0.0.1:")
    hosts = {
        connection.laddr.ip
        for process in psutil.Process(supervisor).children()
        for connection in process.net_connections()
    }
    assert hosts == {"127.0.0.1"}


def test_warm_workers_follow_the_callers_folder_and_environment(run, tmp_path, monkeypatch):
    run(abs, [0], workers=2)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MODEL_SETTING", "new")
    seen = run(lambda task: (Path.cwd(), os.environ["MODEL_SETTING"]), [0], workers=2)
    assert seen == [(tmp_path.resolve(), "new")]


def test_a_deadly_task_is_lost_and_the_workers_are_replaced(finish):
    def work(task):
        if task == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.05)
        return os.getpid()

    with contextlib.closing(open_executor(work, workers=2, n_tasks=999)) as executor:
        (lost,) = finish(executor, ["die"])
        assert isinstance(lost, Lost)
        assert lost.task == "die"
        workers = set()
        for _ in range(50):
            if len(workers) < 2:
                workers |= {done.value for done in finish(executor, range(4))}
    assert len(workers) == 2


def test_abandoned_tasks_end_and_do_not_block_the_next_call(run, wait_until, tmp_path):
    def hang(task):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(600)

    with contextlib.closing(open_executor(hang, workers=2, n_tasks=4)) as executor:
        for task in range(4):
            executor.submit(task)
        wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        stuck = [psutil.Process(int(file.name)) for file in tmp_path.iterdir()]
    assert not any(map(is_alive, stuck))
    assert run(abs, [-1], workers=2) == [1]


def test_a_lost_cluster_is_replaced(run, finish, wait_until):
    supervisor = psutil.Process(run(supervisor_id, [0], workers=2)[0])
    children = supervisor.children()
    # The worker may go just before the scheduler, and the task lost that way is resubmitted.
    guard = RetryingExecutor(open_executor(time.sleep, workers=2, n_tasks=1), None)
    with contextlib.closing(guard) as executor:
        executor.submit(0.5)
        supervisor.kill()
        with pytest.warns(RuntimeWarning, match="new connection"):
            assert finish(executor, [], in_flight=1) == [Done(0.5, None)]
    wait_until(lambda: not any(map(is_alive, children)))


@pytest.mark.parametrize(
    ("source", "ending"),
    [("script.py", None), ("script.py", "SIGINT"), ("-c", "SIGTERM"), ("-", "SIGKILL")],
)
def test_an_unguarded_script_works_and_leaves_nothing(tmp_path, wait_until, source, ending):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "helper.py").write_text(HELPER)
    (tmp_path / "temp").mkdir()
    program = [source, SCRIPT] if source == "-c" else [source]
    with (tmp_path / "script.py").open() as stdin:
        script = subprocess.Popen(
            [sys.executable, *program, "hang" if ending else "end"],
            cwd=tmp_path,
            env=os.environ | {"TMPDIR": str(tmp_path / "temp")},
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A background shell job ignores SIGINT, and its children would too.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
        )
    try:
        wait_until(lambda: (tmp_path / "busy").exists() or script.poll() is not None, 60)
        assert script.poll() is None, script.communicate()[1]
        family = psutil.Process(script.pid).children(recursive=True)
        if ending:
            script.send_signal(getattr(signal, ending))
        (tmp_path / "go").touch()
        output, errors = script.communicate(timeout=30)
    finally:
        script.kill()
    assert output == "top level\nQUICK\n"
    assert errors.splitlines()[-1:] == (["KeyboardInterrupt"] if ending == "SIGINT" else []), errors
    assert len(family) >= 3
    wait_until(lambda: not any(map(is_alive, family)), 10)
    assert not list((tmp_path / "temp").iterdir())
