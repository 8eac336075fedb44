"""Calls to one of the user's vector functions: counted, checked and copied."""

import math

import numpy as np

from polystart.local import vector
from polystart.local.pool import Pool
from polystart.problem.arrays import Floats
from polystart.problem.problem import Function
from polystart.problem.returns import as_jacobian, as_values

vector.connect_to_numpy()

NAN = float("nan")


class Sampler:
    """A function with its latest values and Jacobian. None stands for one with no values."""

    def __init__(self, function: Function | None, n: int, pool: Pool | None = None) -> None:
        self.function = function
        self.call_values = function.values if function else None
        self.call_jacobian = function.jacobian if function else None
        self.n = n
        self.pool = pool or Pool()
        self.column_norms = self.pool.zeros(n)
        self.spare: Floats | None = None
        self.resize(0)
        self.reset()

    def reset(self) -> None:
        """Begin a solve: its first call sets the size."""
        self.sized = False
        self.value_calls = 0
        self.jacobian_calls = 0

    def resize(self, size: int) -> None:
        self.size = size
        self.values = self.values_array = np.zeros(size)
        # The solver works on columns, so the Jacobian is stored transposed.
        self.columns = transposed = np.zeros((self.n, size))
        self.jacobian_array = transposed.T

    def argument(self, x: Floats) -> Floats:
        """A copy of x for the user to keep or change: the last one again, if that was let go."""
        array, self.spare = self.spare, None
        if array is None or not vector.refill(array, x):
            array = vector.to_array(x)
        self.spare = array
        return array

    def sample(self, x: Floats) -> float:
        """Set `values` to the function at x and return their sum of squares."""
        if self.call_values is None:
            return 0.0
        self.value_calls += 1
        returned = self.call_values(self.argument(x))
        if self.size == 0 or not vector.from_array(self.values, returned):
            assert self.function is not None
            returned = as_values(returned, self.function.name, self.size if self.sized else -1)
            if len(returned) != self.size:
                self.resize(len(returned))
            self.values_array[...] = returned
        self.sized = True
        return vector.dot(self.values, self.values, self.size)

    def sample_jacobian(self, x: Floats) -> bool:
        """Set `columns` to what the user gives at x. False if some entries are missing."""
        if self.call_jacobian is None:
            if self.size > 0:
                self.jacobian_array.fill(NAN)
        else:
            self.jacobian_calls += 1
            returned = self.call_jacobian(self.argument(x))
            if not vector.from_transposed(self.columns, returned):
                assert self.function is not None
                name = self.function.jacobian_name
                self.jacobian_array[...] = as_jacobian(returned, name, self.size, self.n)
        complete = True
        for j in range(self.n):
            if not self.measure_column(j):
                complete = False
        return complete

    def measure_column(self, j: int) -> bool:
        self.column_norms[j] = vector.norm(self.columns[j], self.size)
        return math.isfinite(self.column_norms[j])
