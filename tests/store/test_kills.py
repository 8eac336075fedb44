import random
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

import polystart

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

SCRIPT = """
import resource, sys, time
import polystart
from polystart.store import journal

def fun(x):
    time.sleep(0.0005)
    return [x[0] ** 2 - 1, 0.1 * (x[0] - 2)]

{prelude}
polystart.least_squares(
    fun, bounds=([-2], [2]), n_starts=2000, workers=0, batch_size=2, run_dir=sys.argv[1],
    callback=lambda progress: print(progress.n_done, flush=True),
)
"""


@contextmanager
def searching(directory, prelude=""):
    command = [sys.executable, "-c", SCRIPT.format(prelude=prelude), str(directory)]
    with subprocess.Popen(command, stdout=-1, stderr=-1, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def n_stored(directory):
    return 2000 - polystart.load(directory).counts["not_run"]


def assert_resumes_exactly(directory):
    def fun(x):
        return [x[0] ** 2 - 1, 0.1 * (x[0] - 2)]

    resumed, clean = (
        polystart.least_squares(fun, bounds=([-2], [2]), n_starts=2000, workers=0, run_dir=place)
        for place in (directory, None)
    )
    assert str(resumed) == str(clean)
    for name in ("x0", "x", "cost", "nfev"):
        np.testing.assert_array_equal(resumed.starts[name], clean.starts[name])


@pytest.mark.parametrize("prelude", ["", "journal._WAIT_PER_COMMIT = 0"], ids=["paced", "eager"])
def test_sigkill_at_random_moments_loses_at_most_a_second(tmp_path, prelude):
    moments = random.Random(len(prelude))
    for _ in range(2):
        with searching(tmp_path, prelude) as process:
            reports, span = [], moments.uniform(0, 0.1 if prelude else 1.6)
            while not reports or reports[-1][0] < reports[0][0] + span:
                done = int(process.stdout.readline())
                reports.append((time.monotonic(), done))
            time.sleep(moments.uniform(0, 0.02))
        old = [done for when, done in reports if when < reports[-1][0] - 1]
        assert n_stored(tmp_path) >= max(old, default=0)
        assert polystart.load(tmp_path).stop_reason == "interrupted"
    assert_resumes_exactly(tmp_path)


def test_a_kill_inside_a_commit_is_undone_without_writing(tmp_path):
    with searching(tmp_path) as process:
        process.stdout.readline()
    before = n_stored(tmp_path)
    half_a_commit = (
        "import os, sqlite3, sys; c = sqlite3.connect(sys.argv[1])"
        "; c.execute('PRAGMA cache_size=1')"
        "; c.execute('UPDATE entries SET record = zeroblob(999999)'); os.kill(os.getpid(), 9)"
    )
    subprocess.run([sys.executable, "-c", half_a_commit, tmp_path / "journal.sqlite"], check=False)
    assert n_stored(tmp_path) == before
    assert (tmp_path / "journal.sqlite-journal").exists()
    assert_resumes_exactly(tmp_path)


@pytest.mark.parametrize(
    ("name", "prelude", "code"),
    [
        ("SIGINT", "import signal; signal.signal(2, signal.default_int_handler)", -2),
        ("SIGTERM", "", -15),
        ("SIGTERM", "import signal; signal.signal(15, lambda *_: sys.exit(7))", 7),
    ],
)
def test_a_signal_flushes_says_how_to_resume_and_takes_its_course(tmp_path, name, prelude, code):
    with searching(tmp_path, prelude) as process:
        done = [int(process.stdout.readline()) for _ in range(5)][-1]
        process.send_signal(getattr(signal, name))
        assert f"{tmp_path}; repeat the call to resume" in process.communicate(timeout=20)[1]
    assert process.returncode == code
    assert polystart.load(tmp_path).counts["converged"] >= done


def test_a_full_disk_is_an_error_that_keeps_what_was_written(tmp_path):
    prelude = "resource.setrlimit(resource.RLIMIT_FSIZE, (90000, 90000)); time.sleep = abs\n"
    with searching(tmp_path, prelude + "journal._WAIT_PER_COMMIT = 0") as process:
        assert "may be full" in process.communicate(timeout=30)[1]
    assert 0 < n_stored(tmp_path) < 2000
    assert_resumes_exactly(tmp_path)
