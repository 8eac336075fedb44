"""A small search whose model misbehaves at chosen starts, and the checks on how it ends."""

import contextlib
import time
from collections import Counter

import numpy as np
import pytest

from polystart import Options
from polystart.minima.ranking import RankingRules, rank
from polystart.problem.outcomes import STATUSES, Batch
from polystart.problem.setup import build_setup, residual_function
from polystart.search.batch_solver import BatchSolver
from polystart.search.dispatch import open_dispatcher
from tests.processes import is_alive

POINTS = np.linspace(-1.9, 1.9, 24)[:, None]


def make_job(mischief):
    starts = {point: index for index, point in enumerate(POINTS[:, 0].tolist())}

    def two_wells(x):
        if x[0] in starts:
            mischief(starts[x[0]])
        return [x[0] ** 2 - 1, 0.1 * (x[0] - 2)]

    setup = build_setup(residual_function(two_wells, None, ()), bounds=([-2], [2]))
    return BatchSolver(setup.problem, Options(), RankingRules(2))


def _search(mischief, *, meanwhile=None, client=None, workers=None, timeout=None, failed=None):
    """Search, and check that only the `failed` starts differ from a clean run, by a single bit."""
    failed, job, everything = failed or {}, make_job(mischief), Batch(np.arange(24), POINTS)
    waiting, arrived = [everything[first : first + 4] for first in range(0, 24, 4)], []
    dispatcher = open_dispatcher(job, client=client, workers=workers, n_tasks=6, timeout=timeout)
    deadline = time.monotonic() + 40
    with contextlib.closing(dispatcher):
        while waiting or dispatcher.in_flight:
            assert time.monotonic() < deadline
            while waiting and dispatcher.room:
                dispatcher.submit(waiting.pop(0))
            arrived += dispatcher.take(0.05)
            if meanwhile:
                meanwhile(sum(len(outcomes.indices) for outcomes in arrived))

    indices = np.concatenate([outcomes.indices for outcomes in arrived])
    assert sorted(indices) == list(range(24))
    rows = np.concatenate([outcomes.rows for outcomes in arrived])[np.argsort(indices)]
    clean = make_job(abs)(everything).rows
    statuses = [STATUSES[code] for code in rows["status"]]
    assert Counter(statuses) == Counter(failed.values()) + Counter(converged=24 - len(failed))
    assert {index: statuses[index] for index in failed} == failed
    solved = [index for index in range(24) if index not in failed]
    for name in ("x", "cost", "nit", "nfev"):
        assert np.array_equal(rows[name][solved], clean[name][solved])
    minima = [[ends["x"][g.index, 0] for g in rank(ends, job.ranking)] for ends in (rows, clean)]
    assert len(minima[0]) == 2
    assert minima[0] == pytest.approx(minima[1])
    return {o.first_failure.index: o.first_failure.summary for o in arrived if o.first_failure}


@pytest.fixture
def search():
    return _search


@pytest.fixture
def wait_until():
    def wait_until(condition):
        deadline = time.monotonic() + 20
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    return wait_until


@pytest.fixture
def all_gone(wait_until):
    """Wait for the end of the processes whose ids are the names of a folder's files."""

    def all_gone(folder, at_least):
        files = list(folder.iterdir())
        assert len(files) >= at_least
        wait_until(lambda: not any(is_alive(int(file.name)) for file in files))

    return all_gone
