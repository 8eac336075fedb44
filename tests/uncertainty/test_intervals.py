"""Profiles and the bootstrap, against intervals that are known exactly."""

import os
import pickle
import threading
import time

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.special import ndtri, stdtrit

import polystart
from polystart.api.runner import RunInputs, Settings, run
from polystart.problem.presentation import Presentation
from polystart.problem.series import Series
from polystart.problem.setup import build_setup, residual_function

X = np.linspace(0, 4, 30)
NOISE = np.random.default_rng(1).normal(0, 0.3, 30)
Y = 1 + 2 * X + NOISE
DESIGN = np.column_stack([np.ones(30), X])


def fit(f=lambda x, a, b: a + b * x, y=Y, p0=(1, 1), **keywords):
    return polystart.curve_fit(f, X, y, p0, **{"n_starts": 1, "workers": 0} | keywords)


def exact(design, y, quantile=None):
    """A linear model's estimates, and the half widths of their 95% intervals."""
    x, (rss,), *_ = np.linalg.lstsq(design, y)
    freedom = len(y) - len(x)
    factor = quantile or stdtrit(freedom, 0.975) * np.sqrt(rss / freedom)
    return x, factor * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))


def ends(profiles):
    return np.array([[one.lower, one.upper] for one in profiles.values()]).T


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_linear_profile_is_the_t_interval(unit):
    result = fit(y=Y * unit, p0=(unit, unit))
    x, half = exact(DESIGN, Y * unit)
    np.testing.assert_allclose(ends(result.profile()), [x - half, x + half], rtol=1e-7)
    a = result.profiles["a"]
    assert (np.diff(a.values) > 0).all()
    assert len(a.values) > 10
    assert a.costs.min() == result.cost
    assert a.costs[a.values == a.upper] == pytest.approx(a.threshold)
    assert "95% profile" in str(result)


def test_absolute_sigma_uses_chi_squared():
    x, half = exact(DESIGN, Y, 0.5 * ndtri(0.95))
    found = fit(sigma=0.5, absolute_sigma=True).profile(level=0.9)
    np.testing.assert_allclose(ends(found), [x - half, x + half], rtol=1e-7)


def test_a_profile_follows_a_change_of_variable():
    x, half = exact(DESIGN, Y)
    found = fit(lambda x, a, b: np.log(a) + b * x).profile("a")
    np.testing.assert_allclose(ends(found)[:, 0], np.exp([x - half, x + half])[:, 0], rtol=1e-7)


@pytest.mark.parametrize(
    "row", [LinearConstraint([[1, 1]], 3, 3), NonlinearConstraint(lambda p: p.sum() ** 3, 27, 27)]
)
def test_an_equality_gives_the_intervals_of_the_reduced_model(row):
    [b], [half] = exact((X - 1)[:, None], Y - 3)
    result = fit(constraints=row)
    expected = [[3 - b - half, b - half], [3 - b + half, b + half]]
    np.testing.assert_allclose(ends(result.profile()), expected, rtol=1e-6)
    drawn = result.bootstrap(400)
    np.testing.assert_allclose(drawn.samples.sum(axis=1), 3)
    np.testing.assert_allclose([drawn.lower, drawn.upper], expected, atol=0.2 * half)
    np.testing.assert_allclose(result.minima[0].correlation, [[1, -1], [-1, 1]])
    assert str(result).count("held by a constraint") == 2


@pytest.mark.parametrize("limit", [1.9, 2.02])
@pytest.mark.parametrize("kind", ["bound", "linear", "nonlinear"])
def test_an_end_at_a_bound_or_constraint_says_so(kind, limit):
    keywords = {
        "bound": {"bounds": (-9, [9, limit])},
        "linear": {"constraints": LinearConstraint([[0, 1]], ub=limit)},
        "nonlinear": {"constraints": NonlinearConstraint(lambda p: p[1] ** 2, 0, limit**2)},
    }
    result = fit(**keywords[kind])
    b = result.profile(1)["b"]
    assert (b.lower_end, b.upper_end) == ("threshold", "bound" if kind == "bound" else "constraint")
    assert b.upper == pytest.approx(limit, rel=1e-7)
    assert np.var(Y - b.lower * X) * 15 == pytest.approx(b.threshold, rel=1e-7)
    assert f"{limit} ({b.upper_end})" in str(result)


