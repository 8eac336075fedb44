"""Profiles and the bootstrap go on where they were stopped."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import polystart
from polystart.jobs.job_file import load_job
from polystart.jobs.solve import run_job
from polystart.uncertainty import refitter

T = np.linspace(0, 4, 20)
Y = 3 * np.exp(-0.8 * T) + np.random.default_rng(0).normal(0, 0.05, len(T))


class Decay:
    def __init__(self):
        self.calls, self.stop_at, self.error = 0, np.inf, KeyboardInterrupt

    def __call__(self, x):
        self.calls += 1
        if self.calls >= self.stop_at:
            raise self.error
        return x[0] * np.exp(-x[1] * T) - Y


def search(model, run_dir):
    return polystart.least_squares(
        model, bounds=([0, 0], [9, 9]), n_starts=4, seed=1, workers=0, run_dir=run_dir
    )


def profile(result):
    return np.concatenate([[*one.costs, one.lower, one.upper] for one in result.profile().values()])


def bootstrap(result):
    return result.bootstrap(40).samples


@pytest.mark.parametrize("compute", [profile, bootstrap])
def test_short_turns_add_up_to_the_unbroken_result(compute, tmp_path, monkeypatch):
    model = Decay()
    result = search(model, None)
    model.calls = 0
    expected, whole = compute(result), model.calls
    monkeypatch.setattr(refitter, "_PAUSE_AFTER_SECONDS", 0.0)
    monkeypatch.setattr("polystart.search.batching.Pace.next_size", lambda *_: 1)
    found, turns = None, 0
    while found is None and (turns := turns + 1) < 30:
        result = search(model := Decay(), tmp_path)
        model.calls, model.stop_at = 0, whole / 10  # Shorter than one side of a profile.
        try:
            found = compute(result)
        except KeyboardInterrupt:
            continue
    assert turns >= 10
    np.testing.assert_array_equal(found, expected)
    model.calls = 0
    np.testing.assert_array_equal(compute(result), expected)
    assert model.calls == 0


def test_replicates_that_raised_are_tried_again(tmp_path):
    result = search(model := Decay(), tmp_path)
    model.stop_at, model.error = model.calls + 100, ArithmeticError
    with pytest.warns(RuntimeWarning, match="replicates failed"):
        result.bootstrap(40)
    np.testing.assert_array_equal(
        bootstrap(search(Decay(), tmp_path)), bootstrap(search(Decay(), None))
    )


KILLED = """
import os, signal, sys, time
from tests.uncertainty.test_resuming import Decay, search
class Dying(Decay):
    def __call__(self, x):
        if self.calls >= self.stop_at - 1:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.01 * (self.stop_at < 1e9))
        return super().__call__(x)
result = search(model := Dying(), sys.argv[1])
model.stop_at = model.calls + 250
result.bootstrap(40)
"""


def test_a_kill_keeps_the_finished_replicates(tmp_path, request):
    command = [sys.executable, "-c", KILLED, tmp_path]
    assert subprocess.call(command, cwd=request.config.rootpath, timeout=60) == -signal.SIGKILL
    calls, samples = [], []
    for run_dir in (None, tmp_path):
        result = search(model := Decay(), run_dir)
        model.calls = 0
        samples.append(bootstrap(result))
        calls.append(model.calls)
    np.testing.assert_array_equal(*samples)
    assert calls[1] < calls[0] - 50


def test_a_jobs_max_time_holds_for_its_intervals(tmp_path):
    rows = "".join(f"{t},{y}\n" for t, y in zip(T, Y, strict=True))
    (tmp_path / "data.csv").write_text("t,y\n" + rows)
    (tmp_path / "job.toml").write_text(
        'version = 1\nmodel = { formula = "y = a*exp(-b*t)" }\ndata = [{ file = "data.csv" }]\n'
        "search = { starts = 4, max_time = 1.5 }\nuncertainty = { bootstrap = 1000000 }\n"
    )
    began = time.monotonic()
    outcome = run_job(load_job(tmp_path / "job.toml"), tmp_path / "run")
    assert outcome.result.success
    assert any("No bootstrap: stopped early" in text for text in outcome.warnings)
    assert time.monotonic() - began < 60
