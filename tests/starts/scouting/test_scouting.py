"""Scouts, by what a default search finds and by their parts."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import polystart
from benchmarks.everyday.families import FAMILIES
from benchmarks.everyday.fits import make_fit
from benchmarks.everyday.peers import own_solution
from benchmarks.everyday.rarer import RARER
from polystart.problem.setup import build_setup, residual_function
from polystart.starts.scouting.features import Spectrum
from polystart.starts.scouting.linearity import Linearity
from polystart.starts.scouting.separated import Separated

T = np.linspace(0, 4, 50)


def noise(size, scale):
    return np.random.default_rng(0).normal(0, scale, size)


def separated(fun, n, bounds=(-np.inf, np.inf)):
    problem = build_setup(residual_function(fun, None, ()), np.ones(n), bounds=bounds).problem
    model = Separated(problem.residuals, problem, problem.lower, problem.upper)
    points = np.random.default_rng(0).uniform(0.2, 0.9, (6, n))
    linear, reach = Linearity(model, problem.lower, problem.upper).find(iter(points), range(n))
    model.separate(linear, reach)
    return model, linear.tolist()


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("model", "linear"),
    [
        (lambda p: p[0] * np.exp(-p[1] * T) + p[2], [0, 2]),
        (lambda p: p[0] * p[1] * T + p[2] ** 2, [0]),
        (lambda p: p[0] + (p[1] - p[0]) / (1 + T / p[2]), [0, 1]),
        (lambda p: np.sin(p[0] * T + p[1]) / p[2], []),
    ],
)
def test_the_linear_variables_are_found_in_any_units(model, linear, unit):
    assert separated(lambda p: model(p) - unit * np.cos(T), 3)[1] == linear


def test_linear_variables_are_solved_for_within_their_bounds():
    def fun(p):
        return p[0] * np.exp(-p[1] * T) + p[2] - (3 * np.exp(-0.5 * T) - 1)

    free, _ = separated(fun, 3)
    assert free.move_to(np.array([7.0, 0.5, 7.0])) < 1e-12
    np.testing.assert_allclose(free.x, [3, 0.5, -1], rtol=1e-6)
    held, _ = separated(fun, 3, (0, 10))
    held.move_to(np.array([7.0, 0.5, 7.0]))
    shape = np.exp(-0.5 * T)
    np.testing.assert_allclose(held.x, [3 - shape.sum() / (shape @ shape), 0.5, 0], rtol=1e-6)


@pytest.mark.parametrize("jitter", [0, 0.45])
def test_the_spectrum_finds_a_frequency_on_any_axis(jitter):
    x = 1e6 + np.arange(200) + jitter * np.random.default_rng(0).uniform(-1, 1, 200)
    assert Spectrum(x).strongest(np.sin(2 * np.pi * 0.37 * x), 1) == pytest.approx(0.37, abs=1e-3)


@pytest.mark.parametrize("index", range(len(FAMILIES) + len(RARER)))
def test_a_default_fit_needs_no_guess_and_is_not_misled_by_one(index):
    fit = make_fit(11, index, FAMILIES + RARER)
    p0 = np.ones(len(fit.truth)) if index % 2 else None
    with np.errstate(all="ignore"):
        result = polystart.curve_fit(fit.model, fit.x, fit.y, p0, workers=0)
        assert result.cost <= own_solution(fit).cost * (1 + 1e-5)


def test_overlapping_peaks_are_told_apart():
    def peaks(x, *p):
        return sum(a * np.exp(-(((x - c) / w) ** 2)) for a, c, w in np.reshape(p, (-1, 3)))

    x, truth = np.linspace(500, 600, 150), [1, 535, 7, 0.7, 548, 6, 0.9, 562, 8]
    y = peaks(x, *truth) + noise(150, 0.003)
    result = polystart.curve_fit(peaks, x, y, np.ones(9), workers=0)
    np.testing.assert_allclose(np.sort(result.x[1::3]), truth[1::3], atol=0.2)


def test_many_cycles_in_large_data_are_found_on_a_subset():
    def wave(t, height, hertz, phase):
        return height * np.sin(2 * np.pi * hertz * t + phase)

    t = np.arange(20_000) / 1000
    result = polystart.curve_fit(wave, t, wave(t, 2, 123.4, 1) + noise(t.size, 1), workers=0)
    np.testing.assert_allclose(result.x, [2, 123.4, 1], rtol=0.03)


def test_scouts_keep_to_the_bounds_and_linear_constraints_and_count_their_calls():
    asked = []

    def decays(t, a, fast, b, slow):
        asked.append((a, fast, b, slow))
        return a * np.exp(-fast * t) + b * np.exp(-slow * t)

    y = 2 * np.exp(-4 * T) + np.exp(-0.3 * T) + noise(50, 1e-3)
    ordered = LinearConstraint([0, 1, 0, -1], lb=0)
    result = polystart.curve_fit(decays, T, y, bounds=(0, 50), constraints=ordered, workers=0)
    points = np.array(asked)
    assert (result.nfev, points.min() >= 0, points.max() <= 50) == (len(asked), True, True)
    assert (points[:, 1] - points[:, 3]).min() > -1e-3
    np.testing.assert_allclose(result.x, [2, 4, 1, 0.3], rtol=0.01)


def test_a_recorded_start_leads_to_its_recorded_end():
    def decay(t, height, rate):
        return height * np.exp(-rate * t)

    y = decay(T, 3, 0.7) + noise(50, 0.02)
    for start in polystart.curve_fit(decay, T, y, n_starts=4, workers=0).starts:
        again = polystart.curve_fit(decay, T, y, start["x0"], n_starts=1, workers=0)
        np.testing.assert_array_equal(again.x, start["x"])


@pytest.mark.parametrize("seed", range(6))
def test_an_uneven_axis_shows_frequencies_above_its_mean_rate(seed):
    def sine(x, height, omega, phase):
        return height * np.sin(omega * x + phase)

    x = np.sort(np.random.default_rng(seed).uniform(0, 100, 60))
    result = polystart.curve_fit(sine, x, sine(x, 2, 6.5, 1) + noise(60, 0.1), workers=0)
    assert result.x[1] == pytest.approx(6.5, abs=0.01)


def test_whatever_a_model_raises_ends_one_start_at_most():
    def decay(t, height, rate):
        if rate < 0:
            raise GeneratorExit
        return height * np.exp(-rate * t)

    result = polystart.curve_fit(decay, T, decay(T, 3, 0.7) + noise(50, 0.01), workers=0)
    np.testing.assert_allclose(result.x, [3, 0.7], rtol=0.01)
