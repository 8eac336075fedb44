"""A resumed search tries its failed starts again, and keeps to `max_time` while it does."""

import os
import time

import numpy as np
import pytest

import polystart
from polystart.store.loading import read_state


def mended(x):
    return [np.sin(3 * x[0]), 0.1 * (x[0] - 3.1)]


def broken(fail, beyond=2):
    return lambda x: fail() if x[0] > beyond else mended(x)


def solve(model, directory, **keywords):
    keywords = {"n_starts": 8, "strategy": "sobol", "workers": 0} | keywords
    return polystart.least_squares(model, bounds=([-5], [5]), run_dir=directory, **keywords)


@pytest.mark.parametrize(
    ("fail", "timeout"),
    [(lambda: 1 / 0, None), (lambda: os._exit(1), 5), (lambda: time.sleep(9), 0.2)],
    ids=["error", "crashed", "timed_out"],
)
def test_a_mended_model_gives_what_a_fresh_run_does(tmp_path, recwarn, fail, timeout):
    assert len(solve(broken(fail), tmp_path, timeout=timeout).counts) > 1
    recwarn.clear()
    fresh = solve(mended, None)
    for result in (solve(mended, tmp_path), polystart.load(tmp_path)):
        assert (result.x, result.nfev, result.counts) == (fresh.x, fresh.nfev, fresh.counts)
    assert read_state(tmp_path).counts == fresh.counts
    assert not recwarn


def test_what_fails_again_is_kept_as_stored_and_cannot_crash_the_caller(tmp_path):
    model = broken(lambda: os._exit(1))
    with pytest.warns(RuntimeWarning, match="crashed"):
        first = solve(model, tmp_path, timeout=5)
    with pytest.warns(RuntimeWarning, match="crashed"):
        again = solve(model, tmp_path)
    assert again.starts.tobytes() == first.starts.tobytes()
    assert read_state(tmp_path).counts == first.counts


def test_max_time_ends_the_wait_for_a_worker_to_verify_the_model(tmp_path):
    from distributed import LocalCluster

    stored = solve(mended, tmp_path)
    before = (tmp_path / "journal.sqlite").read_bytes()
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, **where) as empty,
        pytest.warns(RuntimeWarning, match="before the model was compared"),
    ):
        result = solve(mended, tmp_path, workers=None, client=empty, max_time=0.1, n_starts=9)
    assert (result.stop_reason, result.cost) == ("max_time", stored.cost)
    assert (tmp_path / "journal.sqlite").read_bytes() == before
