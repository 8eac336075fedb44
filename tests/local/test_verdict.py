"""Each status is true, in any units and from any start."""

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import polystart
from tests.local.one_start import solve

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
both = pytest.mark.parametrize("exact", [True, False], ids=["exact", "differences"])
INF = np.inf
T = np.linspace(8.0, 42.0, 18)
LEVELS = 0.39 + 0.2 * np.exp(-0.1 * T) + 0.01 * np.sin(5 * T)


def status(result):
    return result.starts["status"][0]


def noise(size, scale):
    return np.random.default_rng(0).normal(0, scale, size)


def peak(x, height, centre, width, level):
    return level + height * np.exp(-0.5 * ((x - centre) / width) ** 2)


@both
@pytest.mark.parametrize("rate", [-1.0, -3.0, -6.0])
def test_a_collapsed_amplitude_is_no_root(rate, exact):
    def jac(p):
        return np.c_[T**0, np.exp(-p[2] * T), -p[1] * T * np.exp(-p[2] * T)]

    result = solve(
        lambda p: p[0] + p[1] * np.exp(-p[2] * T) - LEVELS, [1, 1, rate], jac=jac if exact else None
    )
    constant = 0.5 * np.sum((LEVELS - LEVELS.mean()) ** 2)
    assert not result.success or result.cost <= 1.0001 * constant


@both
@pytest.mark.parametrize("unit", [1e7, 1e12, 1e18])
def test_a_huge_variable_that_starts_at_one_is_found(unit, exact):
    design = np.c_[T**0, (T + 500) / unit]
    y = 3 + 2 * T + noise(T.size, 0.1)
    result = solve(lambda p: design @ p - y, [1, 1], jac=(lambda _: design) if exact else None)
    assert result.success
    assert result.x[1] / unit == pytest.approx(np.polyfit(T, y, 1)[0], rel=1e-6)


@both
@pytest.mark.parametrize("span", [3600.0, 86400.0])
def test_a_parabola_in_unix_time(span, exact):
    seconds = np.linspace(0, span, 120)
    y = 3 + 2 * seconds / span - 6 * (seconds / span) ** 2 + noise(120, 0.05)
    design = np.vander(1.6e9 + seconds, 3)
    result = solve(lambda p: design @ p - y, np.ones(3), jac=(lambda _: design) if exact else None)
    best, covariance = np.polyfit(seconds, y, 2, cov=True)
    assert result.success
    assert result.cost < 1.01 * 0.5 * np.sum((np.polyval(best, seconds) - y) ** 2)
    assert result.minima[0].stderr[0] == pytest.approx(np.sqrt(covariance[0, 0]), rel=0.02)


@both
def test_a_tiny_start_of_a_linear_fit_is_no_plateau(exact):
    design = np.array([[1.0, 0], [0, 1], [0, 1]])
    jac = (lambda _: design) if exact else None
    result = solve(lambda x: design @ x - [0, 1, -1], [1e-9, 3.0], jac=jac)
    assert (status(result), result.cost) == ("converged", pytest.approx(1))


@both
@pytest.mark.parametrize("start", [3.0, 3.0 + 1e-9, 7.0])
def test_a_vanishing_column_away_from_zero_is_a_minimum(start, exact):
    result = solve(
        lambda x: (x - 3) ** 2 + 1, [start], jac=(lambda x: 2 * (x - 3)) if exact else None
    )
    assert (status(result), result.x[0]) == ("converged", pytest.approx(3, abs=1e-4))


@both
def test_a_peak_that_left_the_axis_is_not_converged(exact):
    def jac(p):
        shape, z = peak(T, 1, p[1], p[2], 0), (T - p[1]) / p[2]
        return np.c_[shape, p[0] * shape * z / p[2], p[0] * shape * z * z / p[2], T**0]

    y = peak(T, 2, 20, 3, 1)
    bounds = [0, 150, 1, -9], [9, 900, 20, 9]
    result = solve(
        lambda p: peak(T, *p) - y, [1, 200, 5, 1], jac=jac if exact else None, bounds=bounds
    )
    assert status(result) == "plateau"


@pytest.mark.parametrize(
    "blur",
    [
        lambda v: v.astype(np.float32),
        lambda v: v.astype(np.float32) + 0.0 * T[0],
        lambda v: v.round(6),
    ],
    ids=["float32", "widened", "six decimals"],
)
def test_a_model_with_few_figures_is_noticed(blur):
    x = np.linspace(-5, 5, 80)
    y, guess = peak(x, 2, 0.3, 1, 1) + noise(80, 0.05), [1.8, 0.2, 1.1, 1.1]
    best, covariance = optimize.curve_fit(peak, x, y, guess)
    result = solve(lambda p: blur(peak(x, *p)) - y, guess)
    assert result.success
    assert result.x == pytest.approx(best, rel=1e-3)
    assert result.minima[0].stderr == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)


