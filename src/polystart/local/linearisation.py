"""The problem linearised at a point, in scaled variables.

A step p is written u = D p, where D follows the norms of the Jacobian's columns, so u has the units
of the residuals. Each constraint row is divided by the norm of its scaled gradient, so its value
is a distance in u. Nothing that follows depends on the units of x, r or c.
"""

import math

import numpy as np

from polystart.local import dense, lapack, vector
from polystart.local.evaluator import Evaluator, Point
from polystart.local.options import Options
from polystart.problem.arrays import Floats
from polystart.problem.problem import Problem

EPS = 2.0**-52
CHUNK = 256
"""Residuals factorised at a time, so that the work stays in cache and J is never copied."""
LEAST_INFLUENCE = 0.5
"""Changing a variable by its whole size counts as changing the residuals by at least this share.

Without it a variable that the model hardly responds to is thrown far out onto a plateau.
"""
SCALE_MEMORY = 0.8
"""A column that shrinks is remembered, less this factor for each iteration since."""
STEADY = 2.0
"""A column that changes by less than this factor over a step was nearly linear."""
STEPS_IN_A_SIZE = 3.0
"""Such a step suggests room for a few more."""
MOST_MEMORY = 1e4
"""A remembered column may exceed the present one by this factor, or the variable freezes."""
WILD = 10.0
"""A size that would change r by this many times all its terms says nothing of the variable."""
ROUNDINGS = 4.0
"""A row's value gathers a few rounding errors, and its tolerance must stand clear of them."""
LEAST_ROW_SLOPE = 0.1
"""A violated row counts as no farther away than the size of x over this share."""


