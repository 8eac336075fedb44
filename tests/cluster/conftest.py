import time

import pytest

from polystart.cluster.placement import open_executor


def _finish(executor, tasks, in_flight=0):
    waiting, outcomes = list(tasks), []
    wanted, deadline = len(waiting) + in_flight, time.monotonic() + 60
    while len(outcomes) < wanted:
        assert time.monotonic() < deadline
        while waiting and executor.room:
            executor.submit(waiting.pop(0))
        outcomes += executor.take(0.1)
    return outcomes


@pytest.fixture
def finish():
    """Feed tasks to an executor as a coordinator would, and return every outcome."""
    return _finish


@pytest.fixture
def run():
    """Open an executor, run tasks, close it, and return the values in the tasks' order."""

    def run(work, tasks, **where):
        executor = open_executor(work, n_tasks=len(tasks), **where)
        try:
            values = {done.task: done.value for done in _finish(executor, tasks)}
        finally:
            executor.close()
        return [values[task] for task in tasks]

    return run


@pytest.fixture
def wait_until():
    def wait_until(condition, seconds=30):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    return wait_until
