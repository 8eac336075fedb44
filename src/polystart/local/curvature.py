"""Secant estimates of the curvature that Gauss-Newton leaves out.

The Lagrangian's Hessian is JᵀJ + Σ rᵢ∇²rᵢ - Σ λᵢ∇²cᵢ. A step s shows the action of the two sums
as (J₊ - J)ᵀr₊ and (C₊ - C)ᵀλ.

The residual term is one matrix, sized and updated as by Dennis, Gay and Welsch, and used only while
it predicts the cost better than Gauss-Newton. Multipliers change too fast for that, so each
constraint has its own estimate, rebuilt from its last few changes of gradient by symmetric rank-one
updates. A constraint that is curved in few directions, as most are, is then known within a few
steps however large n is.
"""

import math

import numpy as np

from polystart.local import dense, lapack, vector
from polystart.local.evaluator import Point
from polystart.local.linearisation import Linearisation
from polystart.problem.arrays import Floats

SLOW = 0.2
"""While a step removes more than this share of the cost, Gauss-Newton needs no help."""
MEMORY_VALUES, LEAST_MEMORY = 100_000, 4
"""The constraints' changes of gradient are kept in about this many numbers, for some steps."""
LEAST_COSINE = 0.07
"""A rank-one term nearly orthogonal to its step is huge; this is relative to a random angle."""
SHORTEST_STEP = 300.0
"""In errors of the Jacobian: a change must be far above them to teach anything."""
ROUNDINGS = 10.0
"""Gauss-Newton's error in the cost must exceed this many rounding errors to count."""
EXPLAINED = 1e-6
"""A change of gradient that earlier terms miss by a smaller share needs no new one."""


