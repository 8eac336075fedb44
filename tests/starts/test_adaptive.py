import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import polystart
from polystart.local.options import Options
from polystart.minima.ledger import Ledger
from polystart.minima.ranking import RankingRules
from polystart.problem.setup import build_setup, residual_function
from polystart.search.batch_solver import BatchSolver
from polystart.search.batching import Backlog
from polystart.starts.adaptive import AdaptiveStarts

INF = np.inf
BOX = {"bounds": ([-5, -5], [5, 5])}


def ripples(x):
    return np.concatenate([np.sin(3 * x), 0.1 * (x - [0.2, 0.1])])


def assert_same_starts(one, other, count=None):
    for name in ("x0", "x", "cost", "status", "nfev"):
        assert one.starts[name][:count].tobytes() == other.starts[name][:count].tobytes()


def test_the_result_is_the_same_wherever_and_however_it_runs(client):
    call = {"n_starts": 300, "n_best": 3, **BOX}
    plain = polystart.least_squares(ripples, [[1, 2], [3, 4]], workers=0, **call)
    for place in (
        {"workers": 0, "batch_size": 1},
        {"client": client},
        {"client": client, "batch_size": 7},
    ):
        other = polystart.least_squares(ripples, [[1, 2], [3, 4]], **place, **call)
        assert_same_starts(plain, other)
        assert np.array_equal(plain.jac, other.jac)


def test_a_run_can_be_stopped_resumed_and_extended(tmp_path, client):
    whole = polystart.least_squares(ripples, n_starts=400, workers=0, **BOX)
    kept = {"run_dir": tmp_path, **BOX}
    polystart.least_squares(
        ripples, n_starts=250, client=client, callback=lambda p: p.n_done > 60, **kept
    )
    assert_same_starts(whole, polystart.least_squares(ripples, n_starts=400, workers=0, **kept))
    assert_same_starts(whole, polystart.least_squares(ripples, n_starts=50, workers=0, **BOX), 50)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.randoms(use_true_random=False))
def test_no_start_depends_on_the_order_in_which_others_end(random):
    setup = build_setup(residual_function(ripples, None, ()), **BOX)
    job = BatchSolver(setup.problem, Options(), RankingRules(1))
    ledger, running = Ledger(setup.problem, RankingRules(1), 1e-8, 120), []
    backlog = Backlog(AdaptiveStarts(setup, 0, 1e-8), ledger)
    while ledger.n_left:
        while len(running) < 9 and (batch := backlog.take(random.randint(1, 5), look_ahead=True)):
            running.append(batch)
        ledger.record(job(running.pop(random.randrange(len(running)))))
    expected = polystart.least_squares(ripples, n_starts=120, workers=0, **BOX)
    assert np.array_equal(ledger.rows["x0"], expected.starts["x0"])


def test_late_generations_do_not_depend_on_the_order_either():
    setup = build_setup(residual_function(ripples, None, ()), **BOX)
    job = BatchSolver(setup.problem, Options(), RankingRules(1))
    ledger, running = Ledger(setup.problem, RankingRules(1), 1e-8, 1400), []
    backlog = Backlog(AdaptiveStarts(setup, 0, 1e-8), ledger)
    while ledger.n_left:
        while batch := backlog.take(16, look_ahead=True):
            running.append(batch)
        ledger.record(job(running.pop()))
    expected = polystart.least_squares(ripples, n_starts=1400, workers=0, **BOX)
    assert np.array_equal(ledger.rows["x0"], expected.starts["x0"])


def test_a_large_cluster_has_work_before_any_start_has_ended():
    setup = build_setup(residual_function(ripples, None, ()), **BOX)
    ledger = Ledger(setup.problem, RankingRules(1), 1e-8, 2000)
    backlog = Backlog(AdaptiveStarts(setup, 0, 1e-8), ledger)
    assert all(backlog.take(1, look_ahead=True) for _ in range(1000))


@pytest.mark.parametrize(
    "box",
    [
        (0, 1),
        (-1e-9, 1e9),
        (3, 3),
        (1e-300, 1e300),
        (-1e308, 1e308),
        (5, INF),
        (-INF, -2),
        (-1, INF),
    ],
)
def test_every_start_is_finite_and_in_the_box(box):
    lower, upper = np.full(2, box[0]), np.full(2, box[1])
    result = polystart.least_squares(
        lambda x: x * 0, start_box=(lower, upper), n_starts=100, workers=0
    )
    x0 = result.starts["x0"]
    assert (np.isfinite(x0) & (lower <= x0) & (x0 <= upper)).all()


def test_starts_reach_far_below_their_bounds():
    result = polystart.least_squares(
        lambda k: k - 0.5, bounds=([0] * 5, 1), n_starts=320, workers=0
    )
    largest = result.starts["x0"].max(axis=1)
    assert largest.min() < 1e-4
    assert largest.max() > 0.9


@pytest.mark.parametrize("unit", [1e-7, 1e6])
def test_a_fit_uses_the_ranges_of_its_data(unit):
    def peak(t, height, centre, width):
        return height * np.exp(-(((t - centre) / width) ** 2))

    t = unit * np.linspace(100, 200, 80)
    fit = polystart.curve_fit(peak, t, peak(t, 5 / unit, 170 * unit, 3 * unit), workers=0)
    assert np.abs(fit.x) == pytest.approx([5 / unit, 170 * unit, 3 * unit], rel=1e-6)


def test_it_returns_the_other_minima_too():
    result = polystart.least_squares(ripples, n_best=9, n_starts=400, workers=0, **BOX)
    found = {tuple(np.rint(3 * minimum.x / np.pi).astype(int)) for minimum in result.minima}
    assert found == {(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)}


def test_unseen_minima_are_estimated_from_the_uniform_starts_alone():
    result = polystart.least_squares(lambda x: [x[0] ** 2 - 1, 0.1], bounds=([-2], 2), workers=0)
    assert result.counts == {"converged": 64}
    assert result.unseen_minima == pytest.approx(2 * 11 / 8 - 2)
