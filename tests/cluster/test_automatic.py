import contextlib
import os
import threading
import time

import pytest

from polystart.cluster import automatic
from polystart.cluster.placement import open_executor


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr("polystart.cluster.placement.available_cores", lambda: 2)


def test_it_moves_once_that_pays_and_keeps_waiting_tasks(finish):
    with contextlib.closing(open_executor(lambda task: os.getpid(), n_tasks=99)) as executor:
        executor.expect(0.01)
        assert {done.value for done in finish(executor, range(3))} == {os.getpid()}
        executor.submit(3)
        executor.expect(600)
        assert executor.slots == 2
        moved = finish(executor, [4, 5], in_flight=1)
    assert sorted(done.task for done in moved) == [3, 4, 5]
    assert os.getpid() not in {done.value for done in moved}
    with contextlib.closing(open_executor(abs, n_tasks=99)) as executor:
        executor.expect(automatic.COLD_SECONDS)  # Too little for a cold start.
        assert executor.slots == 2


def test_other_cores_do_not_wait_for_a_slow_first_task(run, wait_until, tmp_path):
    def work(task):
        if task == 0:
            wait_until((tmp_path / "1").exists)
        (tmp_path / str(task)).touch()
        return os.getpid()

    first, second = run(work, [0, 1])
    assert first == os.getpid() != second


def test_a_model_that_was_quick_is_not_pickled_again_until_it_is_slow(monkeypatch):
    monkeypatch.setattr(automatic, "_QUICK_SECONDS", 0.15)
    packed, key = [], object()
    monkeypatch.setattr("polystart.cluster.pickling.pack", lambda work, **_: packed.append(work))

    def is_pickled(seconds, model_key):
        packed.clear()
        executor = open_executor(time.sleep, n_tasks=9, model_key=model_key)
        with contextlib.closing(executor):
            executor.submit(seconds)
            executor.submit(seconds)
            executor.take(1)
        return bool(packed)

    assert [is_pickled(seconds, key) for seconds in (0, 0, 0.2, 0)] == [True, False, False, True]
    assert all(is_pickled(0, other) for other in ("another", None, None))


class Unloadable:
    def __reduce__(self):
        return int, ("not a number",)


@pytest.mark.parametrize(
    ("make", "message"), [(threading.Lock, "cannot be pickled"), (Unloadable, "not unpickle")]
)
def test_work_that_cannot_travel_stays_with_one_warning(finish, make, message):
    baggage = make()
    executor = open_executor(lambda task: baggage and os.getpid(), n_tasks=99)
    with contextlib.closing(executor), pytest.warns(RuntimeWarning, match=message) as caught:  # noqa: PT031
        outcomes = finish(executor, [0, 1])
        executor.expect(600)
        executor.expect(600)
        outcomes += finish(executor, [2, 3])
    assert len(caught) == 1
    assert [done.value for done in outcomes] == [os.getpid()] * 4


def test_it_stays_inside_a_worker(client, run):
    def nested(task):
        with contextlib.closing(open_executor(lambda _: os.getpid(), n_tasks=99)) as executor:
            executor.expect(600)
            executor.submit(0)
            return executor.take(30)[0].value == os.getpid()

    assert run(nested, [0], client=client) == run(nested, [0], workers=2) == [True]
