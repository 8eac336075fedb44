import numpy as np
import pytest

from polystart import Options, Status
from polystart.api.conclusion import conclude
from polystart.minima.ranking import RankingRules
from polystart.problem.outcomes import CODES, Outcomes
from polystart.problem.presentation import Presentation
from polystart.problem.setup import build_setup, residual_function
from polystart.search.batch_solver import BatchSolver
from polystart.search.batching import Pace
from polystart.search.coordinator import Coordinator, Plan
from polystart.starts.uniform import SobolStarts
from polystart.uncertainty.context import RefitContext


def two_wells(x):
    return [x[0] ** 2 - 1, 0.1 * (x[0] - 2)]


@pytest.fixture(autouse=True)
def _prune_even_small_details(monkeypatch):
    monkeypatch.setattr("polystart.minima.details._SPARE_BYTES", 0)
    monkeypatch.setattr("polystart.search.batch_solver._WORKING_BYTES", 0)


CONTEXT = RefitContext(None, Options())


def make_plan():
    setup = build_setup(residual_function(two_wells, None, ()), bounds=([-2], [2]))
    starts = SobolStarts(setup.given, setup.start_lower, setup.start_upper, 0)
    return Plan(
        BatchSolver(setup.problem, Options(), RankingRules(2)), starts, n_starts=16, batch_size=4
    )


class Backwards:
    """Finishes the newest task first. A fatal start crashes."""

    slots = 2

    def __init__(self, job, fatal=None):
        self.job, self.fatal, self.queue = job, fatal, []

    @property
    def room(self):
        return 3 - len(self.queue)

    @property
    def in_flight(self):
        return len(self.queue)

    def submit(self, task):
        self.queue.append(task)

    def expect(self, seconds):
        assert seconds > 0

    def take(self, timeout):
        batch = self.queue.pop()
        if self.fatal == batch.indices[-1]:
            crash = Outcomes.cut_short(batch[-1:], Status.CRASHED, "ran out of memory", 0.0)
            return [self.job(batch[:-1]), crash]
        return [self.job(batch)]


def run(job=None, fatal=None):
    plan = make_plan()
    return Coordinator(plan, Backwards(job or plan.solver, fatal)).run()


def test_only_the_best_details_are_kept():
    findings = run()
    assert len(findings.groups) == 2
    assert set(findings.ledger.details) == {group.index for group in findings.groups}


def test_a_crashed_start_is_counted_by_name():
    result, (warning,) = conclude(run(fatal=11), 0, Presentation(), CONTEXT)
    assert result.counts == {"converged": 15, "crashed": 1}
    assert result.starts["status"][11] == "crashed"
    assert "(1 crashed). The first was start 11: the model ran out of memory" in str(warning)


@pytest.mark.parametrize("drift", [0, 1e-3])
def test_a_pruned_detail_is_solved_for_again_uncounted(drift):
    def forgetful(batch):
        outcomes = make_plan().solver(batch)
        if len(batch.indices) > 1:
            outcomes.details.clear()
        else:
            outcomes.rows["x"] += drift
        return outcomes

    result, warnings = conclude(run(forgetful), 0, Presentation(), CONTEXT)
    clean, _ = conclude(run(), 0, Presentation(), CONTEXT)
    assert (result.nfev, result.counts) == (clean.nfev, clean.counts)
    np.testing.assert_array_equal(result.fun, [] if drift else clean.fun)
    assert ["not deterministic" in str(warning) for warning in warnings] == [True] * (drift > 0)
    assert "rank" in str(result)


def with_a_cheap_end(status):
    def job(batch):
        outcomes = make_plan().solver(batch)
        if batch.indices[0] == 0:
            row = outcomes.rows[0]
            row["status"], row["x"], row["cost"] = CODES[status], 0.5, 1e-5
        return outcomes

    return conclude(run(job), 0, Presentation(), CONTEXT)


@pytest.mark.parametrize(
    "status", [Status.STALLED, Status.PLATEAU, Status.ITERATION_LIMIT, Status.DIVERGED]
)
def test_the_cheapest_end_is_returned_with_its_doubt(status):
    result, (warning,) = with_a_cheap_end(status)
    assert (result.success, result.cost, result.minima[0].status) == (False, 1e-5, status)
    assert status.meaning in result.message
    assert f"(1e-05 against {result.minima[1].cost:.6g})" in result.message
    assert str(warning) in result.message


def test_batches_last_a_tenth_of_a_second_and_shrink_at_the_end():
    pace = Pace(None)
    pace.observe(1, 0.5)
    assert (pace.seconds_per_start, pace.next_size(10**6, 2)) == (None, 1)
    pace.observe(1024, 1.0)
    assert [pace.next_size(unsent, 2) for unsent in (10**6, 200, 20, 3)] == [102, 50, 11, 3]
    pace.observe(1, 1000.0)
    assert pace.next_size(10**6, 2) == 1
