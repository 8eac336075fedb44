import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from polystart.local.qp import ActiveSetQP
from polystart.local.range_qp import RangeSpaceQP

quick = settings(max_examples=250, derandomize=True, deadline=None)
shapes = {
    "form": st.sampled_from([ActiveSetQP, RangeSpaceQP]),
    "seed": st.integers(0, 2**32 - 1),
    "n": st.integers(1, 7),
    "rows": st.integers(0, 9),
}


def make(form, seed, n, rows, feasible=True, condition=1e2):
    """A QP with equalities, ranges, infinite sides and repeated rows."""
    rng = np.random.default_rng(seed)
    qp = form(n, rows, 1000)
    matrix = np.linalg.qr(rng.normal(size=(n, n)))[0] * np.geomspace(1, 1 / condition, n)
    np.asarray(qp.factor)[:] = np.column_stack((np.linalg.qr(matrix.T)[1], rng.normal(size=n)))
    normals = np.asarray(qp.normals)
    normals[:] = rng.normal(size=(rows, n))
    if rows > 2:
        normals[-1] = normals[0]
        normals[-2] = normals[0] - normals[1]
    centre = every_row(qp) @ rng.normal(size=n) if feasible else rng.normal(size=n + rows)
    widths = rng.choice([0.0, 0.3, 2.0, np.inf], size=(2, n + rows))
    np.asarray(qp.lower)[:] = centre - widths[0]
    np.asarray(qp.upper)[:] = centre + widths[1]
    np.asarray(qp.allowance)[:] = 1e-9
    return qp


def every_row(qp):
    return np.vstack((np.eye(qp.n), np.asarray(qp.normals)))


def assert_optimal(qp, tolerance):
    factor, step, multipliers = map(np.asarray, (qp.factor, qp.step, qp.multipliers))
    lower, upper, values = np.asarray(qp.lower), np.asarray(qp.upper), every_row(qp) @ step
    slack = tolerance * (1 + np.abs(step).max())
    assert (values >= lower - slack).all()
    assert (values <= upper + slack).all()
    gradient = factor[:, :-1].T @ (factor[:, :-1] @ step + factor[:, -1])
    size = 1 + np.abs(multipliers).max()
    assert gradient == pytest.approx(every_row(qp).T @ multipliers, abs=tolerance * size)
    assert (values - lower)[multipliers > tolerance * size] == pytest.approx(0, abs=slack)
    assert (upper - values)[multipliers < -tolerance * size] == pytest.approx(0, abs=slack)


@quick
@given(**shapes, condition=st.sampled_from([1.0, 1e3, 1e7]))
def test_the_solution_satisfies_the_optimality_conditions(form, seed, n, rows, condition):
    qp = make(form, seed, n, rows, condition=condition)
    assert qp.solve()
    assert_optimal(qp, 1e-7)


@quick
@given(**shapes)
def test_any_warm_start_leads_to_the_same_step(form, seed, n, rows):
    cold, warm = make(form, seed, n, rows), make(form, seed, n, rows)
    np.asarray(warm.side)[:] = np.random.default_rng(seed).integers(-1, 2, n + rows)
    assert cold.solve()
    assert warm.solve()
    assert np.asarray(warm.step) == pytest.approx(np.asarray(cold.step), rel=1e-7, abs=1e-7)


@quick
@given(**shapes)
def test_infeasibility_agrees_with_a_linear_program(form, seed, n, rows):
    qp = make(form, seed, n, rows, feasible=False)
    matrix = np.vstack((every_row(qp), -every_row(qp)))
    limits = np.concatenate((np.asarray(qp.upper), -np.asarray(qp.lower)))
    finite = np.isfinite(limits)
    program = linprog(np.zeros(n), matrix[finite], limits[finite], bounds=(None, None))
    assert qp.solve() == program.success
    assert not qp.exhausted


def test_the_right_working_set_needs_no_iteration():
    qp = ActiveSetQP(3, 0, 100)
    np.asarray(qp.factor)[:] = np.column_stack((np.eye(3), [1.0, 2.0, -3.0]))
    np.asarray(qp.lower)[:] = 0.0
    assert qp.solve()
    assert (list(qp.step), list(qp.multipliers), qp.iterations) == ([0, 0, 3], [1, 2, 0], 2)
    assert qp.solve()
    assert qp.iterations == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_diagonal_factor_may_be_declared(seed):
    qp = make(RangeSpaceQP, seed, 30, 20)
    np.asarray(qp.factor)[:, :-1] = np.diag(np.geomspace(1e-6, 1, 30))
    qp.is_diagonal = True
    for _ in ("cold", "warm"):
        assert qp.solve()
        assert_optimal(qp, 1e-8)


@pytest.mark.parametrize("condition", [1e2, 1e7])
@pytest.mark.parametrize("seed", range(4))
def test_both_forms_agree_on_a_large_problem(seed, condition):
    change, answers = np.random.default_rng(seed).normal(size=50) / condition, []
    for form in (ActiveSetQP, RangeSpaceQP):
        qp, spreads = make(form, seed, 50, 20 if seed % 2 else 2, condition=condition), np.zeros(50)
        assert qp.solve()
        assert qp.solve()  # from its own working set
        assert_optimal(qp, 1e-8)
        assert qp.solve_again(change)
        qp.measure_spreads(spreads)
        answers.append([*qp.step, *spreads, qp.free_squares(), qp.damping_sensitivity()])
    assert answers[1] == pytest.approx(answers[0], rel=1e-6, abs=1e-6)
