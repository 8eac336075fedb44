"""The residuals and nonlinear constraints of a problem, evaluated together."""

import math

import numpy as np

from polystart.local import vector
from polystart.local.differences import Differences
from polystart.local.options import Options
from polystart.local.pool import Pool
from polystart.local.sampler import Sampler
from polystart.problem.arrays import Floats
from polystart.problem.problem import Function, Problem

DIFFERENCE_ERROR = 10.0
"""Differences are this much worse than with the ideal step."""
LARGEST_ERROR = 1e-5
"""Allowing for more would stop a noisy model from learning its curvature."""


class Point:
    """x with its residuals r, constraint values c and cost."""

    def __init__(self, n: int, m: int, n_nonlinear: int) -> None:
        # One buffer, because taking a view of an array costs far more than slicing either.
        whole = np.zeros(n + m + n_nonlinear)
        self.x = whole
        self.x, self.r, self.c = self.x[:n], self.x[n : n + m], self.x[n + m :]
        self.x_array, self.r_array, self.c_array = whole[:n], whole[n : n + m], whole[n + m :]
        self.cost = 0.0


class Evaluator:
    """Values and Jacobians. Constraints are always called before residuals."""

    def __init__(self, problem: Problem, constraints: Function | None, options: Options) -> None:
        self.n = problem.n
        self.pool = Pool()  # for the work arrays of everything that uses this evaluator
        # Each variable's size at the start, and the larger of that and its present size.
        self.typical = self.pool.full(self.n, 1.0)
        self.size = self.pool.full(self.n, 1.0)
        self.residuals = Sampler(problem.residuals, problem.n, self.pool)
        self.constraints = Sampler(constraints, problem.n, self.pool)
        self.residual_differences = Differences(self.residuals, problem, options, self.size)
        self.constraint_differences = Differences(self.constraints, problem, options, self.size)
        self.cost = 0.0

    def reset(self, origin: Floats) -> None:
        self.residuals.reset()
        self.constraints.reset()
        self.residual_differences.reset(origin)
        self.constraint_differences.reset(origin)

    def sample(self, x: Floats) -> bool:
        """Evaluate at x. False if a value is not finite."""
        finite = math.isfinite(self.constraints.sample(x))
        self.cost = 0.5 * self.residuals.sample(x)
        return finite and math.isfinite(self.cost)

    def store(self, point: Point) -> None:
        """Copy the values last sampled."""
        vector.copy(point.r, self.residuals.values, self.residuals.size)
        vector.copy(point.c, self.constraints.values, self.constraints.size)
        point.cost = self.cost

    def evaluate(self, point: Point) -> bool:
        finite = self.sample(point.x)
        self.store(point)
        return finite

    def differentiate(self, point: Point) -> bool:
        for j in range(self.n):
            self.size[j] = max(abs(point.x[j]), self.typical[j])
        if self.constraints.size > 0 and not self.constraint_differences.differentiate(
            point.x, point.c
        ):
            return False
        return self.residual_differences.differentiate(point.x, point.r)

    def forget_jacobians(self) -> None:
        """After a jump, or for a caller that has overwritten them."""
        self.residual_differences.reusable = self.constraint_differences.reusable = False

    def is_coarse(self) -> bool:
        """Whether some derivatives come from forward differences."""
        return not self.residual_differences.central and (
            self.residual_differences.used or self.constraint_differences.used
        )

    def jacobian_error(self) -> float:
        """The relative error to expect of the Jacobians."""
        differences = self.residual_differences
        error = differences.precision
        if differences.used or self.constraint_differences.used:
            error = DIFFERENCE_ERROR * error ** (2.0 / 3.0 if differences.central else 0.5)
        return min(error, LARGEST_ERROR)

    def use_central_differences(self) -> None:
        self.residual_differences.sharpen()
        self.constraint_differences.sharpen()
