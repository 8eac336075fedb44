"""The nearest point to a start that satisfies the bounds and linear constraints."""

import numpy as np

from polystart.local import vector
from polystart.local.pool import Pool
from polystart.local.range_qp import make_qp
from polystart.problem.arrays import Floats
from polystart.problem.problem import Problem

EPS = 2.0**-52
PASSES = 3
"""A long move leaves rounding errors that a second, short one removes."""
ROUNDINGS = 4.0
"""A row's value gathers a few rounding errors, and its tolerance must stand clear of them."""
BALANCING_SWEEPS = 4
UNDERFLOW = 1e-100
"""Stands in for a zero that is divided by."""


class Projection:
    """Distance is measured in units of each variable's size. The model is not called."""

    def __init__(self, problem: Problem, tolerance: float, limit: int, pool: Pool) -> None:
        self.n = problem.n
        self.linear = np.array(problem.linear, order="C")
        self.lower = np.concatenate((problem.lower, problem.linear_lower))
        self.upper = np.concatenate((problem.upper, problem.linear_upper))
        self.tolerance = tolerance
        self.violation = 0.0
        self.qp = make_qp(self.n, len(problem.linear), limit, pool)
        self.qp.is_diagonal = True
        for j in range(self.n):
            self.qp.factor[j, j] = 1.0

    def clip(self, x: Floats) -> None:
        for j in range(self.n):
            x[j] = min(max(x[j], self.lower[j]), self.upper[j])

    def project(self, x: Floats, size: Floats) -> bool:
        """Move x, which is within the bounds. False if there is no feasible point."""
        if self.project_in(x, size):
            return True
        # Very unequal sizes make rows look parallel, and feasibility does not depend on them.
        return not self.qp.exhausted and self.project_in(x, self.balanced_sizes(x))

    def balanced_sizes(self, x: Floats) -> Floats:
        """Sizes at which the variables have equal shares in the rows (Ruiz's equilibration)."""
        matrix, sizes = np.abs(self.linear), np.ones(self.n)
        for _ in range(BALANCING_SWEEPS):
            scaled = matrix * sizes
            scaled /= np.maximum(scaled.max(axis=1, keepdims=True), UNDERFLOW)
            shares = scaled.max(axis=0)
            sizes /= np.where(shares > 0.0, shares, 1.0)
        return sizes * max(np.max(np.abs(x) / sizes), UNDERFLOW)

    def project_in(self, x: Floats, size: Floats) -> bool:
        qp = self.qp
        for _ in range(PASSES):
            if self.load(x, size):
                return True
            if not (qp.solve() or self.solve_within_tolerance()):
                return False
            for j in range(self.n):
                x[j] += qp.step[j] * size[j]
                if qp.side[j] != 0:
                    x[j] = self.lower[j] if qp.side[j] > 0 else self.upper[j]
            self.clip(x)
        return self.load(x, size)

    def solve_within_tolerance(self) -> bool:
        """Solve again with wider rows, for constraints that just fail to meet."""
        qp = self.qp
        if qp.exhausted:
            return False
        for row in range(self.n, qp.total):
            qp.lower[row] -= 0.5 * qp.allowance[row]
            qp.upper[row] += 0.5 * qp.allowance[row]
            qp.allowance[row] = 0.0
        return qp.solve()

    def load(self, x: Floats, size: Floats) -> bool:
        """Set up the QP at x, and return whether x is feasible already."""
        n, qp = self.n, self.qp
        feasible = True
        self.violation = 0.0
        for row in range(qp.total):
            qp.side[row] = 0
            if row < n:
                value, scale = x[row], size[row]
            else:
                normal = qp.normals[row - n]
                value = terms = 0.0
                for j in range(n):
                    value += self.linear[row - n, j] * x[j]
                    terms += abs(self.linear[row - n, j] * x[j])
                    normal[j] = self.linear[row - n, j] * size[j]
                scale = vector.norm(normal, n)
                if scale == 0.0:
                    scale = 1.0
                for j in range(n):
                    normal[j] /= scale
                allowed = max(
                    self.tolerance * min(terms + scale, 1.0), ROUNDINGS * ROUNDINGS * EPS * terms
                )
                excess = max(self.lower[row] - value, value - self.upper[row])
                self.violation = max(self.violation, excess)
                feasible = feasible and excess <= allowed
                qp.rounding[row] = ROUNDINGS * EPS * terms / scale
                qp.allowance[row] = allowed / scale
            qp.lower[row] = (self.lower[row] - value) / scale
            qp.upper[row] = (self.upper[row] - value) / scale
        return feasible
