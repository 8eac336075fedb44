"""How well a final point is determined, which decides whether two ends are one minimum."""

from polystart.local.optimality import Optimality

WEAK = 1e6
"""A variable this much freer than its own column suggests lies along a nearly flat direction."""
STALLED_DOUBT, STALLED_COST = 1e-2, 1e-3
"""The shares of r, and of the cost, that a stalled end may be off by."""
MARGIN = 30.0
"""Two ends of one minimum differ by several times what either test allowed."""
X_ROUNDINGS, COST_ROUNDINGS = 1e3, 100.0
"""Rounding errors of r that may have gathered in x and in the cost."""
ROOT, SHRUNK = 1e-9, 1e-4
"""Residuals this small beside x, and beside the first, are those of a root: all of them is error.

The first test alone would pass any fit to an axis that begins far from zero.
"""
DAMPED = 1e-4
"""When the damping has this share of a variable's stiffness, little else holds it."""
MOST_JACOBIAN_DOUBT = 3e-3
"""The largest share of r that errors in the Jacobian are blamed for."""
SAME_X, SAME_COST = 1e-6, 1e-7
"""Nobody wants two minima that agree to these shares."""
FLOOR, WEAK_FLOOR, CEILING = 1e-10, 1e-5, 1e-2
"""Limits on a variable's accuracy, as shares of its size."""
INDEPENDENT = 1e-11
"""The least sine of a row that is held. A singular J makes distinct rows look nearly parallel."""


class Accuracy:
    """How far `x` and `cost` may be from those of the minimum."""

    def __init__(self, optimality: Optimality) -> None:
        self.optimality = optimality
        self.model = self.optimality.model
        self.subproblem = self.optimality.subproblem
        pool = self.model.evaluator.pool
        self.x = pool.zeros(self.model.n)
        self.spreads = pool.zeros(self.model.n)  # in u, for a unit change in r
        self.cost = 0.0
        self.has_weak_direction = False

    def assess(self, stalled: bool) -> None:
        """Set the accuracy of x and of the cost. This spends the subproblem's factorisation."""
        model, qp, size = self.model, self.subproblem.qp, self.model.evaluator.size
        norm, damping = model.residual_norm, self.subproblem.least_damping
        doubt = (
            STALLED_DOUBT if stalled else MARGIN * self.optimality.loose_tol
        ) * norm + X_ROUNDINGS * model.noise
        if norm <= min(ROOT * model.extent, SHRUNK * self.optimality.first_norm):
            doubt += MARGIN * norm
        self.subproblem.load_rows()
        for row in range(model.total):
            multiplier = self.subproblem.multipliers[row] * model.row_scale[row]
            qp.side[row] = 0 if abs(multiplier) <= doubt else 1 if multiplier > 0.0 else -1
        self.subproblem.factorise_gauss_newton(damping)
        qp.hold_working_set(INDEPENDENT)
        qp.measure_spreads(self.spreads)
        self.has_weak_direction = False
        freest = 0.0
        for j in range(model.n):
            spread = self.spreads[j]
            self.x[j] = spread / model.scale[j]
            freest = max(freest, self.x[j] * model.influence[j])
            if freest > WEAK or spread * spread * damping > DAMPED:
                self.has_weak_direction = True
        # An error in an ill-conditioned Jacobian moves the point where the gradient vanishes.
        doubt += min(10.0 * model.evaluator.jacobian_error() * freest, MOST_JACOBIAN_DOUBT) * norm
        share = STALLED_DOUBT if stalled else WEAK_FLOOR if self.has_weak_direction else FLOOR
        for j in range(model.n):
            floor = SAME_X * abs(model.values[j]) + share * size[j]
            self.x[j] = max(min(doubt * self.x[j], CEILING * size[j]), floor)
        self.cost = (STALLED_COST if stalled else SAME_COST) * norm * norm + doubt * doubt
        self.cost += COST_ROUNDINGS * model.noise * norm + 4.0 * self.optimality.complementarity
