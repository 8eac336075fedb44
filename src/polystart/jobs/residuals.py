"""The residuals of one data set, and of several in a row. Workers unpickle these."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from polystart.problem.arrays import Floats
from polystart.problem.containers import is_masked, unwrap
from polystart.problem.problem import Callback, Function, ModelShapeError


@dataclass(frozen=True)
class Misfit:
    """(predict(p) - y) * weight."""

    predict: Callback
    y: Floats | None
    weight: Floats | None

    def __call__(self, p: Floats) -> Any:
        values = self.predict(p) if self.y is None else self.predict(p) - self.y
        return values if self.weight is None else values * self.weight


@dataclass(frozen=True)
class PythonCall:
    """A user's function, called by keyword."""

    function: Callable[..., Any]
    positions: Mapping[str, int]
    constants: Mapping[str, Any]
    size: int | None
    """How many values it must return, if that is known."""

    def __call__(self, p: Floats) -> Floats:
        for value in self.constants.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False  # `t -= t0` would change the data for later calls.
        returned = self.function(**self.constants, **{k: p[j] for k, j in self.positions.items()})
        values = np.atleast_1d(unwrap(returned))
        if values.ndim != 1 or values.dtype.kind not in "fiu":
            raise ModelShapeError(
                f"the Python model must return real numbers in one dimension, not {returned!r:.60}"
            )
        if self.size is not None and len(values) not in (1, self.size):
            raise ModelShapeError(
                f"the Python model returned {len(values)} values for {self.size} rows of data"
            )
        if values is not returned and is_masked(returned):
            return np.ma.array(values, mask=np.ma.getmaskarray(returned))
        return values


@dataclass(frozen=True)
class _Stack:
    parts: Sequence[Function]

    def values(self, p: Floats) -> Floats:
        parts = [part.values(p) for part in self.parts]
        joined: Floats = np.concatenate(parts)
        if type(joined) is np.ndarray:
            return joined
        # A part is masked, and `concatenate` has dropped its mask.
        return np.ma.array(joined, mask=np.concatenate([np.ma.getmaskarray(one) for one in parts]))

    def jacobian(self, p: Floats) -> Floats:
        """The solver differences the entries that are NaN."""
        return np.concatenate(
            [
                part.jacobian(p)
                if part.jacobian is not None
                else np.full((len(part.values(p)), len(p)), np.nan)
                for part in self.parts
            ]
        )


def stacked(parts: Sequence[Function]) -> Function:
    if len(parts) == 1:
        return parts[0]
    stack = _Stack(tuple(parts))
    has_jacobian = any(part.jacobian is not None for part in parts)
    return Function(stack.values, stack.jacobian if has_jacobian else None, "the model")
