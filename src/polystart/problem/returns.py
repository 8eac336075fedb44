"""Checks on what callbacks return, and the stacking of several constraints into one function."""

from typing import Any

import numpy as np

from polystart.problem.arrays import Floats
from polystart.problem.containers import unwrap
from polystart.problem.problem import Function, ModelShapeError, NonlinearRows

_FLOAT = np.dtype(np.float64)
_UNMASKABLE = frozenset({list, tuple, np.ndarray})


def as_dense(matrix: Any) -> Any:
    """Of SciPy's sparse matrices and linear operators. Anything else is left as it is."""
    if hasattr(matrix, "matmat"):
        return matrix.matmat(np.eye(matrix.shape[1]))
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def _as_real(returned: Any, name: str) -> Floats:
    if type(returned) in _UNMASKABLE:
        try:
            plain: Floats = np.asarray(returned)
        except (TypeError, ValueError):
            pass  # It is explained below.
        else:
            # NumPy makes NaN of a masked number, but drops the mask of a row.
            if plain.dtype is _FLOAT and (plain.ndim == 1 or plain is returned):
                return plain
            if plain.dtype is _FLOAT and _UNMASKABLE.issuperset(map(type, returned)):
                return plain
    if returned is None:
        raise ModelShapeError(f"{name} returned None; it must return an array of numbers")
    try:
        array = unwrap(as_dense(returned))
        if array.dtype.kind != "c":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ModelShapeError(f"{name} must return an array of numbers: {error}") from None
    raise ModelShapeError(f"{name} returned complex numbers here, where real ones are due")


def as_values(returned: Any, name: str, size: int) -> Floats:
    """Return a vector of the given size, or of any size but zero if that is negative."""
    values = _as_real(returned, name)
    if values.ndim == 1 and len(values) == size > 0:
        return values
    values = np.atleast_1d(values)
    if values.ndim != 1 or values.size == 0:
        raise ModelShapeError(
            f"{name} must return a 1-D array with at least one value, not shape {values.shape}"
        )
    if size >= 0 and len(values) != size:
        raise ModelShapeError(
            f"the length of what {name} returns changed: {size}, then {len(values)}"
        )
    return values


def as_jacobian(returned: Any, name: str, size: int, n: int) -> Floats:
    """Return a (size, n) matrix. A single row or column may come as a vector."""
    jacobian = _as_real(returned, name)
    if jacobian.ndim <= 1 and jacobian.size == size * n and min(size, n) == 1:
        return jacobian.reshape(size, n)
    if jacobian.shape != (size, n):
        raise ModelShapeError(
            f"{name} returned a Jacobian of shape {jacobian.shape}; it must be {(size, n)}: "
            "a row for each value and a column for each variable"
        )
    return jacobian


class StackedRows:
    """Blocks of nonlinear rows as one function. Their sizes are learnt from its first call."""

    def __init__(self, blocks: tuple[NonlinearRows, ...], n: int) -> None:
        self._blocks = blocks
        self._n = n
        self._sizes: list[int] = []

    def function(self) -> Function:
        if len(self._blocks) == 1:
            return self._blocks[0].function
        differenced = all(block.function.jacobian is None for block in self._blocks)
        return Function(self._values, None if differenced else self._jacobian, "constraints")

    def forget_sizes(self) -> None:
        self._sizes = []

    def layout(self, total: int) -> list[int]:
        """The size of each block, given how many values the first call returned."""
        return self._sizes if len(self._blocks) != 1 else [total]

    def sides(self, total: int) -> tuple[Floats, Floats]:
        """The lower and upper side of every row."""
        lower, upper, first = np.empty(total), np.empty(total), 0
        for block, size in zip(self._blocks, self.layout(total), strict=True):
            for side, given in ((lower, block.lower), (upper, block.upper)):
                if len(given) not in (1, size):
                    raise ModelShapeError(
                        f"{block.function.name} returned {size} values but has {len(given)} bounds"
                    )
                side[first : first + size] = given
            first += size
        return lower, upper

    def _values(self, x: Floats) -> Floats:
        sizes = self._sizes or [-1] * len(self._blocks)
        # Copied at once, because two blocks may return the same buffer.
        parts = [
            as_values(block.function.values(x.copy()), block.function.name, size).copy()
            for block, size in zip(self._blocks, sizes, strict=True)
        ]
        self._sizes = [len(part) for part in parts]
        return np.concatenate(parts)

    def _jacobian(self, x: Floats) -> Floats:
        stacked, first = np.full((sum(self._sizes), self._n), np.nan), 0
        for block, size in zip(self._blocks, self._sizes, strict=True):
            function = block.function
            if function.jacobian is not None:
                stacked[first : first + size] = as_jacobian(
                    function.jacobian(x.copy()), function.jacobian_name, size, self._n
                )
            first += size
        return stacked
