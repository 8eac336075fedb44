"""Weighted residuals of a curve f(xdata, *p) against data."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from polystart.problem.arguments import require_callable
from polystart.problem.arrays import Floats
from polystart.problem.containers import is_labelled, is_masked, unwrap
from polystart.problem.labelled import LabelledCall
from polystart.problem.observations import Observations
from polystart.problem.problem import Callback, Function, ModelShapeError
from polystart.problem.setup import as_jacobian


def curve_residuals(f: Any, data: Observations, jac: Any, *, widen: bool = True) -> Function:
    """r = W (f(xdata, *p) - ydata), where WᵀW is the inverse of the data's covariance."""
    require_callable(f, "f")
    derivative = as_jacobian(jac, "jac")
    y, weights, used, shape = data.y, data.weights, data.used, (data.size,)

    def residuals(p: Floats, x: Any = data.x) -> Any:
        returned = f(x, *p)
        values = returned if type(returned) is np.ndarray else unwrap(returned)
        if values.shape != shape and values.size != 1:
            raise ModelShapeError(f"f returned shape {values.shape}, but ydata has {shape}")
        misfit = (values if used is None or values.size == 1 else values[used]) - y
        if weights is not None:
            misfit = weights * misfit if weights.ndim == 1 else weights @ misfit
        if values is returned or not is_masked(returned):
            return misfit
        mask = np.broadcast_to(np.ma.getmaskarray(returned), shape)
        return np.ma.array(misfit, mask=mask if used is None else mask[used])

    def bind(function: Callable[..., Any]) -> Callback:
        return LabelledCall(function, [data.x]) if widen and is_labelled(data.x) else function

    jacobian = None if derivative is None else bind(_jacobian(derivative, data))
    return Function(bind(residuals), jacobian, "f")


def _jacobian(derivative: Callable[..., Any], data: Observations) -> Callable[..., Any]:
    weights, used, m = data.weights, data.used, data.size

    def jacobian(p: Floats, x: Any = data.x) -> Any:
        returned = derivative(x, *p)
        matrix = returned if type(returned) is np.ndarray else unwrap(returned)
        if matrix.shape == (m,) and len(p) == 1:
            matrix = matrix[:, None]
        if matrix.shape != (m, len(p)):
            raise ModelShapeError(f"jac returned shape {matrix.shape}, not {(m, len(p))}")
        if used is not None:
            matrix = matrix[used]
        if weights is None:
            return matrix
        return weights[:, None] * matrix if weights.ndim == 1 else weights @ matrix

    return jacobian


def parameter_names(f: Any) -> tuple[str, ...]:
    """The positional parameters of `f` after the first; empty when the signature does not say."""
    try:
        parameters = inspect.signature(f).parameters.values()
    except (TypeError, ValueError):
        return ()
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return ()
    kinds = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return tuple(p.name for p in parameters if p.kind in kinds)[1:]
