"""Derivatives without cancellation, of a function that also takes complex variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from polystart.problem.arrays import Floats
from polystart.problem.problem import ModelShapeError

_STEP = 1e-30
_SUSPECT = 1e-20
"""Imaginary parts of more than this share of the real ones hardly come from such a step."""


def is_complex_step(jac: Any) -> bool:
    return isinstance(jac, str) and jac == "cs"


@dataclass(frozen=True)
class ComplexStep:
    """Called like `function(x, *args)`, it gives the Jacobian by x."""

    function: Callable[..., Any]

    def __call__(self, x: Floats, *args: Any) -> Floats:
        steps = _STEP * np.where(x != 0, np.abs(x), 1.0)
        columns = np.array([self.function(x + 1j * step, *args) for step in np.diag(steps)])
        if columns.dtype.kind != "c":
            raise ModelShapeError('jac="cs" needs a model that keeps complex variables complex')
        is_large = np.abs(columns.imag).max() > _SUSPECT * np.abs(columns.real).max()
        if is_large and np.iscomplexobj(self.function(x.copy(), *args)):
            raise ModelShapeError('jac="cs" cannot serve a model that is complex itself')
        return np.asarray(columns.imag.reshape(len(x), -1).T / steps)
