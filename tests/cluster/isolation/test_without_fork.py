"""Scripts with no main guard, on a system that is made to look like Windows."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from tests.processes import is_alive

PRELUDE = """
import ctypes, os, pathlib, subprocess, threading
import polystart
assert not hasattr(os, "fork")
open("began", "x").close()

def hang():
    program = subprocess.Popen(["sleep", "60"])
    pathlib.Path(f"{program.pid}.pid").touch()
    pathlib.Path(f"{os.getpid()}.pid").touch()
    ctypes.PyDLL(None).sleep(60)  # Holds the GIL.

def search(trouble, **options):
    def model(x):
        trouble(x[0])
        return [x[0] - 1, 0.1]
    starts = [[0.0], [3.0], [4.0], [2.0]]
    result = polystart.least_squares(model, starts, bounds=([-5], [5]), n_starts=4, **options)
    print(sorted((str(status), count) for status, count in result.counts.items()))
"""


@pytest.fixture
def launch(tmp_path):
    shutil.copy(Path(__file__).with_name("like_windows.py"), tmp_path / "sitecustomize.py")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    with contextlib.ExitStack() as stack:

        def launch(code):
            (tmp_path / "script.py").write_text(PRELUDE + code)
            script = subprocess.Popen(
                [sys.executable, "script.py"],
                cwd=tmp_path,
                env=os.environ | {"PYTHONPATH": path},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
            stack.enter_context(script)
            stack.callback(script.kill)
            return script

        yield launch


def eventually(condition):
    deadline = time.monotonic() + 40
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("workers", [0, pytest.param(1, marks=pytest.mark.deploy)])
def test_a_hang_and_a_crash_cost_only_their_own_starts(launch, tmp_path, workers):
    script = launch(
        f"search(lambda x: x == 3 and hang() or x == 4 and os._exit(7), timeout=1, {workers=})"
    )
    assert "[('converged', 2), ('crashed', 1), ('timed_out', 1)]" in script.communicate()[0]
    hung = [int(file.stem) for file in tmp_path.glob("*.pid")]
    assert len(hung) == (4 if workers else 2)  # For workers, a child samples the first starts.
    eventually(lambda: not any(map(is_alive, hung)))


def test_a_workers_death_costs_nothing(launch):
    script = launch(
        "died = pathlib.Path('died')\n"
        "search(lambda x: x != 3 or died.exists() or died.touch() or os._exit(1), workers=1)"
    )
    assert "[('converged', 4)]" in script.communicate()[0]


@pytest.mark.parametrize("options", ["workers=0, timeout=50", "workers=1"])
def test_nothing_outlives_a_killed_caller(launch, tmp_path, options):
    script = launch(f"search(lambda x: x == 3 and hang(), {options})")
    eventually(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
    descendants = psutil.Process(script.pid).children(recursive=True)
    assert len(descendants) >= 3
    script.kill()
    eventually(lambda: not any(map(is_alive, descendants)))


def test_a_model_that_cannot_be_pickled_is_refused_with_the_cause(launch):
    script = launch("lock = threading.Lock(); search(lambda x: lock, workers=0, timeout=1)")
    output = script.communicate()[0]
    assert "timeout needs a model that can be pickled (TypeError: cannot pickle" in output
