import threading

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from polystart import curve_fit, least_squares


def never(*_):
    pytest.fail("the model was called")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fun": 3}, "fun must be callable"),
        ({"x0": None}, "number of variables is unknown"),
        ({"x0": [1, np.nan]}, r"x0\[1\] is nan"),
        ({"x0": [1j, 2]}, "x0 must be an array of real numbers"),
        ({"x0": [[1, 2], [3]]}, "x0 must be an array of real numbers"),
        ({"x0": []}, "x0 must have shape"),
        ({"x0": np.ones((3, 2)), "n_starts": 2}, r"n_starts \(2\) is less than the 3 starts"),
        ({"bounds": ([0, 3], [1, 2])}, "bounds: the lower side 3.0 is above .* index 1"),
        ({"bounds": ([0, np.nan], 1)}, "bounds: a side is NaN"),
        ({"bounds": (0, None)}, "bounds: a side is NaN or None"),
        ({"bounds": (np.inf, np.inf)}, "bounds: both sides are inf"),
        ({"bounds": ([0] * 3, [1] * 3)}, "x0 has 2, bounds has 3"),
        ({"bounds": ([0] * 2, [1] * 3)}, "bounds: the sides"),
        ({"bounds": [(0, 1)] * 3}, r"bounds must be \(lower, upper\)"),
        ({"bounds": (0, 1), "start_box": (2, 3)}, "start_box lies outside the bounds"),
        ({"jac": "4-point"}, "jac must be"),
        ({"jac": np.eye(2)}, "jac must be"),
        ({"args": np.ones(3)}, "args must be a tuple"),
        ({"constraints": {"type": "eq", "fun": never}}, "constraints must be a scipy"),
        ({"constraints": [LinearConstraint([1, 1, 1], 0)]}, r"constraints\[0\].A has 3"),
        ({"constraints": LinearConstraint([1, np.inf], 0)}, "constraints.A must be finite"),
        ({"constraints": NonlinearConstraint(never, 1, 0)}, "constraints: the lower side"),
        ({"constraints": NonlinearConstraint(never, 0, 1, keep_feasible=True)}, "keep_feasible"),
        ({"n_starts": 0}, "n_starts must be at least 1"),
        ({"n_starts": 2.5}, "n_starts must be a whole number"),
        ({"n_starts": 2**40}, "n_starts must be at most"),
        ({"n_starts": 2, "n_best": 3}, "n_best .* cannot exceed n_starts"),
        ({"n_best": True}, "n_best must be a whole number"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"strategy": "random"}, "strategy must be"),
        ({"workers": -1}, "workers must be"),
        ({"client": 5}, "client must be"),
        ({"batch_size": 0}, "batch_size must be"),
        ({"progress": "yes"}, "progress must be"),
        ({"options": {"max_iterations": 3}}, "options must be a polystart.Options"),
        (
            {"args": (threading.Lock(),), "workers": 2},
            "workers=2 needs a model that can be pickled",
        ),
    ],
)
def test_least_squares_names_a_bad_argument(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        least_squares(**{"fun": never, "x0": [1, 2]} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"p0": None}, "give p0"),
        ({"xdata": [1, np.inf]}, r"xdata\[1\] is inf"),
        ({"ydata": [np.nan, 1]}, r"ydata\[0\] is nan"),
        ({"ydata": np.ma.array([1, 2], mask=True)}, "every observation is masked"),
        ({"p0": np.ma.array([1], mask=True)}, "p0 has masked entries"),
        ({"bounds": (np.ma.array([1], mask=True), 2)}, "masked"),
        ({"ydata": []}, "ydata must be 1-D and not empty"),
        ({"sigma": [1, 0]}, "sigma must be above 0"),
        ({"sigma": [1, 1, 1]}, "sigma must have shape"),
        ({"sigma": [[1, 2], [2, 1]]}, "sigma must be positive definite"),
        ({"sigma": [[1, 0.5], [0, 1]]}, "sigma must be symmetric"),
        ({"absolute_sigma": "no"}, "absolute_sigma must be"),
    ],
)
def test_curve_fit_names_a_bad_argument(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        curve_fit(**{"f": never, "xdata": [1, 2], "ydata": [3, 4], "p0": [1]} | arguments)
