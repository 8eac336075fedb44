"""Calls to one of the user's vector functions: counted, checked and copied."""

import math

import numpy as np

from polystart.local import dense
from polystart.problem.arrays import Floats
from polystart.problem.problem import Function
from polystart.problem.returns import as_jacobian, as_values

ARRAY = np.ndarray
FLOAT = np.dtype(np.float64)
NAN = float("nan")


class Sampler:
    """A function with its latest values and Jacobian. None stands for one with no values."""

    def __init__(self, function: Function | None, n: int) -> None:
        self.function = function
        self.call_values = function.values if function else None
        self.call_jacobian = function.jacobian if function else None
        self.n = n
        self.x = self.x_array = np.zeros(n)
        self.column_norms = np.zeros(n)
        self.resize(0)
        self.reset()

    def reset(self) -> None:
        """Begin a solve: its first call sets the size."""
        self.sized = False
        self.value_calls = 0
        self.jacobian_calls = 0

    def resize(self, size: int) -> None:
        self.size = size
        self.values_shape = (size,)
        self.jacobian_shape = (size, self.n)
        self.values = self.values_array = np.zeros(size)
        # The solver works on columns, so the Jacobian is stored transposed.
        self.columns = transposed = np.zeros((self.n, size))
        self.jacobian_array = transposed.T

    def sample(self, x: Floats) -> float:
        """Set `values` to the function at x and return their sum of squares."""
        if self.call_values is None:
            return 0.0
        dense.copy(self.x, x, self.n)
        self.value_calls += 1
        returned = self.call_values(self.x_array.copy())
        if not (
            type(returned) is ARRAY
            and returned.dtype is FLOAT
            and returned.shape == self.values_shape
            and self.size > 0
        ):
            assert self.function is not None
            returned = as_values(returned, self.function.name, self.size if self.sized else -1)
            if len(returned) != self.size:
                self.resize(len(returned))
        self.sized = True
        self.values_array[...] = returned
        return dense.dot(self.values, self.values, self.size)

    def sample_jacobian(self, x: Floats) -> bool:
        """Set `columns` to what the user gives at x. False if some entries are missing."""
        if self.call_jacobian is None:
            if self.size > 0:
                self.jacobian_array.fill(NAN)
        else:
            dense.copy(self.x, x, self.n)
            self.jacobian_calls += 1
            returned = self.call_jacobian(self.x_array.copy())
            if not (
                type(returned) is ARRAY
                and returned.dtype is FLOAT
                and returned.shape == self.jacobian_shape
            ):
                assert self.function is not None
                returned = as_jacobian(returned, self.function.jacobian_name, self.size, self.n)
            self.jacobian_array[...] = returned
        complete = True
        for j in range(self.n):
            if not self.measure_column(j):
                complete = False
        return complete

    def measure_column(self, j: int) -> bool:
        self.column_norms[j] = dense.norm(self.columns[j], self.size)
        return math.isfinite(self.column_norms[j])
