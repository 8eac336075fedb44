"""The first-order conditions, and the tests on them that stop the iteration.

Every measure is a length in residual space, compared with ‖r‖ and with the rounding error in r.
"""

import math

from polystart.local import vector
from polystart.local.linearisation import Linearisation
from polystart.local.options import Options
from polystart.local.subproblem import Subproblem

CUSP = 1e6
"""Multipliers this much larger than the gradient cancel each other and prove nothing."""
UNRESOLVED_CUSP = 3e9
"""Beyond this the QP loses the cusp in rounding."""
NEGLIGIBLE_STEP, UNRESOLVED_STEP = 1e-6, 1e-4
"""As shares of x: a step that changes nothing, and the last that is useful at such a cusp."""
TIGHTEST_LOOSE_TOL, LOOSEST_TOL = 3e-6, 1e-2
"""A cost shows a slope only down to the root of its precision; these limit that tolerance."""
MARGIN = 10.0
"""A gradient lags behind the step that it causes, so its test is this much looser."""
ZERO_ROUNDINGS, STEP_ROUNDINGS, SLOPE_ROUNDINGS = 8.0, 4.0, 16.0
"""How many rounding errors of r count as nothing in r itself, a step and a gradient."""
MOST_ROUNDINGS = 1e4
"""No more than this many excuse a gradient, however little the cost can show."""
SLOW_ZERO, FAST_ZERO = 1e-15, 1e-40
"""The share of the first residuals that is zero, for a slow and a fast approach."""
COARSE_ROOT, COARSE_SLOPE = 1e-10, 1e-5
"""The least residuals and gradient that forward differences still resolve."""


class Optimality:
    """Judges the point the model is linearised at, from the subproblem solved there."""

    def __init__(self, model: Linearisation, subproblem: Subproblem, options: Options) -> None:
        self.model = model
        pool = self.model.evaluator.pool
        self.subproblem = subproblem
        self.tol = options.optimality_tol
        # What is enough once no step makes progress that rounding lets us see.
        self.loose_tol = max(
            self.tol, TIGHTEST_LOOSE_TOL, min(MARGIN * math.sqrt(model.precision), LOOSEST_TOL)
        )
        self.gradient = pool.zeros(model.n)
        self.stationarity = 0.0
        self.complementarity = 0.0
        self.change = 0.0
        self.largest_multiplier = 0.0
        self.first_norm = 0.0

    def measure(self) -> None:
        model, qp, n = self.model, self.subproblem.qp, self.model.n
        vector.copy(self.gradient, model.gradient, n)
        self.complementarity = self.largest_multiplier = 0.0
        for row in range(model.total):
            multiplier = self.subproblem.multipliers[row] * model.row_scale[row]
            if multiplier == 0.0:
                continue
            side = model.lower[row] if multiplier > 0.0 else model.upper[row]
            spare = model.tolerance[row] if self.subproblem.lenient else model.rounding[row]
            gap = max(abs(model.values[row] - side) - spare, 0.0)
            self.complementarity += abs(multiplier) * gap / model.row_scale[row]
            if row < n:
                self.gradient[row] -= multiplier
            else:
                vector.add_scaled(self.gradient, -multiplier, qp.normals[row - n], n)
            if row >= model.first_nonlinear:
                self.largest_multiplier = max(self.largest_multiplier, abs(multiplier))
        self.stationarity = 0.0
        for i in range(n):
            if model.lower[i] < model.upper[i]:
                unbalanced = abs(self.gradient[i]) * model.scale[i] / model.influence[i]
                self.stationarity = max(self.stationarity, unbalanced)
        step = self.subproblem.step
        change = model.add_squared_change(0.0, step)
        self.change = math.sqrt(change + abs(self.subproblem.curvature.along(step)))

    def residuals_vanish(self, slow: bool) -> bool:
        """Whether r is zero to rounding, or tends to zero with x, and so with its own rounding."""
        model = self.model
        tiny = (SLOW_ZERO if slow else FAST_ZERO) * min(self.first_norm, model.extent)
        return self.is_root() or model.residual_norm <= tiny

    def is_root(self) -> bool:
        differences = self.model.evaluator.residual_differences
        if differences.kinked and differences.noise > 0.0:
            return False  # What was measured as noise may be the jump itself.
        return self.model.residual_norm <= ZERO_ROUNDINGS * self.model.noise

    def first_order_holds(self, tol: float, noise: float) -> bool:
        model = self.model
        allowed = tol * model.residual_norm + noise
        return (
            self.stationarity <= allowed
            and self.complementarity <= allowed * model.residual_norm
            and not self.is_cusp()
            and not model.evaluator.residual_differences.kinked
            and model.is_feasible()
        )

    def is_cusp(self) -> bool:
        return self.largest_multiplier > CUSP * (self.model.residual_norm + self.model.noise)

    def has_reached_cusp(self) -> bool:
        """Near a cusp the multipliers grow without limit, until the QP can no longer resolve it."""
        model = self.model
        if not (self.is_cusp() and model.is_feasible()):
            return False
        if model.evaluator.constraint_differences.used:
            return True  # Differences resolve no more of it than this.
        unresolved = self.largest_multiplier > UNRESOLVED_CUSP * model.residual_norm
        share = UNRESOLVED_STEP if unresolved else NEGLIGIBLE_STEP
        for j in range(model.n):
            if abs(self.subproblem.step[j]) > share * model.scale[j] * model.evaluator.size[j]:
                return False
        return True

    def has_converged(self) -> bool:
        """The first-order conditions hold, and a full step would change nothing that matters."""
        model = self.model
        return (
            not self.subproblem.limited
            and self.change <= self.tol * model.residual_norm + STEP_ROUNDINGS * model.noise
            and self.first_order_holds(MARGIN * self.tol, SLOPE_ROUNDINGS * model.noise)
        )

    def is_acceptable(self) -> bool:
        """The first-order conditions hold as well as the precision of the cost can show."""
        model = self.model
        visible = STEP_ROUNDINGS * math.sqrt(model.noise * model.residual_norm)
        return self.first_order_holds(self.loose_tol, min(visible, MOST_ROUNDINGS * model.noise))

    def is_near(self, slow: bool) -> bool:
        """Whether forward differences are about to limit the progress."""
        model = self.model
        double_root = slow and model.residual_norm <= COARSE_ROOT * model.extent
        hemmed_in = (
            self.subproblem.limited and self.subproblem.length <= NEGLIGIBLE_STEP * model.extent
        )
        return (
            double_root
            or hemmed_in
            or (self.stationarity <= COARSE_SLOPE * model.residual_norm and model.is_feasible())
        )
