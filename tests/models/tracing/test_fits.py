"""`curve_fit` gives the same answers with a trace as without. Only a traced fit has `njev`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import polystart
from polystart.api import tracing

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*without its compiled kernels")
X = np.linspace(0.1, 4, 20)
Y = 3 * np.exp(-0.8 * X) + 0.02 * np.sin(37 * X)


def decay(x, a, k):
    return a * np.exp(-k * x)


def fit(f=decay, x=X, **keywords):
    return polystart.curve_fit(f, x, Y, **{"p0": [1, 1], "n_starts": 6, "workers": 0} | keywords)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"sigma": 0.1 + X},
        {"bounds": ([0, 1], [5, 2])},
        {"f": lambda x, a, k: a * np.log(k - x), "p0": [1, 5]},
    ],
)
def test_the_minimum_and_its_covariance_are_those_of_the_model(keywords):
    traced, plain = fit(**keywords), fit(**keywords, trace=False)
    assert (traced.njev > 0, plain.njev) == (True, 0)
    assert traced.minima[0].status == plain.minima[0].status == "converged"
    for ours, theirs in zip(traced, plain, strict=True):
        assert_allclose(ours, theirs, rtol=1e-5)


def test_intervals_are_those_of_the_model():
    traced, plain = fit(), fit(trace=False)
    assert_allclose(traced.profile()["k"].upper, plain.profile()["k"].upper, rtol=1e-5)
    assert_allclose(traced.bootstrap(5).samples, plain.bootstrap(5).samples, rtol=1e-6)


def test_workers_give_the_same_result(client):
    here, there = fit(), fit(client=client, workers=None)
    assert_array_equal(there.starts["x"], here.starts["x"])
    assert there.njev == here.njev > 0


def test_a_series_traces_unless_it_means_something_else():
    x = pytest.importorskip("pandas").Series(X)
    assert_array_equal(fit(x=x).x, fit().x)
    assert fit(lambda x, a, k: decay(x / x.std(), a, k), x).njev == 0


@pytest.mark.parametrize(
    "keywords",
    [
        {"jac": "2-point"},
        {"timeout": 60},
        {"sigma": np.eye(len(X))},
        {"options": polystart.Options(diff_step=1e-7)},
        {"options": polystart.Options(check_derivatives=True)},
    ],
)
def test_some_arguments_ask_for_the_model_itself(keywords):
    assert fit(**keywords).njev == 0


def test_trace_must_be_a_truth_value():
    with pytest.raises(TypeError, match="trace must be True or False, not 'no'"):
        fit(trace="no")


def test_a_model_with_a_side_effect_sees_the_same_calls():
    calls = []

    def f(x, a, k):
        calls.append((a, k))
        return decay(x, a, k)

    fit(f, trace=False)
    expected, calls[:] = calls[:], []
    fit(f)
    assert calls == expected


def test_the_checks_keep_within_the_bounds(monkeypatch):
    points = []
    monkeypatch.setattr(tracing, "agrees", lambda *arguments: points.append(arguments[-1]) or True)
    lower, upper = [2.5, -np.inf], [np.inf, -7]
    fit(p0=[0, 0], bounds=(lower, upper), n_starts=1)
    assert len(points) >= 3
    assert ((lower <= np.array(points)) & (np.array(points) <= upper)).all()


def test_a_trace_that_is_wrong_at_a_trial_point_is_not_used():
    def f(x, a, k):
        y = same = np.zeros_like(x)
        y += decay(x, a, k)
        return same + 0 * a

    assert_array_equal(fit(f).x, fit(trace=False).x)


@pytest.fixture
def wrong_trace(monkeypatch):
    """One that the trial points have let through."""
    monkeypatch.setattr(
        tracing,
        "_checked_trace",
        lambda _, data, setup, real: tracing.trace_residuals(lambda x, a, k: a + k * x, data, 2),
    )


@pytest.mark.usefixtures("wrong_trace")
def test_a_trace_that_is_wrong_at_the_minimum_is_searched_again(tmp_path):
    expected = fit(trace=False).x
    assert_array_equal(fit(max_time=60).x, expected)
    with pytest.warns(RuntimeWarning, match="differs from f at a minimum") as caught:
        assert_array_equal(fit(run_dir=tmp_path).x, expected)
    assert caught[0].filename == __file__


def test_a_model_that_always_fails_reports_its_own_error():
    with pytest.raises(polystart.NoSolutionError, match="could not be broadcast"):
        fit(lambda x, a, k: a * x + k * x[1:])
    with pytest.raises(polystart.NoSolutionError) as caught:
        fit(lambda x, a, k: np.sqrt(-1 - a * a - k * k * x))
    assert caught.value.result.njev == 0


@pytest.mark.parametrize(("first", "second"), [(True, True), (False, True), (True, False)])
def test_a_run_resumes_as_it_began_and_refuses_an_edited_model(tmp_path, first, second):
    fit(run_dir=tmp_path, trace=first, batch_size=1, callback=lambda seen: seen.n_done >= 2)
    with pytest.raises(polystart.RunDirectoryError, match="residual"):
        fit(lambda x, a, k: decay(x, a, k) + 1e-6, run_dir=tmp_path, trace=second)
    resumed, whole = fit(run_dir=tmp_path, trace=second), fit(trace=first)
    assert_allclose(resumed.x, whole.x, rtol=1e-7)
    if second:
        assert_array_equal(resumed.starts["x"], whole.starts["x"])
