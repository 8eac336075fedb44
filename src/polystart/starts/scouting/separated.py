"""The cost as a function of the nonlinear variables alone (Golub and Pereyra, 1973).

With r(x) = r₀ + Σ aⱼ cⱼ, where r₀ and the columns cⱼ depend on the other variables, the best aⱼ
solve a linear problem. Each of these vectors takes one call of the model.
"""

import math

import numpy as np

from polystart.local import dense, vector
from polystart.local.sampler import Sampler
from polystart.problem.arrays import Floats, Ints
from polystart.problem.problem import Function, Problem

vector.connect_to_numpy()

INF = float("inf")
RIDGE = 1e-11
"""On columns of unit length. It keeps two equal terms from cancelling at a huge size."""
WITNESSES = 6
"""A vector that so many candidates of a scan have left as it was is not computed again."""
MOST_ERRORS = 20
"""In a row. A model that keeps raising is left to the solve, which reports it."""


class Separated:
    """Keeps the cheapest point that it has been shown, with its residuals."""

    def __init__(self, function: Function, problem: Problem, lower: Floats, upper: Floats) -> None:
        self.n = problem.n
        self.sampler = Sampler(function, problem.n)
        self.lower, self.upper = np.array(lower), np.array(upper)
        self.rows = np.array(problem.linear, order="C")
        self.row_lower = np.array(problem.linear_lower)
        self.row_upper = np.array(problem.linear_upper)
        self.x, self.trial = np.zeros(self.n), np.zeros(self.n)
        self.most_calls = INF
        self.cost, self.errors, self.m, self.k = INF, 0, 0, 0

    def residuals(self, x: Floats) -> Floats | None:
        """One plain call. None where the model has no value."""
        return vector.to_array(self.sampler.values) if self.call(x) else None

    def separate(self, linear: Ints, reach: Floats) -> None:
        """After a first call. Each linear variable is stepped from near 0 by its `reach`."""
        self.linear, self.reach = linear, reach
        self.k, self.m = len(linear), self.sampler.size
        self.vectors = np.zeros((self.k + 1, self.m))  # The columns, then r₀.
        self.unchanged = np.zeros(self.k + 1, dtype=np.intp)
        self.gram = np.zeros((self.k, self.k))
        self.norms, self.amounts = np.zeros(self.k), np.zeros(self.k)
        self.held, self.weights = np.zeros(self.k, dtype=np.intp), np.zeros(self.k)
        self.r, self.trial_r = np.zeros(self.m), np.zeros(self.m)
        self.columns = np.zeros((self.k, self.m))  # Those at x.

    def scan(self, variables: Ints, candidates: Floats) -> float:
        """Try each row of values for these variables, with the others as they are best."""
        self.forget()
        for row in range(candidates.shape[0]):
            vector.copy(self.trial, self.x, self.n)
            for place in range(variables.shape[0]):
                self.trial[variables[place]] = candidates[row, place]
            self.keep_if_better(self.evaluate())
        return self.cost

    def cost_at(self, x: Floats) -> float:
        """`trial` is left as x with its linear variables solved for."""
        self.forget()
        vector.copy(self.trial, x, self.n)
        return self.evaluate()

    def move_to(self, x: Floats) -> float:
        self.cost = INF
        self.keep_if_better(self.cost_at(x))
        vector.copy(self.x, self.trial, self.n)
        return self.cost

    def forget_best(self) -> None:
        """Let the next scan replace x, however poor its candidates are."""
        self.cost = INF

    def forget(self) -> None:
        for i in range(self.k + 1):
            self.unchanged[i] = 0

    def keep_if_better(self, cost: float) -> bool:
        if not cost < self.cost:
            return False
        self.cost = cost
        vector.copy(self.x, self.trial, self.n)
        vector.copy(self.r, self.trial_r, self.m)
        for i in range(self.k):
            vector.copy(self.columns[i], self.vectors[i], self.m)
        return True

    def call(self, x: Floats) -> bool:
        is_over = self.errors >= MOST_ERRORS or self.sampler.value_calls >= self.most_calls
        if is_over or not self.is_allowed(x):
            return False
        try:
            squares = self.sampler.sample(x)
        except KeyboardInterrupt:
            raise
        except BaseException:
            self.errors += 1
            return False
        self.errors = 0
        return math.isfinite(squares)

    def call_jacobian(self) -> bool:
        """At x. False if there is none, or it is not whole."""
        if self.sampler.call_jacobian is None:
            return False
        try:
            return self.sampler.sample_jacobian(self.x)
        except KeyboardInterrupt:
            raise
        except BaseException:
            return False

    def is_allowed(self, x: Floats) -> bool:
        for j in range(self.n):
            if not (self.lower[j] <= x[j] <= self.upper[j] and math.isfinite(x[j])):
                return False
        for i in range(self.rows.shape[0]):
            if not self.row_lower[i] <= vector.dot(self.rows[i], x, self.n) <= self.row_upper[i]:
                return False
        return True

    def evaluate(self) -> float:
        """The cost at `trial`, whose linear variables are set to their best values."""
        for i in range(self.k):
            j = self.linear[i]
            self.trial[j] = min(max(0.0, self.lower[j]), self.upper[j])
        if not self.measure_vectors():
            return INF
        vector.copy(self.trial_r, self.vectors[self.k], self.m)
        if self.k > 0 and not self.solve():
            return INF
        return 0.5 * vector.dot(self.trial_r, self.trial_r, self.m)

    def measure_vectors(self) -> bool:
        k = self.k
        if k == 0 or self.unchanged[k] < WITNESSES:
            if not self.call(self.trial):
                return False
            self.store(k)
        for i in range(k):
            if self.unchanged[i] >= WITNESSES:
                continue
            j = self.linear[i]
            base = self.trial[j]
            self.trial[j] = min(max(base + self.reach[i], self.lower[j]), self.upper[j])
            is_finite = self.call(self.trial)
            self.trial[j] = base
            if not is_finite:
                return False
            vector.add_scaled(self.sampler.values, -1.0, self.vectors[k], self.m)
            self.store(i)
            self.norms[i] = vector.norm(self.vectors[i], self.m)
            if self.norms[i] == 0.0:
                self.unchanged[i] = 0  # A term that is off the axis may yet come back.
        return True

    def store(self, i: int) -> None:
        self.unchanged[i] += 1
        for row in range(self.m):
            if self.vectors[i, row] != self.sampler.values[row]:
                self.unchanged[i] = 0
                vector.copy(self.vectors[i], self.sampler.values, self.m)
                return

    def solve(self) -> bool:
        """A variable that would leave its range is held at the side, and the others adapt."""
        for i in range(self.k):
            self.held[i] = 0 if self.norms[i] > 0.0 else 1
        is_settled = False
        while not is_settled:
            if not self.solve_free():
                return False
            is_settled = True
            for i in range(self.k):
                j = self.linear[i]
                wanted = self.trial[j] + self.amounts[i] * self.reach[i]
                if not (self.held[i] or self.lower[j] <= wanted <= self.upper[j]):
                    self.held[i], is_settled = 1, False
                    self.shift(i, wanted)
        for i in range(self.k):
            if not self.held[i]:
                self.shift(i, self.trial[self.linear[i]] + self.amounts[i] * self.reach[i])
        return True

    def shift(self, i: int, wanted: float) -> None:
        j = self.linear[i]
        value = min(max(wanted, self.lower[j]), self.upper[j])
        vector.add_scaled(
            self.trial_r, (value - self.trial[j]) / self.reach[i], self.vectors[i], self.m
        )
        self.trial[j] = value

    def solve_free(self) -> bool:
        for i in range(self.k):
            self.weights[i] = 0.0 if self.held[i] else 1.0 / self.norms[i]
            self.gram[i, i] = 1.0 + RIDGE
            for other in range(i):
                product = vector.dot(self.vectors[i], self.vectors[other], self.m)
                self.gram[other, i] = product * self.weights[i] * self.weights[other]
            self.amounts[i] = -self.weights[i] * vector.dot(self.vectors[i], self.trial_r, self.m)
        if not dense.cholesky(self.gram):
            return False
        dense.solve_transposed(self.gram, self.amounts, self.k)
        dense.solve_upper(self.gram, self.amounts, self.k)
        for i in range(self.k):
            self.amounts[i] *= self.weights[i]
        return True
