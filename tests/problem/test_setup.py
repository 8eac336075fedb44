import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from polystart.problem.setup import build_setup, residual_function

RESIDUALS = residual_function(np.sin, None, ())


def test_without_args_the_function_is_not_wrapped():
    function = residual_function(np.sin, np.cos, ())
    assert (function.values, function.jacobian) == (np.sin, np.cos)


def test_args_reach_both_functions():
    function = residual_function(np.subtract, np.add, (3,))
    assert (function.values(5), function.jacobian(5)) == (2, 8)


@pytest.mark.parametrize("bounds", [(0, 2), ([0, 0], 2), Bounds(0, 2), Bounds([0, 0], [2, 2])])
def test_every_form_of_bounds(bounds):
    problem = build_setup(RESIDUALS, [1, 1], bounds=bounds).problem
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, 0], [2, 2])


@pytest.mark.parametrize(
    ("arguments", "n"),
    [
        ({"x0": 1.5}, 1),
        ({"x0": np.ones((4, 3))}, 3),
        ({"bounds": Bounds([0], [1])}, 1),
        ({"bounds": (0, 9), "start_box": (0, [1, 2])}, 2),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, 3),
    ],
)
def test_any_argument_can_give_the_size(arguments, n):
    assert build_setup(RESIDUALS, **arguments).problem.n == n


def test_constraints_are_stacked_in_order():
    constraints = [
        LinearConstraint(sparse.eye_array(2), ub=3),
        NonlinearConstraint(np.prod, 1, np.inf),
        LinearConstraint([1, 2], 4, 4),
    ]
    problem = build_setup(RESIDUALS, constraints=constraints).problem
    assert problem.linear.tolist() == [[1, 0], [0, 1], [1, 2]]
    assert problem.linear_lower.tolist() == [-np.inf, -np.inf, 4]
    assert problem.linear_upper.tolist() == [3, 3, 4]
    (rows,) = problem.nonlinear
    assert (rows.function.name, rows.function.jacobian) == ("constraints[1].fun", None)
    assert (rows.lower.tolist(), rows.upper.tolist()) == ([1], [np.inf])


def test_the_start_box_is_cut_to_the_bounds():
    setup = build_setup(RESIDUALS, bounds=(0, 5), start_box=([-1, 2], [1, np.inf]))
    assert (setup.start_lower.tolist(), setup.start_upper.tolist()) == ([0, 2], [1, 5])
