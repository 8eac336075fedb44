import numpy as np
import pytest

from polystart.minima.covariance import spread
from polystart.problem.outcomes import AT_LOWER, EQUALITY, Detail

RNG = np.random.default_rng(0)
J, R = RNG.normal(size=(12, 3)), RNG.normal(size=12)


def compute(jac, *, linear=(), active=None, flat=(False,) * 3, absolute=False, fun=R):
    n = jac.shape[1]
    rows = np.reshape(linear, (-1, n))
    state = np.array(active or [0] * (n + len(rows)))
    detail = Detail(fun[: len(jac)], jac, np.empty(0), np.empty((0, n)), 1.0 * state, state)
    return spread(detail, rows, np.array(flat[:n]), absolute).covariance


def textbook(jac, fun=R):
    return np.linalg.inv(jac.T @ jac) * (fun @ fun) / (12 - jac.shape[1])


@pytest.mark.parametrize("units", [(1, 1, 1), (1e-12, 1, 1e12)])
def test_it_is_the_textbook_formula_in_any_units(units):
    np.testing.assert_allclose(compute(J * units) * np.outer(units, units), textbook(J))


def test_absolute_sigma_leaves_out_the_residual_variance():
    np.testing.assert_allclose(compute(J, absolute=True), np.linalg.inv(J.T @ J))


def pressed(direction, force):
    """Residuals that a move along `direction` would lower."""
    return (
        R
        - J @ np.linalg.lstsq(J, R, rcond=None)[0]
        + force * J @ np.linalg.solve(J.T @ J, direction)
    )


@pytest.mark.parametrize("absolute", [False, True])
def test_a_bound_is_held_only_if_it_holds_firmly(absolute):
    firm, weak = pressed([1, 0, 0], 100), pressed([1, 0, 0], 1)
    held, free = (
        compute(J, active=[AT_LOWER, 0, 0], fun=fun, absolute=absolute) for fun in (firm, weak)
    )
    np.testing.assert_allclose(held[1:, 1:], compute(J[:, 1:], fun=firm, absolute=absolute))
    assert not held[0].any()
    np.testing.assert_allclose(free, compute(J, fun=weak, absolute=absolute))


@pytest.mark.parametrize("units", [(1, 1, 1), (1e-9, 1, 1e9)])
@pytest.mark.parametrize("force", [1, 100])
def test_an_inequality_is_an_equality_only_if_it_holds_firmly(force, units):
    row, fun = np.array([1, -1, 0]), pressed([1, -1, 0], force)
    side, equality = (
        compute(J * units, linear=row * units, active=[0, 0, 0, state], fun=fun)
        * np.outer(units, units)
        for state in (AT_LOWER, EQUALITY)
    )
    assert row @ equality @ row == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(side, equality if force > 1 else textbook(J, fun))


def test_a_parabola_in_unix_time_is_determined():
    t = np.linspace(-500, 500, 12)
    errors = (np.sqrt(compute(np.vander(t + shift, 3))[0, 0]) for shift in (0, 1.7e9))
    assert next(errors) == pytest.approx(next(errors), rel=0.02)


def test_a_repeated_equality_removes_one_degree_of_freedom():
    basis = np.array([[1, 0], [1, 0], [0, 1]])
    found = compute(J, linear=[[1, -1, 0], [2, -2, 0]], active=[0, 0, 0, EQUALITY, EQUALITY])
    np.testing.assert_allclose(found, basis @ textbook(J @ basis) @ basis.T)


def test_a_variable_that_only_a_constraint_sees_is_determined_by_it():
    found = compute(J * [1e9, 1, 0], linear=[[2, 0, -1]], active=[0, 0, 0, EQUALITY])
    assert found[2, 2] / found[0, 0] == pytest.approx(4)
    assert found[0, 0] * 1e18 == pytest.approx(textbook(J[:, :2])[0, 0])


@pytest.mark.parametrize(("noise", "flagged"), [(0, False), (1e-9, True)])
def test_only_the_undetermined_variables_get_inf(noise, flagged):
    jac = np.column_stack([J[:, 0], 3 * J[:, 0] + noise * J[:, 1], J[:, 2]])
    variances = np.diag(compute(jac, flat=(flagged, flagged, False)))
    np.testing.assert_allclose(variances, [np.inf, np.inf, textbook(J[:, [0, 2]])[1, 1]])


@pytest.mark.parametrize("m", [2, 3])
def test_no_degrees_of_freedom_give_inf(m):
    assert np.isinf(compute(J[:m])).all()
