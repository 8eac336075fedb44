import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import polystart
from polystart.local.controls import Controls, DerivativeCheck, WarmStart
from polystart.local.solver import LocalSolver
from polystart.problem.setup import build_setup, residual_function

T = np.linspace(0.0, 40.0, 12)


def wave(x):
    return x[0] * np.exp(-x[1] * T) + np.sin(x[2] * T) - 1e3 * np.cos(T)


def wave_jac(x):
    decay = np.exp(-x[1] * T)
    return np.column_stack((decay, -x[0] * T * decay, T * np.cos(x[2] * T)))


def solver(controls, fun=wave, jac=wave_jac, constraints=(), **options):
    setup = build_setup(
        residual_function(fun, jac, ()),
        np.ones(3),
        bounds=None,
        constraints=constraints,
        start_box=None,
    )
    return LocalSolver(setup.problem, polystart.Options(**options), controls)


@pytest.mark.parametrize("depth", ["cheap", "each"])
def test_a_correct_jacobian_passes_at_wild_starts(depth):
    rng = np.random.default_rng(0)
    checking = solver(Controls(DerivativeCheck(depth, depth)), max_iterations=0)
    starts = rng.choice([-1, 0, 1, 1], (400, 3)) * 10 ** rng.uniform(-12, 12, (400, 3))
    ends = [checking.solve(x) for x in starts]
    assert {end.status for end in ends} <= {"iteration_limit", "not_finite", "converged", "plateau"}
    assert all(entry.ok for end in ends if end.trace for entry in end.trace.checks)


@pytest.mark.parametrize("depth", ["cheap", "each"])
@pytest.mark.parametrize("factor", [0.0, -1.0, 2.0])
def test_a_wrong_entry_is_named(depth, factor):
    def wrong(x):
        jacobian = wave_jac(x)
        jacobian[3, 1] *= factor
        return jacobian

    end = solver(Controls(DerivativeCheck(depth, depth)), jac=wrong).solve(np.array([2, 0.1, 1]))
    assert end.status == "bad_derivatives"
    assert "row 3, column 1" in str(end.error)
    assert [(e.row, e.column) for e in end.trace.checks if not e.ok] == [(3, 1)]


def test_a_slightly_wrong_entry_is_reported_but_the_solve_goes_on():
    checking = solver(Controls(DerivativeCheck("each")), jac=lambda x: wave_jac(x) * [1.01, 1, 1])
    end = checking.solve(np.array([2, 0.1, 1]))
    assert end.nit > 0
    assert {entry.column for entry in end.trace.checks if not entry.ok} == {0}


def test_the_native_option_names_a_wrong_constraint_jacobian():
    ball = NonlinearConstraint(lambda x: x @ x, 0, 1, jac=lambda x: x)
    with pytest.raises(polystart.NoSolutionError, match=r"constraints.* is probably wrong"):
        polystart.least_squares(
            wave,
            [1, 1, 1],
            jac=wave_jac,
            constraints=ball,
            n_starts=4,
            options=polystart.Options(check_derivatives=True),
        )


def test_recording_changes_nothing():
    ball = NonlinearConstraint(lambda x: x @ x, 0, 4, jac=lambda x: 2 * x)
    controls = Controls(record_iterations=True, record_qp_iterations=True, keep_hessian=True)
    x0 = np.array([2, 0.1, 1])
    plain, traced = (solver(c, constraints=ball).solve(x0) for c in (None, controls))
    assert np.array_equal(plain.x, traced.x)
    records = traced.trace.iterations
    assert [record.number for record in records] == list(range(traced.nit + 1))
    assert all(len(record.qp_trail) == record.qp_iterations for record in records)
    last = records[-1]
    assert last.gradient == pytest.approx(last.multipliers @ last.normals, rel=1e-4, abs=1e-3)


def test_the_first_hessian_can_be_given():
    line = {"fun": lambda x: 3 * (x - 1), "jac": lambda x: 3 * np.eye(3)}
    warm = WarmStart(np.zeros(3, int), np.zeros(3), 20 * np.eye(3))
    for given, diagonal in (({}, 9), ({"unit_hessian": True}, 1), ({"warm": warm}, 20)):
        end = solver(Controls(record_iterations=True, **given), **line).solve(np.full(3, 1.01))
        assert end.trace.iterations[0].hessian == pytest.approx(diagonal * np.eye(3))
        assert end.x == pytest.approx(np.ones(3))


def rounded(values, figures):
    if figures is None:
        return values.astype(np.float32)
    return np.array([float(f"{value:.{figures}g}") for value in values])


@pytest.mark.parametrize("figures", [None, 5, 6, 7, 8])
@pytest.mark.parametrize("offset", [0.0, 300.0])
def test_a_model_with_few_figures(figures, offset):
    def model(x):
        return offset + x[0] * np.exp(-x[1] * T) + np.sin(x[2] * T)

    def check(x, factors=1.0):
        y = model([2, 0.1, 1])
        return solver(
            None,
            lambda x: rounded(model(x), figures) - y,
            lambda x: wave_jac(x) * factors,
            max_iterations=0,
            check_derivatives=True,
        ).solve(np.array(x, float))

    for x in 10 ** np.random.default_rng(1).uniform(-5, 2, (25, 3)):
        assert all(entry.ok for entry in check(x).trace.checks), x
    for column in range(3):
        for factor in (0.0, -1.0, 2.0):
            end = check([200, 0.1, 0.3], np.where(np.arange(3) == column, factor, 1.0))
            assert end.status == "bad_derivatives", (column, factor)
            assert {entry.column for entry in end.trace.checks if entry.hopeless} == {column}