class Linearisation:
    """Scales, the factor of J, and the constraint rows: variables, linear, then nonlinear."""

    def __init__(
        self, problem: Problem, options: Options, evaluator: Evaluator, lower: Floats, upper: Floats
    ) -> None:
        n, total = problem.n, len(lower)
        self.evaluator = evaluator
        pool = self.evaluator.pool
        self.n = n
        self.m = evaluator.residuals.size
        self.n_nonlinear = evaluator.constraints.size
        self.first_nonlinear = total - self.n_nonlinear
        self.total = total
        self.linear = np.array(problem.linear, order="C")
        self.lower = lower
        self.upper = upper
        self.precision = options.function_precision
        self.linear_tol = options.linear_feasibility_tol
        self.nonlinear_tol = options.feasibility_tol

        self.influence = pool.zeros(n)  # the scale that this point alone suggests
        self.last_norms = pool.zeros(n)
        self.recent_norms = pool.zeros(n)
        self.natural_sizes = pool.zeros(n)
        self.scale = pool.zeros(n)
        self.factor = np.zeros((n, n + 1))
        self.gradient = pool.zeros(n)
        self.chunk = np.zeros((n + 1, min(self.m, CHUNK)))
        self.normals = pool.rows(total - n, n)
        self.values = pool.zeros(total)
        self.row_scale = pool.zeros(total)  # a row's change for a unit step in u
        self.rounding = pool.zeros(total)
        self.tolerance = pool.zeros(total)
        self.is_large = self.m >= n and self.m * n * n > lapack.MUCH_WORK
        self.uses_gram = False
        self.gram = pool.rows(n if self.is_large else 0, n)  # the scaled JᵀJ, its upper triangle
        self.has_factor = False
        self.point: Point | None = None
        self.residual_norm = 0.0
        self.magnitude = 0.0  # of the terms that cancel to give r
        self.extent = 0.0  # ‖D size‖: the length of a step as large as x itself
        self.noise = 0.0  # the rounding error in r

    def reset(self) -> None:
        vector.fill(self.recent_norms, 0.0)
        self.uses_gram = self.is_large

    def update(self, point: Point) -> None:
        """Linearise at the point where the evaluator last took derivatives."""
        self.rescale(point)
        self.point, self.has_factor = point, False
        dense.multiply(self.evaluator.residuals.columns, point.r, self.gradient)
        for j in range(self.n):
            self.gradient[j] /= self.scale[j]
        if self.uses_gram:
            self.form_gram()
        else:
            self.require_factor()
        for j in range(self.n):
            self.values[j] = point.x[j]
            self.row_scale[j] = 1.0 / self.scale[j]
        if self.total > self.n:
            for j in range(self.n):
                self.natural_sizes[j] = self.natural_size(j, point)
        for row in range(self.n, self.total):
            self.update_row(row, point)

    def enlarge_sizes(self, old: Point, new: Point) -> None:
        """A variable whose column held steady over a step is at least as large as that step."""
        evaluator = self.evaluator
        for j in range(self.n):
            norm = evaluator.residuals.column_norms[j]
            if norm / STEADY < self.last_norms[j] < STEADY * norm:
                proven = min(
                    STEPS_IN_A_SIZE * abs(new.x[j] - old.x[j]), math.sqrt(2.0 * new.cost) / norm
                )
                evaluator.typical[j] = max(evaluator.typical[j], proven)
                evaluator.size[j] = max(evaluator.size[j], proven)

    def rescale(self, point: Point) -> None:
        norms, size = self.evaluator.residuals.column_norms, self.evaluator.size
        self.residual_norm = math.sqrt(2.0 * point.cost)
        terms = largest = 0.0
        for j in range(self.n):
            terms += (norms[j] * point.x[j]) * (norms[j] * point.x[j])
            largest = max(largest, norms[j] * size[j])
        self.magnitude = self.residual_norm + (
            math.sqrt(terms) if math.isfinite(terms) else largest
        )
        self.noise = max(self.precision * self.magnitude, self.evaluator.residual_differences.noise)
        largest = max(largest, self.residual_norm)
        if largest == 0.0:
            largest = 1.0
        # Small residuals must not make the steps towards feasibility look small too.
        remaining = max(self.residual_norm, largest * self.relative_violation(point))
        extent = 0.0
        for j in range(self.n):
            influence = max(norms[j], LEAST_INFLUENCE * remaining / size[j])
            if norms[j] == 0.0:
                influence = largest / size[j]
            self.influence[j] = influence
            self.last_norms[j] = norms[j]
            self.recent_norms[j] = max(norms[j], SCALE_MEMORY * self.recent_norms[j])
            self.scale[j] = min(max(influence, self.recent_norms[j]), MOST_MEMORY * influence)
            extent += (self.scale[j] * size[j]) * (self.scale[j] * size[j])
        self.extent = math.sqrt(extent)

    def relative_violation(self, point: Point) -> float:
        """The worst violation, as a share of what moving x by its own size would change."""
        columns, worst = self.evaluator.constraints.columns, 0.0
        for i in range(self.n_nonlinear):
            excess = self.excess(self.first_nonlinear + i, point.c[i])
            if excess > 0.0:
                reach = excess
                for j in range(self.n):
                    reach += abs(columns[j, i]) * self.evaluator.size[j]
                worst = max(worst, excess / reach)
        return worst

    def form_gram(self) -> None:
        lapack.multiply_rows(self.evaluator.residuals.columns, self.gram)
        for i in range(self.n):
            scale = self.scale[i]
            for j in range(i, self.n):
                self.gram[i, j] /= scale * self.scale[j]

    def require_factor(self) -> None:
        """Set `factor`. With JᵀJ at hand, a step that uses a secant term does without it."""
        if self.has_factor:
            return
        self.has_factor = True
        if self.uses_gram:
            self.uses_gram = lapack.factor_by_gram(self.gram, self.gradient, self.factor)
        if not self.uses_gram:
            assert self.point is not None
            self.factorise(self.point)

    def factorise(self, point: Point) -> None:
        n, columns, chunk = self.n, self.evaluator.residuals.columns, self.chunk
        dense.clear(self.factor)
        first = 0
        while first < self.m:
            length = min(CHUNK, self.m - first)
            for j in range(n):
                inverse = 1.0 / self.scale[j] if self.lower[j] < self.upper[j] else 0.0
                for i in range(length):
                    chunk[j, i] = columns[j, first + i] * inverse
            for i in range(length):
                chunk[n, i] = point.r[first + i]
            dense.absorb(self.factor, chunk, length, False)
            first += length

    def update_row(self, row: int, point: Point) -> None:
        n, normal = self.n, self.normals[row - self.n]
        if row < self.first_nonlinear:
            vector.copy(normal, self.linear[row - n], n)
            value = vector.dot(normal, point.x, n)
            precision, tolerance = EPS, self.linear_tol
        else:
            for j in range(n):
                normal[j] = self.evaluator.constraints.columns[j, row - self.first_nonlinear]
            value = point.c[row - self.first_nonlinear]
            precision, tolerance = self.precision, self.nonlinear_tol
        terms = reach = abs(value)
        for j in range(n):
            terms += abs(normal[j] * point.x[j])
            reach += abs(normal[j]) * self.natural_sizes[j]
        for j in range(n):
            normal[j] /= self.scale[j]
        self.values[row] = value
        self.rounding[row] = ROUNDINGS * precision * terms
        self.tolerance[row] = max(tolerance * min(reach, 1.0), ROUNDINGS * self.rounding[row])
        # A violated row whose gradient vanishes must not get an unbounded weight.
        scale = max(vector.norm(normal, n), LEAST_ROW_SLOPE * self.excess(row, value) / self.extent)
        if not scale > 0.0:
            scale = 1.0 / self.extent
        self.row_scale[row] = scale
        for j in range(n):
            normal[j] /= scale

    def natural_size(self, j: int, point: Point) -> float:
        """The variable's size, unless only a wild start makes that larger than matters to r."""
        size, norm = self.evaluator.size[j], self.evaluator.residuals.column_norms[j]
        if norm * size <= WILD * self.magnitude:
            return size
        return max(abs(point.x[j]), WILD * self.magnitude / norm, EPS * size)

    def add_squared_change(self, total: float, step: Floats) -> float:
        """Return total + ‖R u‖², the squared change in the linearised residuals over a step."""
        if not self.has_factor:
            squares = 0.0
            for i in range(self.n):
                half = 0.5 * self.gram[i, i] * step[i]
                squares += step[i] * vector.add_dot(half, self.gram[i], step, i + 1, self.n)
            return total + 2.0 * max(squares, 0.0)
        for i in range(self.n):
            along = vector.add_dot(0.0, self.factor[i], step, i, self.n)
            total += along * along
        return total

    def excess(self, row: int, value: float) -> float:
        """By how much a value lies outside its row's range."""
        return max(self.lower[row] - value, value - self.upper[row], 0.0)

    def infeasibility(self, c: Floats) -> float:
        """The norm of the scaled violations of the nonlinear rows."""
        total = 0.0
        for i in range(self.n_nonlinear):
            row = self.first_nonlinear + i
            distance = self.excess(row, c[i]) / self.row_scale[row]
            total += distance * distance
        return math.sqrt(total)

    def infeasibility_noise(self) -> float:
        total = 0.0
        for row in range(self.first_nonlinear, self.total):
            gap = min(self.values[row] - self.lower[row], self.upper[row] - self.values[row])
            if gap <= self.tolerance[row]:
                total += self.rounding[row] / self.row_scale[row]
        return total

    def is_feasible(self) -> bool:
        for row in range(self.n, self.total):
            if self.excess(row, self.values[row]) > self.tolerance[row]:
                return False
        return True

    def violation(self) -> float:
        """The largest violation, in the user's units."""
        worst = 0.0
        for row in range(self.n, self.total):
            worst = max(worst, self.excess(row, self.values[row]))
        return worst
