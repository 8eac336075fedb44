"""Outliers, counts, complex data and dates."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import polystart
from polystart.fitting import OdeModel
from polystart.jobs.assembly import assemble
from polystart.jobs.job import Data, Job, Model
from polystart.jobs.solve import solve
from polystart.problem.input_errors import InputError

T = np.linspace(0, 5, 60)
WILD = [3, 17, 40]


def decay(t, height, rate):
    return height * np.exp(-rate * t)


def spoilt(seed=0):
    y = decay(T, 3, 0.7) + np.random.default_rng(seed).normal(0, 0.05, T.size)
    y[WILD] += [5, -4, 9]
    return y


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_a_loss_means_what_it_does_in_scipy_and_needs_no_guess(loss):
    y, tight = spoilt(), dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14)
    want = optimize.least_squares(
        lambda p: decay(T, *p) - y, [3, 1], loss=loss, f_scale=0.1, **tight
    )
    got = polystart.curve_fit(decay, T, y, loss=loss, f_scale=0.1, workers=0)
    assert got.success
    for name in ("x", "cost", "fun", "jac"):
        np.testing.assert_allclose(got[name], want[name], rtol=1e-5, atol=1e-6)
    assert got.minima[0]._outliers.nonzero()[0].tolist() == WILD


def test_a_loss_holds_under_constraints():
    y, product = spoilt(), optimize.NonlinearConstraint(lambda p: p[0] * p[1], -np.inf, 1.8)
    got = polystart.curve_fit(
        decay, T, y, loss="huber", f_scale=0.1, constraints=product, workers=0
    )
    want = optimize.least_squares(
        lambda p: decay(T, p[0], 1.8 / p[0]) - y, [3], loss="huber", f_scale=0.1, ftol=1e-14
    )
    np.testing.assert_allclose([got.x[0], got.cost], [want.x[0], want.cost], rtol=1e-5)


@pytest.mark.parametrize(
    ("loss", "absolute"), [("soft_l1", False), ("cauchy", False), ("huber", True)]
)
def test_the_errors_of_a_robust_fit_match_its_scatter(loss, absolute):
    keywords = {"loss": loss, "f_scale": 1.5, "n_starts": 1, "workers": 0}
    fits = [
        polystart.curve_fit(decay, T, spoilt(seed), [3, 0.7], 0.05, absolute, **keywords)
        for seed in range(150)
    ]
    scatter = np.std([fit.x for fit in fits], axis=0)
    np.testing.assert_allclose(
        np.mean([fit.minima[0].stderr for fit in fits], 0), scatter, rtol=0.2
    )


def test_the_intervals_of_a_robust_fit_agree_and_it_is_stored_whole(tmp_path):
    keywords = {"loss": "soft_l1", "f_scale": 0.1, "workers": 0, "run_dir": tmp_path}
    fit = polystart.curve_fit(decay, T, spoilt(), **keywords)
    stderr, rate = fit.minima[0].stderr, fit.profile("rate")["rate"]
    assert (rate.upper - rate.lower) / 4 == pytest.approx(stderr[1], rel=0.25)
    np.testing.assert_allclose(fit.bootstrap(60).stderr, stderr, rtol=0.4)
    for other in (polystart.load(tmp_path), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_array_equal(other.fun, fit.fun)
        np.testing.assert_array_equal(other.minima[0].stderr, stderr)
    with pytest.raises(polystart.RunDirectoryError, match="the loss"):
        polystart.curve_fit(decay, T, spoilt(), **keywords | {"f_scale": 0.2})


def peak(x, height, centre, width, background):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + background


@pytest.mark.parametrize("seed", range(3))
def test_counts_with_empty_bins_get_their_likeliest_curve(seed):
    x, truth = np.linspace(100, 160, 80), [12, 125, 3, 0.3]
    y = np.random.default_rng(seed).poisson(peak(x, *truth))

    def nll(p):
        return -stats.poisson.logpmf(y, peak(x, *p)).sum()

    fit = polystart.curve_fit(peak, x, y, sigma="poisson", workers=0)
    want = optimize.minimize(nll, fit.x, method="Nelder-Mead", options={"fatol": 1e-9})
    assert (fit.success, (y == 0).sum() > 20) == (True, True)
    assert fit.minima[0].nll == pytest.approx(want.fun, abs=1e-6)
    assert (np.abs(fit.x - truth) < 3 * fit.minima[0].stderr).all()


def test_the_error_of_a_mean_count_is_poissons():
    y = np.array([0, 2, 1, 0, 0, 3, 1, 0, 1, 2] * 3)
    fit = polystart.curve_fit(lambda x, mean: mean + 0 * x, np.arange(30), y, sigma="poisson")
    np.testing.assert_allclose([*fit.x, *fit.minima[0].stderr], [1, 30**-0.5], rtol=1e-6)
    assert fit.bootstrap(100).stderr == pytest.approx(30**-0.5, rel=0.25)
    with pytest.raises(ValueError, match='empty bins take sigma="poisson"'):
        polystart.curve_fit(decay, np.arange(30), y, sigma=np.sqrt(y))


def job_fit(y, sigma=None, **keys):
    data = Data(values={"t": T.tolist(), "y": y.tolist()}, sigma=sigma)
    job = Job(model=Model(formula="y = height*exp(-rate*t)"), data=[data], **keys)
    return solve(assemble(job), workers=0).result


def test_a_job_has_the_same_losses():
    robust, counts = (
        {"loss": "cauchy", "f_scale": 0.1},
        np.random.default_rng(0).poisson(decay(T, 9, 1)),
    )
    for y, keys in ((spoilt(), robust), (counts, {"sigma": "poisson"})):
        got, want = job_fit(y, **keys), polystart.curve_fit(decay, T, y, workers=0, **keys)
        np.testing.assert_allclose(got.x, want.x, rtol=1e-6)
        np.testing.assert_allclose(got.minima[0].stderr, want.minima[0].stderr, rtol=1e-5)
    with pytest.raises(InputError, match="loss must be linear, soft_l1"):
        job_fit(spoilt(), loss="l1")


def impedance(omega, series, parallel, farads):
    return series + parallel / (1 + 1j * omega * parallel * farads)


OMEGA, CELL = np.logspace(0, 6, 40), [20, 250, 2e-6]
Z = impedance(OMEGA, *CELL) + np.random.default_rng(0).normal(size=(40, 2)) @ [1, 2j]


@pytest.mark.parametrize(
    ("sigma", "weights"), [(None, (1, 1)), (1 + 2j, (1, 0.5)), (4 * np.eye(40), (0.5, 0.5))]
)
def test_complex_data_are_fitted_in_both_parts(sigma, weights):
    def parts(p):
        misfit = impedance(OMEGA, *p) - Z
        return np.append(weights[0] * misfit.real, weights[1] * misfit.imag)

    want = optimize.least_squares(parts, CELL, x_scale=CELL, diff_step=1e-7)
    got = polystart.curve_fit(impedance, OMEGA, Z, sigma=sigma, workers=0)
    np.testing.assert_allclose(got.x, want.x, rtol=1e-4)
    np.testing.assert_allclose(got.fun, parts(got.x), atol=1e-9)


def test_complex_residuals_count_twice_unless_they_are_real_somewhere():
    def jac(p):
        return np.array([[1, 1j], [2, 0]])

    fit = polystart.least_squares(
        lambda p: [p[0] + 1j * p[1] - (1 + 2j), 2 * p[0] - 2], [5, 5], jac
    )
    np.testing.assert_allclose(fit.x, [1, 2])
    assert fit.jac.shape == (4, 2)
    with pytest.warns(RuntimeWarning, match="complex numbers here"):
        root = polystart.least_squares(lambda p: [float(p[0]) ** 0.5 - 2], bounds=([-9], [9]))
    assert (root.x[0], len(root.fun)) == (pytest.approx(4), 1)


DATES = pd.date_range("2024-01-30", periods=60, freq="2h")


@pytest.mark.parametrize(
    "x",
    [
        DATES,
        DATES.to_numpy(),
        pd.Series(DATES),
        list(DATES.to_pydatetime()),
        DATES.tz_localize("UTC"),
    ],
)
def test_dates_count_days_from_the_earliest(x):
    fit = polystart.curve_fit(decay, x, decay(np.arange(60) / 12, 3, 0.7), workers=0)
    np.testing.assert_allclose(fit.x, [3, 0.7])
    assert fit._series[0].origin.startswith("2024-01-30")


def test_lengths_of_time_are_seconds_and_a_model_may_keep_its_dates():
    y, elapsed = decay(T, 3, 0.7), [dt.timedelta(minutes=t) for t in T]
    assert polystart.curve_fit(decay, elapsed, y, workers=0).x[1] == pytest.approx(0.7 / 60)
    by_hour = polystart.curve_fit(lambda x, a: a * x.dt.hour, pd.Series(DATES), 2.0 * DATES.hour)
    assert by_hour.x == pytest.approx(2)


def test_keywords_without_effect_get_one_warning_and_a_limit_on_calls_holds():
    with pytest.warns(UserWarning, match="method and x_scale have no effect") as caught:
        polystart.curve_fit(decay, T, spoilt(), [1, 1], method="trf", x_scale="jac")
    assert (len(caught), caught[0].filename) == (1, __file__)
    with pytest.warns(RuntimeWarning, match="iteration_limit"):
        spent = polystart.curve_fit(decay, T, spoilt(), [1, 9], maxfev=2, full_output=True)
    assert (spent.success, spent.status, spent[4], spent.nfev < 6) == (False, 0, 5, True)
    with pytest.raises(TypeError, match="did you mean 'maxfev'"):
        polystart.curve_fit(decay, T, spoilt(), maxfevs=2)


def test_errors_hold_when_f_scale_is_far_below_the_noise():
    def fit(seed):
        y = decay(T, 6e4, 0.7) + np.random.default_rng(seed).normal(0, 1000, T.size)
        return polystart.curve_fit(decay, T, y, [6e4, 0.7], loss="soft_l1", n_starts=1, workers=0)

    with pytest.warns(RuntimeWarning, match="far below the scatter"):
        fits = [fit(seed) for seed in range(60)]
    scatter = np.std([one.x for one in fits], axis=0)
    np.testing.assert_allclose(np.mean([one.minima[0].stderr for one in fits], 0), scatter, 0.3)


def test_a_fit_to_counts_is_level_and_doubts_fractions():
    y = np.random.default_rng(0).poisson(decay(T, 9, 1))
    assert polystart.curve_fit(decay, T, y, sigma="poisson").optimality < 1e-5
    with pytest.warns(RuntimeWarning, match="not whole numbers"):
        polystart.curve_fit(decay, T, y / 3, sigma="poisson")


def test_a_model_that_is_real_in_a_corner_of_its_box_is_real():
    def fun(p):
        return np.emath.sqrt(p[0] - p[1] ** 2 - 3) * T + p[1] - (2 * T + 1)

    with pytest.warns(RuntimeWarning, match="complex numbers here"):
        fit = polystart.least_squares(fun, bounds=([0, -5], [10, 5]), workers=0)
    assert len(fit.fun) == len(T)
    with pytest.raises(polystart.NoSolutionError, match="complex itself"):
        polystart.least_squares(lambda p: impedance(OMEGA, *p) - Z, CELL, "cs", n_starts=1)


def test_dates_may_be_masked_or_missing_and_predictions_take_x_as_the_fit_did():
    y, dates = decay(np.arange(60) / 12, 3, 0.7), list(DATES.to_pydatetime())
    masked = np.ma.array(DATES.to_numpy(), mask=np.arange(60) == 5)
    assert len(polystart.curve_fit(decay, masked, y).fun) == 59
    assert len(polystart.curve_fit(decay, [None, *dates[1:]], y, nan_policy="omit").fun) == 59
    x = pd.Series(np.arange(40) * 1000)
    fit = polystart.curve_fit(lambda x, a, b: a + b * x**5, x, 1 + (x / 4e4) ** 5)
    np.testing.assert_allclose(fit.predict(x), 1 + (x / 4e4) ** 5)


def test_diff_step_is_a_share_of_the_variable():
    asked = []

    def fun(p):
        asked.append(p[0])
        return [p[0] - 2e-6]

    polystart.least_squares(fun, [1e-6], diff_step=1e-3, n_starts=1)
    assert abs(asked[1] - asked[0]) == pytest.approx(1e-9)


def test_an_ode_takes_a_loss():
    model = OdeModel({"c": "-rate*c"}, {"c": "height"}, ["c"], parameters=["height", "rate"])
    got = model.fit(T, spoilt(), [3, 1], loss="cauchy", f_scale=0.1, n_starts=1)
    want = polystart.curve_fit(decay, T, spoilt(), loss="cauchy", f_scale=0.1)
    np.testing.assert_allclose(got.x, want.x, rtol=1e-4)
