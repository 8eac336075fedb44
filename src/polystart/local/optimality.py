"""Stopping tests, and how well a final point is determined.

Every measure is a length in residual space, compared with ‖r‖ and with the rounding error in r.
"""

import math

from polystart.local import vector
from polystart.local.linearisation import Linearisation
from polystart.local.options import Options
from polystart.local.pool import Pool
from polystart.local.subproblem import Subproblem

WEAK = 1e6
"""A variable this much freer than its own column suggests lies along a nearly flat direction."""
CUSP = 1e6
"""Multipliers this much larger than the gradient cancel each other and prove nothing."""


class Optimality:
    """Judges the point the model is linearised at, from the subproblem solved there."""

    def __init__(self, model: Linearisation, subproblem: Subproblem, options: Options) -> None:
        pool = Pool()
        self.model = model
        self.subproblem = subproblem
        self.tol = options.optimality_tol
        # What is enough once no step makes progress that rounding lets us see.
        self.loose_tol = max(self.tol, 1e-6, min(10.0 * math.sqrt(model.precision), 1e-2))
        self.gradient = pool.zeros(model.n)
        self.stationarity = 0.0
        self.complementarity = 0.0
        self.change = 0.0
        self.largest_multiplier = 0.0
        self.accuracy = pool.zeros(model.n)
        self.reach = pool.zeros(model.n)
        self.cost_accuracy = 0.0
        self.has_weak_direction = False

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

    def residuals_vanish(self, first_norm: float, slow: bool) -> bool:
        """Whether r is zero to rounding.

        Where x tends to zero too, so does the rounding, and r is compared with the start instead.
        That could mistake a passing point for a root, so it asks for more unless progress is slow.
        """
        model = self.model
        if model.residual_norm <= 8.0 * model.noise:
            return True
        return model.residual_norm <= (1e-15 if slow else 1e-40) * min(first_norm, model.extent)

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

    def has_converged(self) -> bool:
        """The first-order conditions hold, and a full step would change nothing that matters."""
        model = self.model
        return (
            not self.subproblem.limited
            and self.change <= self.tol * model.residual_norm + 4.0 * model.noise
            and self.first_order_holds(10.0 * self.tol, 16.0 * model.noise)
        )

    def is_acceptable(self) -> bool:
        """The first-order conditions hold as well as the precision of the cost can show."""
        model = self.model
        visible = 4.0 * math.sqrt(model.noise * model.residual_norm)
        return self.first_order_holds(self.loose_tol, min(visible, 1e4 * model.noise))

    def is_near(self, slow: bool) -> bool:
        """Whether forward differences are about to limit the progress."""
        model = self.model
        double_root = slow and model.residual_norm <= 1e-10 * model.extent
        hemmed_in = self.subproblem.limited and self.subproblem.length <= 1e-6 * model.extent
        return (
            double_root
            or hemmed_in
            or (self.stationarity <= 1e-5 * model.residual_norm and model.is_feasible())
        )

    def find_starved(self) -> bool:
        """Set `reach` for each variable that is stationary only because its size is tiny.

        The floor under a scale lets a column vanish at a minimum. It also hides the slope of a
        variable that started far below its true size. `reach` is the size that its column suggests.
        """
        model, norm = self.model, self.model.residual_norm
        found = False
        for j in range(model.n):
            column = model.evaluator.residuals.column_norms[j]
            terms = norm * column
            for row in range(model.n, model.total):
                multiplier = self.subproblem.multipliers[row] * model.row_scale[row]
                terms += abs(multiplier * model.normals[row - model.n, j]) * model.scale[j]
            # A bound's multiplier balances nothing if it too is hidden by the size.
            pressure = abs(self.subproblem.multipliers[j]) / model.scale[j]
            hidden = pressure if pressure < 1e-3 * norm else 0.0
            unbalanced = (abs(self.gradient[j]) + hidden) * model.scale[j]
            self.reach[j] = 0.0
            if unbalanced > 3.0 * self.loose_tol * terms + 1e4 * model.noise * column:
                size, reach = model.evaluator.size[j], norm * norm / terms
                if model.lower[j] < model.upper[j] and 2.0 * size < reach < 1e6 * max(size, 1.0):
                    self.reach[j] = reach
                    found = True
        return found

    def assess(self, stalled: bool) -> None:
        """Set the accuracy of x and of the cost. This spends the subproblem's factorisation."""
        model, qp, size = self.model, self.subproblem.qp, self.model.evaluator.size
        norm, damping = model.residual_norm, self.subproblem.least_damping
        doubt = (1e-2 if stalled else 30.0 * self.loose_tol) * norm + 1e3 * model.noise
        if norm <= 1e-9 * model.extent:
            doubt += 30.0 * norm
        self.subproblem.load_rows()
        for row in range(model.total):
            multiplier = self.subproblem.multipliers[row] * model.row_scale[row]
            qp.side[row] = 0 if abs(multiplier) <= doubt else 1 if multiplier > 0.0 else -1
        self.subproblem.factorise_gauss_newton(damping)
        qp.hold_working_set()
        self.has_weak_direction = False
        freest = 0.0
        for j in range(model.n):
            spread = qp.spread(j)
            self.accuracy[j] = spread / model.scale[j]
            freest = max(freest, self.accuracy[j] * model.influence[j])
            if freest > WEAK or spread * spread * damping > 1e-4:  # Only the damping holds it.
                self.has_weak_direction = True
        # An error in an ill-conditioned Jacobian moves the point where the gradient vanishes.
        doubt += min(10.0 * model.evaluator.jacobian_error() * freest, 3e-3) * norm
        share = 1e-2 if stalled else 1e-5 if self.has_weak_direction else 1e-10
        for j in range(model.n):
            floor = 1e-6 * abs(model.values[j]) + share * size[j]
            self.accuracy[j] = max(min(doubt * self.accuracy[j], 1e-2 * size[j]), floor)
        self.cost_accuracy = (1e-3 if stalled else 1e-7) * norm * norm + doubt * doubt
        self.cost_accuracy += 100.0 * model.noise * norm + 4.0 * self.complementarity
