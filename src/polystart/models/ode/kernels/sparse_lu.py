"""Solve with I - cJ, by elimination in a fixed order.

There is no pivoting. A pivot fails only where a part of the system grows at the rate 1/c, and a
shorter step moves the matrix towards I.
"""

from polystart.models.formula.tape import memory
from polystart.models.formula.tape.memory import Pointer
from polystart.models.ode.elimination import Elimination
from polystart.models.ode.kernels.state import Block, State

LEAST_PIVOT = 1e-6
"""Beside the 1 that it has for a short step."""


class SparseLu:
    """The factors lie in a square array, of which only the filled entries are ever touched."""

    def __init__(self, state: State, plan: Elimination) -> None:
        self.n = state.n
        self.matrix = memory.reserve(state.arrays, self.n * self.n)
        self.pivots = memory.ints(plan.pivots)
        self.below, self.below_ends = memory.ints(plan.below), memory.ints(plan.below_ends)
        self.right, self.right_ends = memory.ints(plan.right), memory.ints(plan.right_ends)

    def factorise(self, c: float, block: Block, registers: Pointer) -> bool:
        """J is in the state entries of a differentiated block. False if a pivot fails."""
        n, matrix = self.n, self.matrix
        for k in range(n):
            pivot = self.pivots[k]
            matrix[pivot * n + pivot] = 1.0
            for a in range(self.below_ends[k], self.below_ends[k + 1]):
                matrix[self.below[a] * n + pivot] = 0.0
            for b in range(self.right_ends[k], self.right_ends[k + 1]):
                matrix[pivot * n + self.right[b]] = 0.0
        entries = block.entries
        for k in range(block.n_state_entries):
            matrix[entries[3 * k] * n + entries[3 * k + 1]] -= c * registers[entries[3 * k + 2]]
        for k in range(n):
            pivot = self.pivots[k]
            source = memory.at(matrix, pivot * n)
            if not abs(source[pivot]) > LEAST_PIVOT:
                return False
            source[pivot] = 1.0 / source[pivot]
            for a in range(self.below_ends[k], self.below_ends[k + 1]):
                row = memory.at(matrix, self.below[a] * n)
                factor = row[pivot] * source[pivot]
                row[pivot] = factor
                for b in range(self.right_ends[k], self.right_ends[k + 1]):
                    row[self.right[b]] -= factor * source[self.right[b]]
        return True

    def solve(self, x: Pointer) -> None:
        n, matrix = self.n, self.matrix
        for k in range(n):
            pivot = self.pivots[k]
            value = x[pivot]
            for a in range(self.below_ends[k], self.below_ends[k + 1]):
                x[self.below[a]] -= matrix[self.below[a] * n + pivot] * value
        for k in range(n - 1, -1, -1):
            pivot = self.pivots[k]
            row, value = memory.at(matrix, pivot * n), x[pivot]
            for b in range(self.right_ends[k], self.right_ends[k + 1]):
                value -= row[self.right[b]] * x[self.right[b]]
            x[pivot] = value * row[pivot]

    def solve_rows(self, x: Pointer, width: int) -> None:
        """For all the columns of a matrix at once."""
        n, matrix = self.n, self.matrix
        for k in range(n):
            pivot = self.pivots[k]
            source = memory.at(x, pivot * width)
            for a in range(self.below_ends[k], self.below_ends[k + 1]):
                factor = matrix[self.below[a] * n + pivot]
                if factor != 0.0:
                    memory.add_scaled(memory.at(x, self.below[a] * width), -factor, source, width)
        for k in range(n - 1, -1, -1):
            pivot = self.pivots[k]
            row, target = memory.at(matrix, pivot * n), memory.at(x, pivot * width)
            for b in range(self.right_ends[k], self.right_ends[k + 1]):
                factor = row[self.right[b]]
                if factor != 0.0:
                    memory.add_scaled(target, -factor, memory.at(x, self.right[b] * width), width)
            factor = row[pivot]
            for j in range(width):
                target[j] *= factor
