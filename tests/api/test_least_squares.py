import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import polystart
from polystart import FewerMinimaWarning, NoSolutionError, least_squares

BOX = ([-5, -5], [5, 5])


def himmelblau(x):
    return [x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7]


def test_himmelblau_has_exactly_four_minima():
    with pytest.warns(FewerMinimaWarning, match="only 4 distinct minima") as caught:
        result = least_squares(himmelblau, bounds=BOX, n_best=10, workers=0)
    assert caught.pop(FewerMinimaWarning).filename == __file__
    known = [(-3.779310, -3.283186), (-2.805118, 3.131312), (3, 2), (3.584428, -1.848126)]
    np.testing.assert_allclose(sorted(tuple(m.x) for m in result.minima), known, atol=2e-6)
    assert all(m.identifiable for m in result.minima)
    converged = np.count_nonzero(result.starts["status"] == "converged")
    assert sum(m.hits for m in result.minima) == converged == result.counts["converged"]
    assert sum(result.counts.values()) == len(result.starts) == 128
    assert result.nfev == result.starts["nfev"].sum()


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_product_of_two_variables_is_one_minimum(noise):
    t = np.arange(1.0, 9)
    y = 6 * t + noise * np.sin(t)
    with pytest.warns(FewerMinimaWarning):
        result = least_squares(
            lambda x: x[0] * x[1] * t - y, bounds=([0.5, 0.5], 10), n_best=5, workers=0
        )
    (minimum,) = result.minima
    assert minimum.x.prod() == pytest.approx(t @ y / (t @ t))
    assert not minimum.identifiable
    assert np.isinf(minimum.stderr).all()
    assert "not identifiable" in result.message


def test_constraints_give_multipliers_and_active_sets():
    constraints = [NonlinearConstraint(lambda x: x @ x, 0, 2), LinearConstraint([1, -1], -9, 9)]
    result = least_squares(lambda x: x - 3, [0, 1], constraints=constraints, n_starts=8, workers=0)
    (best,) = result.minima
    np.testing.assert_allclose(best.x, [1, 1], rtol=1e-6)
    np.testing.assert_allclose(best.multipliers, [0, 0, 0, -1], atol=1e-6)
    np.testing.assert_allclose(best.constraint_values, [2])
    assert best.active.tolist() == [0, 0, 0, 2]


def test_a_scipy_call_with_a_scalar_residual():
    result = least_squares(lambda x, a: x[0] ** 3 - a, 1, jac="3-point", args=(8,), workers=0)
    assert (result.success, result.fun.shape, result.jac.shape) == (True, (1,), (1, 1))
    assert result.x == pytest.approx([2])


def test_given_starts_come_first_and_the_rest_fill_the_start_box():
    given = [[4, 4], [-4, 4]]
    result = least_squares(himmelblau, given, bounds=BOX, start_box=(1, 2), n_starts=9, workers=0)
    assert result.starts["x0"][:2].tolist() == given
    assert (np.abs(result.starts["x0"][2:] - 1.5) < 0.5).all()


def test_a_fresh_seed_is_reported_and_a_longer_run_extends_it():
    def run(seed, n_starts):
        return least_squares(himmelblau, bounds=BOX, n_starts=n_starts, seed=seed, workers=0)

    first = run(None, 4)
    assert run(None, 4).seed != first.seed
    np.testing.assert_array_equal(run(first.seed, 8).starts["x0"][:4], first.starts["x0"])


def fails_on_the_left(fault):
    return lambda x: fault() if x[0] < 0 else [x[0] - 1, x[0] - 2]


@pytest.mark.parametrize(
    ("fault", "last_line"),
    [
        (lambda: 1 / 0, "ZeroDivisionError: division by zero"),
        (lambda: sys.exit(3), "SystemExit: 3"),
    ],
)
def test_an_exception_ends_its_own_start_only(fault, last_line):
    with pytest.warns(RuntimeWarning, match=f"8 of 16 starts.*{last_line}") as caught:
        result = least_squares(
            fails_on_the_left(fault), bounds=([-3], 3), n_starts=16, strategy="sobol", workers=0
        )
    assert sum(last_line in str(warning.message) for warning in caught) == 1
    assert result.x == pytest.approx([1.5])
    assert ((result.starts["status"] == "error") == (result.starts["x0"][:, 0] < 0)).all()


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_value_that_is_not_finite_ends_its_own_start_only(value):
    model = fails_on_the_left(lambda: [value, 0])
    result = least_squares(model, bounds=([-3], 3), n_starts=16, strategy="sobol", workers=0)
    assert result.counts == {"converged": 8, "not_finite": 8}


def test_when_all_fail_the_error_has_counts_and_the_first_traceback():
    def broken(x):
        raise KeyError(f"nothing at {x[0]:.0f}")

    with pytest.raises(NoSolutionError, match=r"(?s)5 error.*in broken.*nothing at 77") as caught:
        least_squares(broken, [77], n_starts=5, workers=0)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert str(copy) == str(caught.value)
    assert (copy.result.success, copy.result.minima) == (False, [])
    assert "5 error" in str(copy.result)


def test_an_infeasible_problem_carries_its_least_infeasible_point():
    impossible = NonlinearConstraint(lambda x: (x - 1) @ (x - 1), -np.inf, -1)
    with pytest.raises(NoSolutionError, match="infeasible by 1") as caught:
        least_squares(himmelblau, bounds=BOX, constraints=impossible, n_starts=8, workers=0)
    np.testing.assert_allclose(caught.value.result.x, [1, 1], atol=0.02)


def test_a_length_that_differs_between_starts_is_named():
    with pytest.raises(ValueError, match="from fun changed between starts"):
        least_squares(
            lambda x: [x[0] ** 2 - 4] * (1 + int(x[0] > 0)), [[-2.1], [2.1]], n_starts=2, workers=0
        )


def test_ctrl_c_in_the_model_stops_the_search():
    def interrupted(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        least_squares(interrupted, [1], workers=0)


def fingerprint(**where):
    def model(x):
        if x[0] > 4.5:
            raise ArithmeticError(x[0])
        return [x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7, 0.1 * x[0]]

    with pytest.warns(RuntimeWarning) as caught:
        result = least_squares(model, bounds=([-5, -5], 5), n_starts=48, n_best=3, **where)
    result = pickle.loads(pickle.dumps(result))
    columns = [result.starts[name] for name in result.starts.dtype.names if name != "seconds"]
    for m in result.minima:
        columns += [m.x, m.fun, m.jac, m.multipliers, m.covariance, np.array([m.hits, m.start])]
    warned = [str(w.message) for w in caught if "ended in an error" in str(w.message)]
    return [column.tobytes() for column in columns], str(result), warned


@pytest.fixture(scope="module")
def in_process():
    return fingerprint(workers=0)


@pytest.mark.parametrize(
    ("workers", "batch_size"), [(0, 1), (0, 7), (0, 1000), (1, None), (2, None), (2, 1), (2, 5)]
)
def test_the_result_is_the_same_bit_for_bit_wherever_it_runs(workers, batch_size, in_process):
    assert fingerprint(workers=workers, batch_size=batch_size) == in_process


def test_a_client_gives_the_same_result(client, in_process):
    assert fingerprint(client=client) == in_process


def test_importing_loads_no_heavy_library():
    code = "import sys, polystart; print(polystart.__version__, *sys.modules)"
    version, *loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert version == polystart.__version__
    assert not {"scipy", "dask", "distributed", "rich", "cloudpickle"} & set(loaded)