def test_a_valley_is_named_and_open():
    result = fit(lambda x, a, b, c: a + (b + c) * x, p0=(1, 1, 2))
    assert result.unidentifiable == ("b", "c")
    assert "The data do not determine: b, c." in str(result)
    x, half = exact(DESIGN, Y)
    expected = [[x[0] - half[0], -np.inf, -np.inf], [x[0] + half[0], np.inf, np.inf]]
    np.testing.assert_allclose(ends(result.profile()), expected, rtol=1e-6)
    assert result.profiles["b"].upper_end == "open"
    assert np.isinf(result.bootstrap(10).stderr).tolist() == [False, True, True]
    assert np.isnan(result.minima[0].correlation[1]).all()


def test_one_side_may_be_open():
    y = 0.05 + NOISE - NOISE.mean()
    [mean], [half] = exact(DESIGN[:, :1], y)
    k = fit(lambda x, k: 1 / k + 0 * x, y, [10], bounds=(1e-3, np.inf)).profile()["k"]
    assert (k.lower, k.upper, k.upper_end) == (pytest.approx(1 / (mean + half)), np.inf, "open")


def test_an_exact_fit_has_no_width():
    np.testing.assert_allclose(ends(fit(y=1 + 2 * X).profile()), [[1, 2], [1, 2]], rtol=1e-7)


def wells(x):
    return np.array([x[0] ** 2 - 1, 0.5 * (x[0] + 0.5), 1.0])


def test_a_lower_cost_on_the_way_is_warned_of():
    result = polystart.least_squares(wells, [1.0], n_starts=1, workers=0)
    with pytest.warns(RuntimeWarning, match="lower cost"):
        result.profile()


def test_a_linear_bootstrap_approaches_the_exact_interval():
    result = fit()
    drawn = result.bootstrap(1000)
    x, half = exact(DESIGN, Y)
    np.testing.assert_allclose(drawn.stderr, result.minima[0].stderr, rtol=0.07)
    np.testing.assert_allclose((drawn.upper - x) / half, 1, rtol=0.15)
    np.testing.assert_allclose((x - drawn.lower) / half, 1, rtol=0.15)
    assert "95% bootstrap" in str(result)
    np.testing.assert_array_equal(result.bootstrap(5).samples, drawn.samples[:5])
    assert not np.isin(result.bootstrap(5, seed=1).samples, drawn.samples).any()


def test_each_series_keeps_its_own_noise():
    y = np.concatenate([NOISE, 100 * NOISE])
    setup = build_setup(residual_function(lambda p: p.repeat(30) - y, None, ()), [1, 1])
    rows = slice(0, 30), slice(30, 60)
    series = tuple(Series("s", "x", "y", X, y[part], 1.0, part) for part in rows)
    settings = Settings(n_starts=1, workers=0)
    style = Presentation(series=series)
    drawn = run(setup, settings, style, RunInputs())[0].bootstrap()
    np.testing.assert_allclose(drawn.stderr / NOISE.std(ddof=1) * 30**0.5, [1, 100], rtol=0.15)


@pytest.mark.parametrize("fault", ["raise", "exit", "hang"])
def test_failures_are_counted_and_named(fault):
    edge = exact(DESIGN, Y)[0][1] + 0.06

    def line(x, a, b):
        if edge < b and fault == "raise":
            raise ArithmeticError("too steep")
        if edge < b:
            os._exit(1) if fault == "exit" else time.sleep(30)
        return a + b * x

    timeout = {"raise": None, "exit": 20, "hang": 0.5}[fault]
    result = fit(line, p0=(1, 1.9), timeout=timeout)
    with pytest.warns(RuntimeWarning, match="b has no upper end"):
        b = result.profile("b")["b"]
    assert (b.lower_end, b.upper_end, np.isnan(b.upper)) == ("threshold", "failed", True)
    steep = fit().bootstrap(16).samples[:, 1] > edge
    with pytest.warns(RuntimeWarning, match=f"{steep.sum()} of 16 bootstrap"):
        drawn = result.bootstrap(16)
    assert np.isnan(drawn.samples[:, 0]).tolist() == steep.tolist()
    assert drawn.n_failed == steep.sum() > 0


