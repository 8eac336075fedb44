"""A few Levenberg-Marquardt steps on the nonlinear variables, with the linear ones solved for.

The linear variables take part in each step undamped, which gives Kaufman's (1975) Jacobian.
"""

import math

import numpy as np

from polystart.local import dense, vector
from polystart.problem.arrays import Floats, Ints
from polystart.starts.scouting.separated import Separated

INF = float("inf")
FIRST_DAMPING, EASING, STIFFENING = 1e-2, 0.1, 10.0
LEAST_DAMPING = 1e-9
TRIALS = 5
FURTHEST = 10.0
"""In one step, as a multiple of a variable's size: further off, a term is gone for good."""


class Polisher:
    def __init__(
        self, model: Separated, variables: Ints, precision: float, steepest: float
    ) -> None:
        """A point is discarded if r changes by more than `steepest` with a variable's logarithm."""
        self.steepest = steepest
        self.model, self.variables, self.q = model, variables, len(variables)
        self.share = 10.0 * math.sqrt(precision)
        self.size = self.q + model.k
        self.columns = np.zeros((self.size, model.m))
        self.products = np.zeros((self.size, self.size))
        self.gram = np.zeros((self.size, self.size))
        self.scales, self.slopes = np.zeros(self.size), np.zeros(self.size)
        self.step = np.zeros(self.size)

    def polish(self, steps: int, least_gain: float) -> float:
        """Stop short of a step that gains less than that share of the cost."""
        model, damping = self.model, FIRST_DAMPING
        for _ in range(steps):
            before = model.cost
            if not 0.0 < before < INF:
                break
            self.differentiate()
            if self.is_too_steep():
                model.forget_best()
                break
            for _trial in range(TRIALS):
                if self.solve_step(damping) <= least_gain * before:
                    return model.cost
                if self.try_step():
                    damping = max(damping * EASING, LEAST_DAMPING)
                    break
                damping = max(damping * STIFFENING, EASING * FIRST_DAMPING)
            if model.cost > (1.0 - least_gain) * before:
                break
        return model.cost

    def differentiate(self) -> None:
        """Columns of unit length; zero for a variable with no effect."""
        model = self.model
        is_exact = model.call_jacobian()
        for i in range(self.q):
            if is_exact:
                self.set_column(i, model.sampler.columns[self.variables[i]], 1.0)
            else:
                self.difference(i)
        for i in range(model.k):
            self.set_column(self.q + i, model.columns[i], 1.0)
        for i in range(self.size):
            self.slopes[i] = vector.dot(self.columns[i], model.r, model.m)
            for other in range(i):
                self.products[other, i] = vector.dot(self.columns[i], self.columns[other], model.m)

    def is_too_steep(self) -> bool:
        for i in range(self.q):
            if 0.0 < self.steepest * abs(self.scales[i]) < abs(self.model.x[self.variables[i]]):
                return True
        return False

    def difference(self, i: int) -> None:
        model, j = self.model, self.variables[i]
        step = self.share * abs(model.x[j])
        step = step if model.x[j] + step <= model.upper[j] else -step
        vector.copy(model.trial, model.x, model.n)
        model.trial[j] += step
        if model.call(model.trial):
            vector.add_scaled(model.sampler.values, -1.0, model.r, model.m)
        else:
            vector.fill(model.sampler.values, 0.0)
        self.set_column(i, model.sampler.values, step)

    def set_column(self, i: int, change: Floats, step: float) -> None:
        length = vector.norm(change, self.model.m)
        vector.fill(self.columns[i], 0.0)
        self.scales[i] = 0.0
        if 0.0 < length < INF:
            vector.add_scaled(self.columns[i], 1.0 / length, change, self.model.m)
            self.scales[i] = step / length

    def solve_step(self, damping: float) -> float:
        """Returns at least what the step promises to gain."""
        for i in range(self.size):
            self.gram[i, i] = 1.0 + (damping if i < self.q else LEAST_DAMPING)
            for other in range(i):
                self.gram[other, i] = self.products[other, i]
            self.step[i] = -self.slopes[i]
        if not dense.cholesky(self.gram):
            return 0.0
        dense.solve_transposed(self.gram, self.step, self.size)
        dense.solve_upper(self.gram, self.step, self.size)
        return -vector.dot(self.step, self.slopes, self.size)

    def try_step(self) -> bool:
        model = self.model
        vector.copy(model.trial, model.x, model.n)
        for i in range(self.q):
            j = self.variables[i]
            reach = FURTHEST * abs(model.x[j])
            value = model.x[j] + min(max(self.step[i] * self.scales[i], -reach), reach)
            # Half way to a side that is in the way, since a variable at zero has no size left.
            if value <= model.lower[j]:
                value = 0.5 * (model.x[j] + model.lower[j])
            elif value >= model.upper[j]:
                value = 0.5 * (model.x[j] + model.upper[j])
            model.trial[j] = value
        model.forget()
        return model.keep_if_better(model.evaluate())
