"""The elastic step: how far the linearised constraints can be met within a radius.

    minimise ½‖s‖² + ½μ‖u‖²  subject to the bounds, the linear rows, and lower ≤ C u + s ≤ upper

with μ raised until ‖u‖ fits. This always has a solution. The main QP then asks only for what this
step achieves (Byrd and Omojokun), so it is consistent too.
"""

import math

from polystart.local import vector
from polystart.local.linearisation import Linearisation
from polystart.local.pool import Pool
from polystart.local.qp import ActiveSetQP
from polystart.local.range_qp import make_qp

LEAST_DAMPING = 1e-12
TRIALS = 12
"""Of Newton's method on μ."""
CLOSE_FIT = 1.1
"""The factor by which the step may exceed the radius."""
STEP_ERROR = 1e-8
"""The main QP may miss the moved rows by this share of the step."""


class ElasticStep:
    """A QP in the step and one slack for each nonlinear row."""

    def __init__(self, model: Linearisation, limit: int) -> None:
        self.model = model
        self.qp = make_qp(model.n + model.n_nonlinear, model.total - model.n, limit, Pool())
        self.qp.is_diagonal = True
        self.length = 0.0
        self.limited = False
        n = self.model.n
        for i in range(self.model.n_nonlinear):
            self.qp.normals[self.model.first_nonlinear - n + i, n + i] = 1.0
            self.qp.factor[n + i, n + i] = 1.0

    def relax(self, main: ActiveSetQP, radius: float) -> bool:
        """Move the main QP's nonlinear rows to where a step within the radius can reach them."""
        model, qp = self.model, self.qp
        self.load(main)
        damping, violation = LEAST_DAMPING, self.violation(main)
        self.limited = False
        for _ in range(TRIALS):
            for j in range(model.n):
                qp.factor[j, j] = math.sqrt(damping)
            if not qp.solve():
                return False
            self.length = vector.norm(qp.step, model.n)
            if self.length <= CLOSE_FIT * radius:
                break
            self.limited = True
            for i in range(model.n_nonlinear):
                qp.step[model.n + i] = 0.0
            sensitivity = qp.damping_sensitivity()
            # No damping beyond this is needed, even where the step ends at a vertex and ignores it.
            enough = max(violation / radius, (violation / radius) * (violation / radius))
            change = (self.length / radius - 1.0) * self.length * self.length
            if change < sensitivity * enough:
                damping += change / sensitivity
            else:
                damping = math.sqrt(damping * enough) if damping < 0.25 * enough else enough
        for row in range(model.first_nonlinear, model.total):
            reached = vector.dot(main.normals[row - model.n], qp.step, model.n)
            if main.lower[row] == main.upper[row]:
                main.lower[row] = main.upper[row] = reached
            else:
                main.lower[row] = min(main.lower[row], reached)
                main.upper[row] = max(main.upper[row], reached)
            main.allowance[row] = max(main.allowance[row], STEP_ERROR * self.length)
        return True

    def violation(self, main: ActiveSetQP) -> float:
        squares = 0.0
        for row in range(self.model.first_nonlinear, self.model.total):
            excess = max(main.lower[row], -main.upper[row], 0.0)
            squares += excess * excess
        return math.sqrt(squares)

    def load(self, main: ActiveSetQP) -> None:
        model, qp = self.model, self.qp
        for row in range(model.total):
            own = row if row < model.n else row + model.n_nonlinear
            qp.lower[own] = main.lower[row]
            qp.upper[own] = main.upper[row]
            qp.rounding[own] = main.rounding[row]
            qp.allowance[own] = main.allowance[row]
            qp.side[own] = main.side[row]
            if row >= model.n:
                vector.copy(qp.normals[row - model.n], main.normals[row - model.n], model.n)
