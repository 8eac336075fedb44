"""NAG's tests on a point that the solver accepts."""

import numpy as np
import pytest

from polystart.nag._arguments import Layout
from polystart.nag._codes import converged_info
from polystart.problem.outcomes import Detail


@pytest.mark.parametrize(
    ("active", "step", "info"), [([1, 0], 1e-4, 0), ([1, 0], 1e-2, 1), ([0, 1], 1e-4, 6)]
)
def test_step_and_projected_gradient(active, step, info):
    zero, no_rows = np.zeros(2), np.empty((0, 2))
    layout = Layout(2, 0, no_rows, zero, zero, np.ones(2))
    detail = Detail(np.array([1.0, 0.0]), np.eye(2), np.empty(0), no_rows, zero, np.array(active))
    assert converged_info(layout, {"Optimality Tolerance": 1e-6}, zero, detail, step) == info
