import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import polystart
from polystart import Status
from polystart.minima.ledger import Ledger
from polystart.minima.ranking import RankingRules, rank
from polystart.minima.unseen import count_minima
from polystart.problem.outcomes import CODES, row_type
from polystart.search.dispatch import Dispatcher
from polystart.search.targets import HitsTarget


def ripples(x):
    return [np.sin(3 * x[0]), 0.1 * (x[0] - 0.2)]


def solve(fun=ripples, **keywords):
    return polystart.least_squares(
        fun, **{"bounds": ([-5], [5]), "n_starts": 200, "workers": 0} | keywords
    )


@pytest.mark.parametrize("rule", [{"target_cost": 3e-4}, {"target_hits": 5}])
def test_a_target_stops_at_the_shortest_prefix_whatever_the_batches(rule):
    one, other = (solve(batch_size=size, **rule) for size in (1, 150))
    assert (one.stop_reason, one.counts.total(), str(one)) == (*rule, 200, str(other))
    ran = 200 - one.counts["not_run"]
    assert solve(n_starts=ran, **rule).stop_reason is None
    shorter = solve(n_starts=ran - 1)
    if "target_hits" in rule:
        assert (shorter.minima[0].hits, one.minima[0].hits) == (4, 5)
    else:
        assert one.cost <= 3e-4 < shorter.cost


def ends(picks):
    rows = np.zeros(len(picks), row_type(2))
    rows["accuracy"], rows["cost_accuracy"] = 1e-3, 1e-3
    for row, (place, noise, status) in zip(rows, picks, strict=True):
        row["x"], row["cost"] = (place % 2, place // 2), place // 3 + noise * 1e-5
        row["status"] = CODES[status]
    return rows


STATES = st.sampled_from(
    [Status.CONVERGED, Status.CONVERGED, Status.STALLED, Status.PLATEAU, Status.ERROR]
)
PICKS = st.lists(st.tuples(st.integers(0, 7), st.integers(0, 5), STATES), max_size=40)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(PICKS, st.integers(1, 5), st.integers(0, 40), st.integers(0, 3))
def test_the_quick_counts_agree_with_ranking(picks, hits, cut, n_given):
    rows, rules = ends(picks), RankingRules(1, n_given=n_given)
    sizes = range(1, len(rows) + 1)
    met = (n for n in sizes if any(group.hits >= hits for group in rank(rows[:n], rules)))
    target = HitsTarget(hits, rules)
    assert (target.prefix(rows[:cut]) or target.prefix(rows)) == next(met, None)
    converged = np.flatnonzero(rows["status"] == CODES[Status.CONVERGED])
    assert count_minima(rows, converged) == len(rank(rows[converged], RankingRules(99)))


def test_a_callback_sees_progress_and_may_raise_stop_iteration():
    seen = []

    def callback(progress):
        seen.append((progress.n_done, progress.n_starts, progress.cost, progress.hits, *progress.x))
        with pytest.raises(AttributeError):
            progress.cost = 0
        if progress.n_done == 30:
            raise StopIteration

    result = solve(batch_size=10, strategy="sobol", callback=callback)
    assert seen[2:] == [(30, 200, result.cost, result.minima[0].hits, *result.x)]
    assert (result.stop_reason, result.counts["not_run"]) == ("callback", 170)


def test_a_search_stopped_before_any_minimum_says_why():
    result = solve(max_time=1e-9)
    assert (result.success, result.minima, result.counts) == (False, [], {"not_run": 200})
    assert (result.stop_reason, result.unseen_minima) == ("max_time", None)
    assert "max_time was reached" in str(result)


def test_unseen_minima_follows_the_formula_where_it_holds():
    def two_wells(x):
        return [x[0] ** 2 - 1, 0.1]

    assert solve(two_wells, n_starts=16, strategy="sobol").unseen_minima == pytest.approx(
        2 * 15 / 12 - 2
    )
    assert solve(two_wells, n_starts=4).unseen_minima is None
    assert solve(two_wells, x0=np.ones((16, 1)), n_starts=16).unseen_minima is None


def test_a_lost_cluster_flushes_and_says_how_to_resume(tmp_path, monkeypatch):
    def lose(*_):
        raise ConnectionError("the scheduler is gone")

    def callback(progress):
        if progress.n_done == 20:
            monkeypatch.setattr(Dispatcher, "take", lose)

    handler = signal.getsignal(signal.SIGTERM)
    with pytest.raises(ConnectionError, match=r"gone\. .*repeat the call to resume"):
        solve(run_dir=tmp_path, batch_size=10, strategy="sobol", callback=callback)
    assert polystart.load(tmp_path).counts["not_run"] == 180
    assert signal.getsignal(signal.SIGTERM) == handler


@pytest.mark.parametrize(
    "name", ["run_dir", "timeout", "max_time", "target_cost", "target_hits", "callback"]
)
@pytest.mark.parametrize("value", ["", -1, float("nan"), True])
def test_a_bad_keyword_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        solve(**{name: value})


def test_sqlite_is_imported_only_for_a_run_directory():
    code = "import sys, polystart; polystart.least_squares(lambda x: x, [1], workers=0)"
    check = "; print('sqlite3' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code + check]).strip() == b"False"


def test_a_batch_of_unexpectedly_slow_starts_reports_as_it_goes(monkeypatch):
    monkeypatch.setattr("polystart.search.batching.Pace.longest_task", lambda *_: 0.02)
    starts, sizes = np.arange(1.0, 21.0)[:, None], []
    record = Ledger.record

    def slow_after_the_first(x):
        time.sleep(0.03 * (x[0] in starts[1:]))
        return x

    monkeypatch.setattr(Ledger, "record", lambda *a: (sizes.append(len(a[1].rows)), record(*a)))
    result = polystart.least_squares(slow_after_the_first, starts, n_starts=20, workers=0)
    assert result.counts == {"converged": 20}
    assert sizes == [1] * 20
