"""Operations on the first `length` elements of vectors, and moves between them and NumPy arrays.

Compiled kernels do not call these. They inline the C versions in `vector.pxd`.
"""

import math
from typing import Any

import numpy as np

from polystart.problem.arrays import Floats


def dot(a: Floats, b: Floats, length: int) -> float:
    return np.dot(a[:length], b[:length])


def add_dot(total: float, a: Floats, b: Floats, first: int, last: int) -> float:
    """Return `total` plus the products from element `first` up to `last`."""
    return total + np.dot(a[first:last], b[first:last])


def norm(a: Floats, length: int) -> float:
    return math.sqrt(dot(a, a, length))


def add_scaled(target: Floats, scale: float, source: Floats, length: int) -> None:
    target[:length] += scale * source[:length]


def copy(target: Floats, source: Floats, length: int) -> None:
    target[:length] = source[:length]


def fill(target: Floats, value: float) -> None:
    target.fill(value)


def connect_to_numpy() -> None:
    """A compiled module must call this once before it uses any function below."""


def to_array(source: Floats) -> Floats:
    """A new array that the caller may keep or change."""
    return source.copy()


def refill(array: Floats, source: Floats) -> bool:
    """Overwrite an array from `to_array` if it is as that made it, and only the caller has it.

    The interpreter cannot tell, so this version never does.
    """
    return False


def from_array(target: Floats, array: Any) -> bool:
    """Copy an array of doubles of the same shape. False, with nothing done, for anything else."""
    if type(array) is not np.ndarray or array.dtype != np.float64 or array.shape != target.shape:
        return False
    target[...] = array
    return True


def from_transposed(target: Floats, array: Any) -> bool:
    """The same for a matrix, which `target` holds transposed."""
    return from_array(target.T, array)