class Curvature:
    """The secant terms, and their sum in scaled variables. Only upper triangles are stored."""

    def __init__(self, model: Linearisation) -> None:
        n, n_nonlinear = model.n, model.n_nonlinear
        self.model = model
        pool = self.model.evaluator.pool
        self.matrix = pool.rows(n, n)
        self.largest = 0.0  # of its elements
        self.in_use = False
        self.learning = False
        self.reset_frequency = 0
        self.was_reset = False
        self.residual_term = pool.rows(n, n)
        self.residual_term_helps = False
        self.memory = min(n + 1, max(LEAST_MEMORY, MEMORY_VALUES // (n * n_nonlinear + 1)))
        self.stored = 0
        self.steps = pool.rows(self.memory, n)
        self.scaled_steps = pool.rows(self.memory, n)
        self.step_lengths = pool.zeros(self.memory)
        self.changes = np.zeros((self.memory, n_nonlinear, n))
        self.terms = pool.rows(self.memory * n_nonlinear, n)
        self.coefficients = pool.zeros(self.memory * n_nonlinear)
        self.least_cosine = LEAST_COSINE / math.sqrt(n)
        self.weights = pool.zeros(n_nonlinear)
        self.step = pool.zeros(n)
        self.secant = pool.zeros(n)
        self.gradient_change = pool.zeros(n)
        self.work = pool.zeros(n)

    def reset(self) -> None:
        dense.clear(self.residual_term)
        self.residual_term_helps = False
        self.stored = 0
        self.in_use = self.was_reset = False
        vector.fill(self.weights, 0.0)

    def leave(self, old: Point, new: Point) -> None:
        """Record what is needed of the old Jacobians, before they are overwritten."""
        model = self.model
        n, slot = model.n, self.stored % self.memory
        for j in range(n):
            self.step[j] = new.x[j] - old.x[j]
            self.work[j] = self.step[j] * model.scale[j]
        # Over a very short step the Jacobians differ by their errors and not by curvature.
        shortest = SHORTEST_STEP * model.evaluator.jacobian_error() * model.magnitude
        self.learning = vector.norm(self.work, n) > shortest
        if not self.learning:
            return
        for j in range(n):
            self.steps[slot, j] = self.step[j]
            for i in range(model.n_nonlinear):
                self.changes[slot, i, j] = model.evaluator.constraints.columns[j, i]
        slope = vector.dot(model.gradient, self.work, n)
        gauss_newton = 0.5 * model.add_squared_change(2.0 * slope, self.work)
        dense.multiply_symmetric(self.residual_term, self.step, self.work)
        error = new.cost - old.cost - gauss_newton
        if abs(error) > ROUNDINGS * model.noise * model.residual_norm:
            remaining = error - 0.5 * vector.dot(self.step, self.work, n)
            self.residual_term_helps = abs(remaining) < 0.5 * abs(error) and (
                abs(old.cost - new.cost) < SLOW * old.cost
            )
        dense.multiply(model.evaluator.residuals.columns, new.r, self.secant)
        for j in range(n):
            self.gradient_change[j] = model.gradient[j] * model.scale[j]

    def arrive(self, multipliers: Floats) -> None:
        """Learn from the step, now that the model is linearised at its end."""
        model = self.model
        for i in range(model.n_nonlinear):
            self.weights[i] = -multipliers[model.first_nonlinear + i]
        if not self.learning:
            return
        slot = self.stored % self.memory
        for j in range(model.n):
            gradient = model.gradient[j] * model.scale[j]
            self.secant[j] = gradient - self.secant[j]
            self.gradient_change[j] = gradient - self.gradient_change[j]
            for i in range(model.n_nonlinear):
                now = model.evaluator.constraints.columns[j, i]
                self.changes[slot, i, j] = now - self.changes[slot, i, j]
        self.stored += 1
        self.update_residual_term()

    def update_residual_term(self) -> None:
        n, term, step, change = self.model.n, self.residual_term, self.step, self.gradient_change
        dense.multiply_symmetric(term, step, self.work)
        held = abs(vector.dot(step, self.work, n))
        seen = abs(vector.dot(step, self.secant, n))
        sizing = seen / held if held > seen else 1.0
        along = vector.dot(step, change, n)
        if not along > 0.0:
            for j in range(n):
                change[j] = step[j] * self.model.scale[j] * self.model.scale[j]
            along = vector.dot(step, change, n)
            if not along > 0.0:
                return
        for j in range(n):
            self.work[j] = self.secant[j] - sizing * self.work[j]
            change[j] /= along
        vector.add_scaled(self.work, -0.5 * vector.dot(self.work, step, n), change, n)
        for i in range(n):
            for j in range(i, n):
                term[i, j] = (
                    sizing * term[i, j] + self.work[i] * change[j] + change[i] * self.work[j]
                )

    def assemble(self, iteration: int) -> None:
        """Set `matrix` for the present scales."""
        model = self.model
        constrained = self.stored > 0 and vector.norm(self.weights, model.n_nonlinear) > 0.0
        self.was_reset = False
        if self.reset_frequency > 0 and iteration > 0 and not constrained:
            self.was_reset = iteration % self.reset_frequency == 0
        if self.was_reset:
            self.residual_term_helps = False
        self.in_use = constrained or self.residual_term_helps
        if not self.in_use:
            return
        dense.clear(self.matrix)
        if constrained:
            self.add_constraint_term()
        if self.residual_term_helps:
            for i in range(model.n):
                scale = model.scale[i]
                for j in range(i, model.n):
                    self.matrix[i, j] += self.residual_term[i, j] / scale / model.scale[j]
        total = largest = 0.0
        for i in range(model.n):
            for j in range(i, model.n):
                total += abs(self.matrix[i, j])
                largest = max(largest, abs(self.matrix[i, j]))
        self.largest = largest
        self.in_use = total > 0.0 and math.isfinite(total)

    def add_constraint_term(self) -> None:
        """Add -λᵢ Bᵢ for each active row, where Bᵢ is a sum of terms v vᵀ / (vᵀs)."""
        n, count = self.model.n, 0
        for slot in range(min(self.stored, self.memory)):
            for j in range(n):
                self.scaled_steps[slot, j] = self.steps[slot, j] * self.model.scale[j]
            self.step_lengths[slot] = vector.norm(self.scaled_steps[slot], n)
        for row in range(self.model.n_nonlinear):
            if self.weights[row] != 0.0:
                first = count
                for age in range(max(0, self.stored - self.memory), self.stored):
                    if self.find_term(row, age % self.memory, first, count):
                        count += 1
                for k in range(first, count):
                    self.coefficients[k] *= self.weights[row]
        if n >= lapack.MANY_VARIABLES:
            coefficients = np.asarray(self.coefficients)[:count]
            lapack.add_products(self.matrix, self.terms[:count], coefficients)
        else:
            for k in range(count):
                dense.add_outer(self.matrix, self.coefficients[k], self.terms[k])

    def find_term(self, row: int, slot: int, first: int, count: int) -> bool:
        """Set term `count` to what the row's earlier terms miss of one step. False if unsafe."""
        n, term = self.model.n, self.terms[count]
        for j in range(n):
            term[j] = self.changes[slot, row, j] / self.model.scale[j]
        seen = vector.norm(term, n)
        for k in range(first, count):
            along = vector.dot(self.terms[k], self.scaled_steps[slot], n)
            vector.add_scaled(term, -self.coefficients[k] * along, self.terms[k], n)
        missed = vector.norm(term, n) if count > first else seen
        if missed <= EXPLAINED * seen:
            return False
        along = vector.dot(term, self.scaled_steps[slot], n)
        if abs(along) <= self.least_cosine * missed * self.step_lengths[slot]:
            return False
        self.coefficients[count] = 1.0 / along
        return True

    def along(self, step: Floats) -> float:
        """Return uᵀSu."""
        if not self.in_use:
            return 0.0
        dense.multiply_symmetric(self.matrix, step, self.work)
        return vector.dot(step, self.work, self.model.n)
