"""The local solver, through a single start of the public interface."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import polystart
from polystart import Options
from tests.local.one_start import solve

T = np.linspace(0.0, 4.0, 15)
Y = 3.0 * np.exp(-0.7 * T) + 0.5 + 0.02 * np.sin(7 * T)
INF = np.inf
both = pytest.mark.parametrize("exact", [True, False], ids=["exact", "differences"])


def status(result):
    return result.starts["status"][0]


def decay(x):
    return x[0] * np.exp(-x[1] * T) + x[2] - Y


def decay_jac(x):
    return np.column_stack((np.exp(-x[1] * T), -x[0] * T * np.exp(-x[1] * T), np.ones_like(T)))


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def circle(low, high, exact=True, scale=1.0):
    jac = (lambda x: 2 * scale * x) if exact else "2-point"
    return NonlinearConstraint(lambda x: scale * (x @ x), scale * low, scale * high, jac=jac)


@both
@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("residual_unit", [1e-10, 1.0, 1e10])
@pytest.mark.parametrize("units", [[1e-12] * 3, [1e12] * 3, [1e12, 1e-12, 1.0]])
def test_units_do_not_change_the_answer(units, residual_unit, constrained, exact):
    def in_units(unit, weight):
        product = NonlinearConstraint(lambda x: x[0] * x[1], -INF, 1.8 * unit[0] * unit[1])
        total = LinearConstraint(weight / unit, 4.3 * weight, INF)
        return solve(
            lambda x: weight * decay(x / unit),
            np.array([1.0, 2.0, 1.5]) * unit,
            jac=(lambda x: weight * decay_jac(x / unit) / unit) if exact else None,
            constraints=[product, total] if constrained else (),
        )

    plain, scaled = in_units(np.ones(3), 1.0), in_units(np.array(units), residual_unit)
    assert plain.success
    assert scaled.success
    assert scaled.x / units == pytest.approx(plain.x, rel=1e-7, abs=5e-8)
    assert abs(scaled.starts["nit"][0] - plain.starts["nit"][0]) <= 2


@both
@pytest.mark.parametrize("start", [1e-9, -1e-9, 1e-30, 0.0, 1e9])
@pytest.mark.parametrize("spread", [0.0, 1.0])
def test_a_start_of_the_wrong_size_moves(start, spread, exact):
    result = solve(
        lambda x: np.array([x[0] - 3 - spread, x[0] - 3 + spread]),
        [start],
        jac=(lambda x: np.ones((2, 1))) if exact else None,
    )
    assert result.success
    assert result.x == pytest.approx([3.0], rel=1e-8)


def test_differences_resolve_a_narrow_peak_far_from_the_origin():
    t = 1e6 + np.linspace(-4, 4, 40)
    y = np.exp(-((t - 1e6 - 0.3) ** 2)) + 0.05 * np.cos(5 * t)

    def jac(x):
        peak = np.exp(-((t - x[1]) ** 2))
        return np.column_stack((peak, 2 * x[0] * (t - x[1]) * peak))

    def fun(x):
        return x[0] * np.exp(-((t - x[1]) ** 2)) - y

    differenced, exact = solve(fun, [2.0, 1e6]), solve(fun, [2.0, 1e6], jac=jac)
    assert differenced.success
    assert differenced.x == pytest.approx(exact.x, abs=1e-6)


@both
@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        ([0.1, 0.9, 0.0], [2.7, 3.0, 0.3]),
        ([0.1, 0.7, 0.1], [9.0, 0.7, 0.1 + 1e-11]),
        ([1 / 3] * 3, [1 / 3] * 3),
    ],
)
def test_the_model_is_never_called_outside_the_bounds(lower, upper, exact):
    seen = []

    def watched(function):
        return lambda x: (seen.append(x.copy()), function(x))[1]

    result = polystart.least_squares(
        watched(decay),
        [lower, upper],
        jac=watched(decay_jac) if exact else None,
        bounds=(lower, upper),
        constraints=NonlinearConstraint(watched(lambda x: x[0] * x[1]), -INF, 2.0),
        n_starts=16,
        workers=0,
    )
    assert result.counts == {"converged": 16}
    assert (np.array(seen) >= lower).all()
    assert (np.array(seen) <= upper).all()


def test_multipliers_balance_the_gradient():
    result = solve(
        lambda x: x - [-1.0, 3.0, 4.0, 5.0],
        np.ones(4),
        bounds=(0, INF),
        constraints=[
            LinearConstraint([0, 0, 0, 1], 2, 2),
            NonlinearConstraint(lambda x: x[1] ** 2 + x[2] ** 2, -INF, 1),
        ],
    )
    assert result.x == pytest.approx([0, 0.6, 0.8, 2], abs=1e-8)
    assert result.minima[0].multipliers == pytest.approx([1, 0, 0, 0, -3, -2], abs=1e-6)


def test_only_missing_jacobian_entries_are_differenced():
    moved = set()
    last = [None]

    def partial(x):
        last[0] = x.copy()
        jacobian = decay_jac(x)
        jacobian[3:, 1] = np.nan
        return jacobian

    def fun(x):
        if last[0] is not None and (x != last[0]).sum() == 1:
            moved.update(np.flatnonzero(x != last[0]))
        return decay(x)

    result = solve(fun, [1, 1, 1], jac=partial)
    assert result.x == pytest.approx(solve(decay, [1, 1, 1], jac=decay_jac).x, rel=1e-7)
    assert moved == {1}


@both
@pytest.mark.parametrize("scale", [1.0, 3.7])
def test_an_equality_listed_twice(scale, exact):
    twice = [circle(1, 1, exact), circle(1, 1, exact, scale)]
    twice += [LinearConstraint([[0, 0, 1], [0, 0, scale]], 0, 0)]
    result = solve(lambda x: x - [3, 4, 1], [2, -1, 5], constraints=twice)
    assert result.success
    assert result.x == pytest.approx([0.6, 0.8, 0], abs=1e-7)


@both
def test_a_constraint_gradient_that_is_zero_at_the_start(exact):
    result = solve(lambda x: x * [1, 2], [0, 0], constraints=circle(1, 1, exact))
    assert result.success
    assert np.abs(result.x) == pytest.approx([1, 0], abs=1e-6)


@both
def test_an_inconsistent_linearisation(exact):
    result = solve(lambda x: x - 0.5, [0.01], bounds=(-1, 3), constraints=circle(4, INF, exact))
    assert result.success
    assert result.x == pytest.approx([2.0])


@both
def test_fewer_residuals_than_variables(exact):
    result = solve(lambda x: x @ x - 4, [1, 2, 3], jac=(lambda x: 2 * x) if exact else None)
    assert result.success
    assert result.x @ result.x == pytest.approx(4, abs=1e-12)
    assert not result.minima[0].identifiable


@both
@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("sides", [[(-INF, -1)], [(0, 1), (1.01, 9)], [(1, 1), (2, 2)]])
def test_an_infeasible_problem_is_never_a_success(sides, scale, exact):
    constraints = [circle(*pair, exact, scale) for pair in sides]
    with pytest.raises(polystart.NoSolutionError) as caught:
        polystart.least_squares(
            rosenbrock, bounds=([-3, -3], 3), constraints=constraints, n_starts=8, workers=0
        )
    assert caught.value.result.counts == {"infeasible": 8}


@pytest.mark.parametrize("unit", [1e-12, 1.0])
def test_infeasible_linear_constraints_never_reach_the_model(unit):
    calls = []
    row = LinearConstraint([1, 1], 3 * unit, INF)
    result = solve(calls.append, [0, 0], bounds=(0, unit), constraints=row)
    assert (status(result), calls) == ("linear_infeasible", [])


def test_a_cusp_is_returned_without_claiming_the_first_order_conditions():
    result = polystart.least_squares(
        lambda x: x - [2, 0],
        bounds=(0, [4, 4]),
        constraints=NonlinearConstraint(
            lambda x: (1 - x[0]) ** 3 - x[1], 0, INF, jac=lambda x: [-3 * (1 - x[0]) ** 2, -1]
        ),
        n_starts=16,
        workers=0,
    )
    assert result.counts == {"stalled": 16}
    assert not result.success
    assert result.x == pytest.approx([1, 0], abs=1e-4)


@both
def test_a_start_on_a_saddle_or_maximum_leaves_it(exact):
    def ridge(x):
        return np.array([x[0], 1 - 2 * x[0] ** 2, x[1] - 1])

    def ridge_jac(x):
        return [[1, 0], [-4 * x[0], 0], [0, 1]]

    result = solve(ridge, [0, 5], jac=ridge_jac if exact else None)
    assert np.abs(result.x) == pytest.approx([np.sqrt(3 / 8), 1])

    def product_jac(x):
        return np.outer(T, x[::-1])

    result = solve(lambda x: x[0] * x[1] * T - 2 * T, [0, 0], jac=product_jac if exact else None)
    assert result.x[0] * result.x[1] == pytest.approx(2)

    farthest = solve(lambda x: x - [3, 0], [-1, 0], constraints=circle(1, 1, exact))
    assert farthest.x == pytest.approx([1, 0], abs=1e-6)


def test_an_underflowed_model_is_a_plateau_not_a_minimum():
    def peak(x):
        return x[0] * np.exp(-((T - x[1]) ** 2)) - np.exp(-((T - 2) ** 2))

    assert status(solve(peak, [1, 500], bounds=([0, 400], [9, 900]))) == "plateau"


def test_a_solve_finds_its_way_off_a_plateau():
    result = solve(lambda x: x[0] * (1 - np.exp(-x[1] * T)) - 2 * (1 - np.exp(-T)), [1, 900])
    assert result.x == pytest.approx([2, 1])


@both
def test_a_minimum_where_the_jacobian_vanishes(exact):
    result = solve(lambda x: x**2 + 1, [3.0], jac=(lambda x: 2 * x) if exact else None)
    assert result.success
    assert result.x == pytest.approx([0], abs=1e-5)
    assert result.cost == pytest.approx(0.5)


def test_a_double_root_at_the_origin():
    def powell(x):
        return [x[0] + 10 * x[1], x[2] - x[3], (x[1] - 2 * x[2]) ** 2, (x[0] - x[3]) ** 2]

    result = solve(powell, [3, -1, 0, 1])
    assert result.success
    assert result.x == pytest.approx(np.zeros(4), abs=1e-6)
    assert (
        polystart.least_squares(powell, np.ones(4), n_starts=32, workers=0).minima[0].identifiable
    )


def test_nan_at_a_trial_point_shortens_the_step():
    result = solve(lambda x: np.log(x) + 5, [10.0])
    assert result.x == pytest.approx([np.exp(-5)])


def test_a_wrong_jacobian_is_not_a_success():
    assert status(solve(decay, [1, 1, 1], jac=lambda x: -decay_jac(x))) == "stalled"


def test_a_noisy_model_converges_when_its_precision_is_stated():
    def noisy(x):
        return decay(x) + 1e-8 * np.sin(1e11 * x.sum() + 50 * T)

    result = solve(noisy, [1, 1, 1], options=Options(function_precision=1e-8))
    assert result.success
    assert result.x == pytest.approx(solve(decay, [1, 1, 1]).x, rel=1e-4)


@both
def test_a_model_may_reuse_its_buffer_and_change_x(exact):
    values, jacobian = np.empty(len(T)), np.empty((len(T), 3))

    def careless(function, buffer):
        def call(x):
            buffer[...] = function(x)
            x[:] = np.nan
            return buffer

        return call

    clean = solve(decay, [1, 1, 1], jac=decay_jac if exact else None)
    jac = careless(decay_jac, jacobian) if exact else None
    result = solve(careless(decay, values), [1, 1, 1], jac=jac)
    values[:] = jacobian[:] = 0
    for name in ("x", "fun", "jac"):
        assert np.array_equal(getattr(result, name), getattr(clean, name))


def visited(options, fun=rosenbrock, x0=(-1.2, 1.0), **keywords):
    points = []
    result = solve(lambda x: (points.append(x), fun(x))[1], x0, options=options, **keywords)
    return result, np.array(points)


def test_the_iteration_limits():
    result, _ = visited(Options(max_iterations=1))
    assert (status(result), result.starts["nit"][0]) == ("iteration_limit", 1)
    cornered = {"fun": lambda x: x + 0.1, "x0": np.ones(4), "bounds": (0, 2)}
    assert status(visited(Options(max_qp_iterations=1), **cornered)[0]) == "iteration_limit"
    assert status(visited(Options(max_qp_iterations=4), **cornered)[0]) == "converged"


def test_the_step_limits():
    line = {"fun": lambda x: x - 100, "x0": [1.0], "jac": lambda x: [1.0]}
    result, points = visited(Options(step_limit=0.25), **line)
    assert points[1] == pytest.approx([1.5])
    assert result.x == pytest.approx([100])
    assert status(visited(Options(max_step=10), **line)[0]) == "diverged"


def test_given_difference_steps():
    options = Options(diff_step=1e-6, central_diff_step=1e-3)
    _, points = visited(options, lambda x: np.array([x[0] - 1, x[0] + 3]), [4.0])
    assert points[1] - points[0] == pytest.approx([5e-6])
    assert np.isclose(np.diff(points[:, 0]), -1e-2).any()


def test_the_tolerances():
    fit = {"fun": decay, "x0": [1, 1, 1], "jac": decay_jac}
    tight = visited(Options(), **fit)[0]
    assert visited(Options(optimality_tol=1e-2), **fit)[0].nfev < tight.nfev
    exact_search = visited(Options(line_search_tol=0.01), **fit)[0]
    assert exact_search.nfev / exact_search.njev > tight.nfev / tight.njev
    nearly = {"bounds": (0, 1), "x0": [0.5, 0.5]}
    for name, row in (
        ("feasibility_tol", circle(2.0001, INF)),
        ("linear_feasibility_tol", LinearConstraint([1, 1], 2.0001, INF)),
    ):
        assert not visited(Options(), constraints=row, **nearly)[0].success
        assert visited(Options(**{name: 1e-3}), constraints=row, **nearly)[0].success


@pytest.mark.parametrize(
    ("given", "error"),
    [
        ({"optimality_tol": 0.0}, ValueError),
        ({"step_limit": float("nan")}, ValueError),
        ({"max_iterations": 2.5}, TypeError),
        ({"crash_tol": None}, TypeError),
    ],
)
def test_a_bad_option_is_named(given, error):
    with pytest.raises(error, match=f"Options.{next(iter(given))}"):
        Options(**given)


def test_a_jump_in_the_model_is_not_a_minimum():
    result = solve(lambda x: np.array([x[0] + 5 * (x[0] < 1), 1 - x[1], x[1]]), [3.0, 3.0])
    assert status(result) == "stalled"
    assert result.x[0] == pytest.approx(1)


def test_differences_converge_with_many_variables_at_zero():
    weights = np.sqrt(np.arange(1, 13))
    result = polystart.least_squares(
        lambda x: np.concatenate((weights * x, weights * x**2)),
        start_box=(np.full(12, -2), 6),
        constraints=circle(1, 1, exact=False),
        n_starts=8,
        workers=0,
    )
    assert result.counts == {"converged": 8}
    assert result.cost == pytest.approx(23 / 24)


def test_a_tiny_start_whose_minimum_is_on_its_bound_is_no_plateau():
    result = solve(lambda x: [x[0] + 1e-3, x[1] - 1, x[1] + 1], [1e-14, 3.0], bounds=([0, -9], 9))
    assert result.success
    assert result.x == pytest.approx([0, 0], abs=1e-8)


@pytest.mark.parametrize("repeated", [False, True], ids=["independent", "dependent"])
def test_many_variables_and_constraints(repeated):
    rng = np.random.default_rng(0)
    A, B, C = rng.normal(size=(400, 60)) / 8, *rng.normal(size=(2, 30, 60)) / 8
    if repeated:
        A[:, 1], B[1], C[1] = A[:, 0], B[0], C[0]
    y = np.arcsinh(A @ rng.normal(size=60))

    def rows_jac(x):
        return 2 * (B @ x)[:, None] * B + C

    rows = NonlinearConstraint(lambda x: (B @ x) ** 2 + C @ x, -INF, 0.3, jac=rows_jac)
    result = solve(
        lambda x: np.arcsinh(A @ x) - y,
        rng.uniform(-1, 1, 60),
        jac=lambda x: A / np.sqrt(1 + (A @ x) ** 2)[:, None],
        bounds=(-1, 1),
        constraints=rows,
    )
    multipliers = result.minima[0].multipliers
    assert result.success
    assert result.starts["nit"][0] < 25
    assert rows.fun(result.x).max() <= 0.3 + 1e-8
    assert (multipliers[60:] <= 0).all()
    balance = multipliers[:60] + multipliers[60:] @ rows_jac(result.x)
    assert result.fun @ result.jac == pytest.approx(balance, abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_tiny_starts_never_converge_falsely_under_constraints(seed):
    rng = np.random.default_rng(seed)
    A, y, Q = rng.normal(size=(8, 5)), 3 * rng.normal(size=8), rng.normal(size=(5, 5))
    A[:, 4] *= seed % 2  # The last variable may appear in the constraints alone.
    starts = rng.choice([-1, 1], (12, 5)) * 10 ** rng.uniform(-14, 0, (12, 5))
    surface = NonlinearConstraint(
        lambda x: x @ Q @ x + x.sum(), 1, 1, jac=lambda x: x @ (Q + Q.T) + 1
    )
    plane = LinearConstraint([1, -1, 1, 0, 0], 0, 0)
    result = polystart.least_squares(
        lambda x: A @ x - y,
        starts,
        jac=lambda _: A,
        constraints=[surface, plane],
        n_starts=12,
        workers=0,
    )
    assert result.counts["converged"] >= 6
    for x in result.starts["x"][result.starts["status"] == "converged"]:
        gradient, normals = (A @ x - y) @ A, np.vstack((surface.jac(x), plane.A))
        left = gradient - np.linalg.lstsq(normals.T, gradient)[0] @ normals
        assert np.abs(left).max() < 1e-4


def test_a_column_that_collapses_after_a_wild_start_is_not_a_minimum():
    i = np.arange(1, 11)
    result = solve(lambda x: 2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1]), [3, 4])
    assert status(result) == "plateau" or 2 * result.cost == pytest.approx(124.362, abs=1e-3)


def test_differences_do_not_split_an_ill_conditioned_minimum():
    t, polynomial = np.arange(1, 30) / 29, np.polynomial.polynomial

    def watson(x):
        slope, value = polynomial.polyval(t, polynomial.polyder(x)), polynomial.polyval(t, x)
        return np.append(slope - value**2 - 1, [x[0], x[1] - x[0] ** 2 - 1])

    result = polystart.least_squares(watson, np.zeros(12), n_starts=24, workers=0)
    assert result.minima[0].hits == 24


def test_a_slow_run_to_infinity_along_a_constraint_is_called_diverged():
    t = np.arange(0.0, 36.0, 2.0)
    result = solve(
        lambda x: x[0] + (0.49 - x[0]) * np.exp(-x[1] * t) - 0.42,
        [4.6, -0.11],
        bounds=([0.4, -4], INF),
        constraints=NonlinearConstraint(lambda x: (0.49 - x[0]) * x[1], 0.09, INF),
    )
    assert status(result) == "diverged"