@pytest.mark.parametrize("width", [1.0, 100.0])
def test_a_difference_step_wider_than_the_data_is_narrowed(width):
    x = np.linspace(-5, 5, 80) * width
    y = peak(x, 2, 0.3 * width, width, 1) + noise(80, 0.05)
    covariance = optimize.curve_fit(peak, x, y, [2, 0.3 * width, width, 1])[1]
    result = solve(lambda p: peak(1.7e9 + x, *p) - y, [1.8, 1.7e9 + 0.2 * width, 1.1 * width, 1])
    assert result.success
    assert result.minima[0].stderr == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)


def test_a_linear_jacobian_is_differenced_twice_however_long_the_solve():
    n = 20
    ball = NonlinearConstraint(lambda x: np.sum(x**4), 1, 1, jac=lambda x: 4 * x**3)
    result = solve(lambda x: x - np.arange(1, n + 1), np.ones(n), constraints=ball)
    assert result.success
    assert result.starts["nit"][0] > 8
    assert result.nfev < 4 * n + 5 * result.starts["nit"][0]


def run_off(upper):
    return solve(
        lambda x: x[0] + (0.49 - x[0]) * np.exp(-x[1] * (T - 8)) - LEVELS,
        [4.6, -0.11],
        bounds=([0.4, -4], upper),
        constraints=NonlinearConstraint(lambda x: (0.49 - x[0]) * x[1], 0.09, INF),
    )


def test_a_run_to_infinity_is_recognised_early():
    result = run_off(INF)
    assert status(result) == "diverged"
    assert result.starts["nit"][0] < 40


@pytest.mark.parametrize("upper", [1e3, 1e6])
def test_a_bounded_variable_never_diverges(upper):
    assert status(run_off(upper)) != "diverged"


@both
def test_a_tiny_start_on_a_sphere_does_not_diverge(exact):
    centres = np.array([[0, 0, 0], [1.0, 0, 0]])
    jac = (lambda x: 2 * (x - centres)) if exact else "2-point"
    spheres = NonlinearConstraint(lambda x: ((x - centres) ** 2).sum(axis=1), 9, 9, jac=jac)
    result = solve(lambda x: x - [5, 1e-2, -1e-2], [5, 1e-4, -1e-4], constraints=spheres)
    assert result.success


@pytest.mark.parametrize("tiny", [1e-14, 1e-40])
def test_a_tiny_start_does_not_make_linear_rows_infeasible(tiny):
    row = LinearConstraint([1, 1], 2, 2)
    result = solve(lambda x: x - 3, [tiny, 0.5], bounds=(0, [INF, 1]), constraints=row)
    assert result.success
    assert result.x == pytest.approx([1, 1])


@both
def test_an_elastic_step_that_ends_at_a_vertex_is_shortened(exact):
    sphere = NonlinearConstraint(
        lambda x: x @ x, 25, 25, jac=(lambda x: 2 * x) if exact else "2-point"
    )
    plane = LinearConstraint([8, 14, 7], 56, 56)
    result = solve(lambda x: x - 2, [2.0, 2, 2], bounds=(0, INF), constraints=[plane, sphere])
    assert result.success


@both
@pytest.mark.parametrize("steepness", [1e3, 1e5])
def test_restoration_follows_a_narrow_valley(steepness, exact):
    weights, centre = steepness * np.arange(1, 7), np.r_[0.0, np.ones(5)]

    def jac(x):
        return np.r_[-1, 2 * weights * (x[1:] - centre)]

    valley = NonlinearConstraint(
        lambda x: 1 - x[0] + weights @ (x[1:] - centre) ** 2, 0, 0, jac=jac if exact else "2-point"
    )
    result = solve(lambda x: x, np.zeros(7), bounds=(0, INF), constraints=valley)
    assert result.success
    assert result.cost == pytest.approx(3, rel=1e-3)


def test_a_wild_start_does_not_loosen_a_constraint_in_small_units():
    row = NonlinearConstraint(lambda x: x[0] + 1e8 * x[0] ** 2, 2e-8, 2e-8)
    result = solve(lambda x: np.array([1e8 * x[0], x[1] - 1, x[1] + 1]), [3e5, 1], constraints=row)
    assert result.success
    assert abs(row.fun(result.x) - 2e-8) < 1e-13


def test_a_cusp_is_not_converged_with_differences_either():
    cusp = NonlinearConstraint(lambda x: (1 - x[0]) ** 3 - x[1], 0, INF)
    result = polystart.least_squares(
        lambda x: x - [2, 0], bounds=(0, [4, 4]), constraints=cusp, n_starts=16, workers=0
    )
    assert result.counts == {"stalled": 16}
