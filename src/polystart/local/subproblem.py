"""The step of one iteration: a damped QP, fitted to a trust radius.

    minimise ½‖R u + z‖² + ½uᵀS u + ½μ‖u‖²  subject to the linearised constraints

R and z come from the QR factor of the scaled J, and S is the secant term. Without S the damping is
folded into R by reflections, unless J is large and well enough conditioned for JᵀJ. μ is the least
value that makes the problem convex and keeps ‖u‖ within the radius, found by Newton's method on
1/‖u‖ (Moré).
"""

import math

from polystart.local import dense, lapack, vector
from polystart.local.curvature import Curvature
from polystart.local.elastic import ElasticStep
from polystart.local.linearisation import Linearisation
from polystart.local.range_qp import make_qp
from polystart.problem.arrays import Floats

INF = float("inf")
NORMAL_SHARE = 0.8
"""The share of the radius that may be spent on reaching the constraints."""
LEAST_DAMPING, LEAST_QP_DAMPING, LEAST_SECANT_DAMPING = 1e-20, 1e-16, 1e-14
"""What keeps the factor nonsingular: alone, inverted for constraints, and from a Cholesky."""
CLOSE_FIT, ROUGH_FIT = 1.1, 2.0
"""The factor by which a step may miss the radius, for a small and a large problem."""
NEARLY_FEASIBLE = 0.1
"""Rows within this share of the radius leave room for damping alone to fit the step."""
DIFFERENCED_SLOPE_ERROR, EXACT_SLOPE_ERROR = 1e-6, 1e-13
"""The relative error of a row's gradient."""
UNMET = 1e-4
"""The elastic step's own damping leaves less than this share of a violation."""
RADIUS_TRIALS, CONVEXITY_TRIALS = 15, 30
"""Factorisations allowed for fitting the radius, and for making the Hessian definite."""
BRACKET = 1e-6
"""Bisecting μ in its logarithm needs a lower end above zero: this share of the upper."""
STIFFNESS = 100.0
"""The penalty for leaving the working set outweighs any negative curvature by this."""
FIRST_SHIFT, SHIFT_GROWTH = 1e-6, 10.0
"""μ for an indefinite Hessian begins at this share of its size, and grows by this factor."""


