"""Reaching the nonlinear constraints where SQP steps cannot, by least squares without them:

    minimise ½‖ρ r(x)‖² + ½‖W (c(x) - s)‖²  within the bounds, the linear rows and the sides of s

The same solver takes this, with all its means against narrow valleys, saddles and tiny starts. With
ρ = 0 it seeks feasibility alone, so a solve is called infeasible only at a minimum of the
violation. With ρ falling towards 0 it is the quadratic penalty method, which needs no multipliers.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from polystart.local.options import Options
from polystart.local.sqp import Sqp
from polystart.problem.arrays import Floats
from polystart.problem.problem import Function, Problem

Solve = Callable[[Problem, Floats, Options], Floats]
"""Returns the end of a solve from a start."""

FEASIBILITY = (0.0,)
PENALTY_PATHS = ((1.0, 0.3, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 0.0), (10.0, 1.0, 0.1, 1e-2, 0.0))
"""Values of ρ to go through, where 1 makes r as large as a violation of the size of its row."""
ROUGH = 1e-3
"""The tolerance of these solves. Only a way in is wanted, and SQP does the rest."""
ITERATIONS_ON_THE_WAY, ITERATIONS = 20, 100
STALE, MOST_ROUNDS = 0.1, 6
"""Once the violation has fallen by this factor, the sizes of the rows are measured again."""


@dataclass(frozen=True)
class Restorer:
    """Moves `sqp`, which solves `problem`."""

    sqp: Sqp
    problem: Problem
    options: Options
    solve: Solve

    def restore(self, cost_weights: tuple[float, ...]) -> bool:
        """Move to a minimum of the violation. Return whether that is feasible."""
        model = self.sqp.model
        for _ in range(MOST_ROUNDS):
            violation = model.violation()
            self._follow(cost_weights)
            if model.is_feasible() or not model.violation() < STALE * violation:
                break
            cost_weights = FEASIBILITY
        return model.is_feasible()

    def _follow(self, cost_weights: tuple[float, ...]) -> None:
        sqp, n = self.sqp, self.problem.n
        relaxed = _Relaxation(sqp, self.problem)
        scaled = sqp.evaluator.residuals.jacobian_array * np.asarray(sqp.evaluator.size)
        reach = float(np.linalg.norm(scaled)) + sqp.model.residual_norm
        z = relaxed.start
        for weight in cost_weights:
            options = Options(
                optimality_tol=ROUGH,
                max_iterations=min(ITERATIONS_ON_THE_WAY if weight else ITERATIONS, sqp.limit),
                function_precision=self.options.function_precision,
                linear_feasibility_tol=self.options.linear_feasibility_tol,
            )
            z = self.solve(relaxed.problem(weight / (reach or 1.0)), z, options)
        if not sqp.move_to(z[:n]):  # The residuals were not looked at on the way.
            sqp.move_to(relaxed.start[:n])


class _Relaxation:
    """The problem in z = (x, s), set up where `sqp` stands."""

    def __init__(self, sqp: Sqp, problem: Problem) -> None:
        self._original, self._evaluator, self._n = problem, sqp.evaluator, problem.n
        first, c = sqp.model.first_nonlinear, sqp.point.c_array
        lower, upper = np.asarray(sqp.model.lower)[first:], np.asarray(sqp.model.upper)[first:]
        self._nearest = np.clip(c, lower, upper)
        # A row's size is what it would change by if x moved by its own size, with its violation.
        scaled = sqp.evaluator.constraints.jacobian_array * np.asarray(sqp.evaluator.size)
        sizes = np.linalg.norm(scaled, axis=1) + np.abs(c - self._nearest)
        self._weights = 1.0 / np.where(sizes > 0.0, sizes, 1.0)
        # Only inequalities have slacks. They are weighted, and count from 1, which is their size.
        ranged = lower < upper
        self._by_slack = -np.eye(len(c))[:, ranged]
        self._sides = [
            1.0 + (self._weights * (side - self._nearest))[ranged] for side in (lower, upper)
        ]
        self.start = np.append(sqp.point.x_array, np.ones(ranged.sum()))

    def problem(self, cost_weight: float) -> Problem:
        original = self._original
        return replace(
            original,
            residuals=Function(
                lambda z: self._values(z, cost_weight), lambda z: self._jacobian(z, cost_weight)
            ),
            lower=np.append(original.lower, self._sides[0]),
            upper=np.append(original.upper, self._sides[1]),
            linear=np.pad(original.linear, ((0, 0), (0, self._by_slack.shape[1]))),
            nonlinear=(),
            on_start=None,
        )

    def _values(self, z: Floats, cost_weight: float) -> Floats:
        constraints, residuals = self._evaluator.constraints, self._evaluator.residuals
        constraints.sample(z[: self._n])
        values = self._weights * (constraints.values_array - self._nearest)
        values += self._by_slack @ (z[self._n :] - 1.0)
        if not cost_weight:
            return values
        residuals.sample(z[: self._n])
        return np.append(values, cost_weight * residuals.values_array)

    def _jacobian(self, z: Floats, cost_weight: float) -> Floats:
        constraints, residuals = self._evaluator.constraints, self._evaluator.residuals
        constraints.sample_jacobian(z[: self._n])
        rows = np.hstack((self._weights[:, None] * constraints.jacobian_array, self._by_slack))
        if not cost_weight:
            return rows
        residuals.sample_jacobian(z[: self._n])
        widened = np.pad(residuals.jacobian_array, ((0, 0), (0, self._by_slack.shape[1])))
        return np.vstack((rows, cost_weight * widened))