def test_the_same_cluster_is_used_and_gives_the_same_bits(client):
    def model_outside(pid):
        def model(x, a, b):
            assert os.getpid() != pid
            return a * (1 + x) ** b

        return model

    here, there = (
        fit(model_outside(0)),
        fit(model_outside(os.getpid()), client=client, workers=None),
    )
    for name, one in there.profile().items():
        np.testing.assert_equal(vars(one), vars(here.profile(name)[name]))
    np.testing.assert_equal(vars(there.bootstrap(40)), vars(here.bootstrap(40)))
    np.testing.assert_equal(vars(here.bootstrap(40, client=client)), vars(there.bootstrapped))


def test_a_pickle_keeps_the_intervals_and_drops_the_model():
    lock = threading.Lock()
    result = fit(lambda x, a, b: a + b * x + lock.locked())
    result.profile()
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy) == str(result)
    assert copy._series[0].curve is None
    assert result._series[0].curve([1, 2], np.array([3.0])) == [7]
    with pytest.raises(RuntimeError, match="does not hold the model"):
        copy.bootstrap()


def test_a_run_directory_keeps_intervals_and_series(tmp_path):
    result = fit(sigma=1 + X, run_dir=tmp_path)
    result.profile()
    result.bootstrap(10)
    loaded = polystart.load(tmp_path)
    assert str(loaded) == str(result)
    np.testing.assert_equal(vars(loaded.profiles["b"]), vars(result.profiles["b"]))
    np.testing.assert_equal(vars(loaded.bootstrapped), vars(result.bootstrapped))
    np.testing.assert_equal(vars(loaded._series[0]), vars(result._series[0]) | {"curve": None})
    with pytest.raises(RuntimeError, match="does not hold the model"):
        loaded.profile()
    assert list(fit(sigma=1 + X, run_dir=tmp_path, n_starts=8).profiles) == ["a", "b"]
    assert not fit(sigma=1 + X, run_dir=tmp_path, absolute_sigma=True).profiles


def test_intervals_are_not_shown_for_another_minimum(tmp_path):
    def search(n_starts):
        keywords = {"bounds": (-2, 2), "n_starts": n_starts, "workers": 0, "run_dir": tmp_path}
        return polystart.least_squares(wells, [1.0], **keywords)

    first = search(1)
    first.profile(level=0.01)
    first.bootstrap(2)
    assert polystart.load(tmp_path).profiles
    for later in (search(8), polystart.load(tmp_path)):
        assert later.x[0] < 0 < first.x[0]
        assert (later.profiles, later.bootstrapped) == ({}, None)


@pytest.mark.parametrize(
    ("method", "keywords", "message"),
    [
        ("profile", {"parameters": "c"}, "no parameter 'c'; there are a, b"),
        ("profile", {"parameters": [2]}, "from 0 to 1"),
        ("profile", {"parameters": 0.5}, "names or indices"),
        ("profile", {"level": 95}, "between 0 and 1"),
        ("profile", {"workers": -1}, "workers must"),
        ("bootstrap", {"n": 1}, "n must be at least 2"),
        ("bootstrap", {"seed": None}, "seed must"),
    ],
)
def test_bad_arguments_are_named(method, keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        getattr(fit(), method)(**keywords)


@pytest.mark.parametrize("method", ["profile", "bootstrap"])
def test_the_noise_needs_a_degree_of_freedom(method):
    result = polystart.least_squares(lambda x: x - 1, [0.0], n_starts=1, workers=0)
    assert result.unidentifiable == ()
    with pytest.raises(ValueError, match="use up all the observations"):
        getattr(result, method)()