class Subproblem:
    """Computes `step`, and the multipliers and working set that go with it."""

    def __init__(self, model: Linearisation, curvature: Curvature, limit: int) -> None:
        n = model.n
        self.model = model
        pool = self.model.evaluator.pool
        self.curvature = curvature
        self.qp = make_qp(n, model.total - n, limit, pool)
        self.qp.normals = model.normals
        self.elastic: ElasticStep | None = None
        self.step = pool.zeros(n)
        self.multipliers = pool.zeros(model.total)  # in the user's units
        self.length = 0.0
        self.damping = 0.0
        self.limited = False  # by the radius
        self.relaxed = False  # the linearised constraints are not all met
        self.modified = False  # the secant model was not convex
        self.lenient = False  # violations within tolerance are left as they are
        self.iterations = 0
        self.least_damping = LEAST_DAMPING if model.total == n else LEAST_QP_DAMPING
        self.is_large = n >= lapack.MANY_VARIABLES
        # Each trial damping costs a factorisation, so a large problem fits the radius roughly.
        self.margin = ROUGH_FIT if self.is_large else CLOSE_FIT
        self.by_cholesky = False
        self.columns = pool.rows(n + 1, n)
        self.hessian = pool.rows(n, n)
        self.gradient = pool.zeros(n)
        self.curvature_size = 0.0
        self.work = pool.zeros(n)

    def reset(self) -> None:
        for row in range(self.model.total):
            self.qp.side[row] = 0
            self.qp.multipliers[row] = 0.0
            self.multipliers[row] = 0.0
        vector.fill(self.step, 0.0)
        self.modified = False

    def solve(self, radius: float) -> bool:
        """Find the step. False only if the QP breaks down or runs out of iterations."""
        self.iterations = 0
        self.lenient = False
        if self.solve_once(radius):
            return True
        if self.qp.exhausted:
            return False
        self.curvature.in_use = False
        self.lenient = True
        return self.solve_once(radius)

    def estimate_multipliers(self, radius: float) -> None:
        """By a short Gauss-Newton step. Chasing rounding in dependent rows would make them huge."""
        self.curvature.in_use, self.lenient = False, True
        self.solve_once(radius)
        self.lenient = False  # What these multipliers gain by a violation counts against them.

    def solve_once(self, radius: float) -> bool:
        model = self.model
        self.load_rows()
        self.relaxed = self.limited = False
        self.prepare_hessian()
        solved = self.solve_damped(self.least_damping)
        if solved and self.is_nearly_feasible(radius):
            solved = self.fit_radius(radius)
        if not solved or self.length > self.margin * radius:
            if model.n_nonlinear > 0 and not model.is_feasible():
                solved = self.solve_relaxed(radius)
            solved = solved and self.fit_radius(radius)
        if solved:
            vector.copy(self.step, self.qp.step, model.n)
            for row in range(model.total):
                self.multipliers[row] = self.qp.multipliers[row] / model.row_scale[row]
        return solved

    def is_nearly_feasible(self, radius: float) -> bool:
        """Whether the constraints are so close that damping alone will probably fit the step."""
        model = self.model
        for row in range(model.first_nonlinear, model.total):
            if (
                model.excess(row, model.values[row])
                > NEARLY_FEASIBLE * radius * model.row_scale[row]
            ):
                return False
        return True

    def load_rows(self) -> None:
        model, qp = self.model, self.qp
        differenced = model.evaluator.constraint_differences.used
        for row in range(model.total):
            inverse = 1.0 / model.row_scale[row]
            qp.lower[row] = (model.lower[row] - model.values[row]) * inverse
            qp.upper[row] = (model.upper[row] - model.values[row]) * inverse
            qp.rounding[row] = model.rounding[row] * inverse
            qp.allowance[row] = model.tolerance[row] * inverse
            if self.lenient and model.excess(row, model.values[row]) <= model.tolerance[row]:
                if qp.lower[row] == qp.upper[row]:
                    qp.lower[row] = qp.upper[row] = 0.0
                qp.lower[row] = min(qp.lower[row], 0.0)
                qp.upper[row] = max(qp.upper[row], 0.0)
            if row >= model.first_nonlinear:
                qp.slope_error[row] = DIFFERENCED_SLOPE_ERROR if differenced else EXACT_SLOPE_ERROR

    def solve_relaxed(self, radius: float) -> bool:
        if self.elastic is None:
            self.elastic = ElasticStep(self.model, self.qp.limit + 2 * self.model.n_nonlinear)
        if not self.elastic.relax(self.qp, NORMAL_SHARE * radius):
            return False
        model, qp = self.model, self.qp
        left = wanted = 0.0
        for row in range(model.first_nonlinear, model.total):
            reached = vector.dot(qp.normals[row - model.n], self.elastic.qp.step, model.n)
            value = model.values[row] + reached * model.row_scale[row]
            left += model.excess(row, value) / model.row_scale[row]
            wanted += model.excess(row, model.values[row]) / model.row_scale[row]
        self.relaxed = left > UNMET * wanted
        self.limited = self.elastic.limited
        if self.solve_damped(self.least_damping):
            return True
        if qp.exhausted:
            return False
        # The relaxed rows may leave a single point, which rounding can hide: the elastic step.
        vector.copy(qp.step, self.elastic.qp.step, model.n)
        self.reset()
        self.length = self.elastic.length
        self.relaxed = True
        return True

    def fit_radius(self, radius: float) -> bool:
        if self.length <= self.margin * radius:
            return True
        self.limited = True
        low = self.damping
        pull = vector.norm(self.model.gradient, self.model.n)
        high = low + 10.0 * (pull / radius + self.curvature_size + 1.0)
        for _ in range(RADIUS_TRIALS):
            sensitivity = self.qp.damping_sensitivity()
            damping = INF
            if sensitivity > 0.0:
                change = (self.length / radius - 1.0) * self.length * self.length / sensitivity
                damping = self.damping + change
            if not low < damping < high:
                damping = math.sqrt(max(low, BRACKET * high) * high)
            if not self.solve_damped(damping):
                return False
            if self.length > self.margin * radius:
                low = self.damping
            elif self.length < radius / self.margin:
                high = self.damping
            else:
                break
        return True

    def prepare_hessian(self) -> None:
        model, n, in_use = self.model, self.model.n, self.curvature.in_use
        self.curvature_size = 0.0
        if not in_use:
            model.require_factor()
        self.by_cholesky = in_use or (self.is_large and model.uses_gram)
        if not self.by_cholesky:
            return
        if in_use:
            self.curvature_size = self.curvature.largest
        for i in range(n):
            for j in range(i, n):
                self.hessian[i, j] = self.curvature.matrix[i, j] if in_use else 0.0
        if model.uses_gram:
            for i in range(n):
                for j in range(i, n):
                    self.hessian[i, j] += model.gram[i, j]
        elif self.is_large:
            lapack.add_products(self.hessian, model.factor, None)
        else:
            for k in range(n):
                dense.add_outer(self.hessian, 1.0, model.factor[k])

    def solve_damped(self, damping: float) -> bool:
        self.modified = False
        if self.by_cholesky:
            if not self.factorise_secant_model(damping):
                return False
        else:
            self.factorise_gauss_newton(damping)
        solved = self.qp.solve()
        self.iterations += self.qp.iterations
        self.length = vector.norm(self.qp.step, self.model.n)
        return solved and math.isfinite(self.length)

    def factorise_gauss_newton(self, damping: float) -> None:
        n = self.model.n
        self.model.require_factor()
        self.damping = damping
        if self.is_large:
            lapack.damp(self.model.factor, damping, self.qp.factor)
            return
        dense.clear(self.columns)
        for i in range(n):
            self.columns[i, i] = math.sqrt(damping)
            for j in range(i, n + 1):
                self.qp.factor[i, j] = self.model.factor[i, j]
        dense.absorb(self.qp.factor, self.columns, n, True)

    def factorise_secant_model(self, damping: float) -> bool:
        """Factorise RᵀR + S + μI, making it definite if need be.

        It has to be definite only along the working set, so the first remedy is a penalty for
        leaving that set, which changes nothing while the set stays active. The second is more μ.
        """
        n, factor = self.model.n, self.qp.factor
        damping = max(damping, LEAST_SECANT_DAMPING)
        stiffness = 0.0
        for _ in range(CONVEXITY_TRIALS):
            vector.copy(self.gradient, self.model.gradient, n)
            for i in range(n):
                for j in range(i, n):
                    factor[i, j] = self.hessian[i, j]
                factor[i, i] += damping
            if stiffness > 0.0:
                self.stiffen(stiffness)
            if lapack.cholesky(factor) if self.is_large else dense.cholesky(factor):
                dense.solve_transposed(factor, self.gradient, n)
                for i in range(n):
                    factor[i, n] = self.gradient[i]
                self.damping = damping
                return True
            if stiffness == 0.0 and self.has_working_set():
                stiffness = STIFFNESS * (1.0 + self.curvature_size)
            else:
                damping = max(SHIFT_GROWTH * damping, FIRST_SHIFT * self.curvature_size)
                self.modified = True
        return False

    def has_working_set(self) -> bool:
        for row in range(self.model.total):
            if self.qp.side[row] != 0:
                return True
        return False

    def stiffen(self, stiffness: float) -> None:
        n, qp = self.model.n, self.qp
        for row in range(self.model.total):
            if qp.side[row] == 0:
                continue
            target = qp.target(row, qp.side[row])
            if row < n:
                qp.factor[row, row] += stiffness
                self.gradient[row] -= stiffness * target
            else:
                dense.add_outer(qp.factor, stiffness, qp.normals[row - n])
                vector.add_scaled(self.gradient, -stiffness * target, qp.normals[row - n], n)

    def correct(self, residual_error: Floats, constraint_error: Floats) -> bool:
        """Solve again, allowing for what the linear models missed at a trial point.

        For the constraints this is the second-order correction, and for the residuals it is
        geodesic acceleration. The errors add to those of earlier calls. The step is in `qp.step`.
        """
        model, qp = self.model, self.qp
        dense.multiply(model.evaluator.residuals.columns, residual_error, self.work)
        for j in range(model.n):
            self.work[j] *= 1.0 / model.scale[j] if model.lower[j] < model.upper[j] else 0.0
        for i in range(model.n_nonlinear):
            row = model.first_nonlinear + i
            qp.lower[row] -= constraint_error[i] / model.row_scale[row]
            qp.upper[row] -= constraint_error[i] / model.row_scale[row]
        return qp.solve_again(self.work)
