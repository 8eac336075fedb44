"""A few Levenberg-Marquardt steps on the nonlinear variables, with the linear ones solved for."""

import math

import numpy as np

from polystart.local import dense, vector
from polystart.problem.arrays import Ints
from polystart.starts.scouting.separated import Separated

INF = float("inf")
FIRST_DAMPING, EASING, STIFFENING = 1e-2, 0.1, 10.0
TRIALS = 5
LEAST_GAIN = 1e-2
"""Steps that gain a smaller share of the cost are left to the solve."""
FURTHEST = 10.0
"""In one step, as a multiple of a variable's size: further off, a term is gone for good."""


class Polisher:
    def __init__(self, model: Separated, variables: Ints, precision: float) -> None:
        self.model, self.variables, self.q = model, variables, len(variables)
        self.share = 10.0 * math.sqrt(precision)
        self.columns = np.zeros((self.q, model.m))
        self.gram = np.zeros((self.q, self.q))
        self.scales, self.step = np.zeros(self.q), np.zeros(self.q)

    def polish(self, steps: int) -> float:
        model, damping = self.model, FIRST_DAMPING
        for _ in range(steps):
            before = model.cost
            if not 0.0 < before < INF:
                break
            self.differentiate()
            for _trial in range(TRIALS):
                if self.try_step(damping):
                    damping *= EASING
                    break
                damping = max(damping * STIFFENING, FIRST_DAMPING)
            if model.cost > (1.0 - LEAST_GAIN) * before:
                break
        return model.cost

    def differentiate(self) -> None:
        """Columns of unit length; zero for a variable with no effect."""
        model = self.model
        for i in range(self.q):
            j = self.variables[i]
            step = self.share * abs(model.x[j])
            step = step if model.x[j] + step <= model.upper[j] else -step
            vector.copy(model.trial, model.x, model.n)
            model.trial[j] += step
            model.forget()
            vector.fill(self.columns[i], 0.0)
            self.scales[i] = 0.0
            if model.evaluate() < INF:
                vector.add_scaled(model.trial_r, -1.0, model.r, model.m)
                length = vector.norm(model.trial_r, model.m)
                if length > 0.0:
                    vector.add_scaled(self.columns[i], 1.0 / length, model.trial_r, model.m)
                    self.scales[i] = step / length

    def try_step(self, damping: float) -> bool:
        model = self.model
        for i in range(self.q):
            self.gram[i, i] = 1.0 + damping
            for other in range(i):
                self.gram[other, i] = vector.dot(self.columns[i], self.columns[other], model.m)
            self.step[i] = -vector.dot(self.columns[i], model.r, model.m)
        if not dense.cholesky(self.gram):
            return False
        dense.solve_transposed(self.gram, self.step, self.q)
        dense.solve_upper(self.gram, self.step, self.q)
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
