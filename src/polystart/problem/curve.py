"""Weighted residuals of a curve f(xdata, *p) against data."""

import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from polystart.problem.arguments import require_callable
from polystart.problem.arrays import Floats
from polystart.problem.complex_step import ComplexStep, is_complex_step
from polystart.problem.containers import is_labelled, is_masked, unwrap, widened
from polystart.problem.labelled import LabelledCall
from polystart.problem.observations import Observations, parts_of
from polystart.problem.problem import Callback, Function, ModelShapeError
from polystart.problem.returns import as_dense
from polystart.problem.setup import as_jacobian


def curve_residuals(f: Any, data: Observations, jac: Any, *, widen: bool = True) -> Function:
    """r = W (f(xdata, *p) - ydata), where WᵀW is the inverse of the data's covariance."""
    require_callable(f, "f")
    if data.y.dtype.kind == "c":
        if is_complex_step(jac):
            raise ValueError('jac="cs" cannot serve a model that is complex itself')
        return _in_parts(_residuals(f, data._replace(weights=None), jac, widen), data)
    return _residuals(f, data, jac, widen)


def _in_parts(function: Function, data: Observations) -> Function:
    """All the real parts, and then the imaginary ones."""
    parts = [(part, weights) for _, part, weights in parts_of(data)]

    def split(call: Callback) -> Callback:
        def in_parts(p: Floats) -> Floats:
            rows = unwrap(call(p))
            return np.concatenate(
                [w @ part(rows) if w.ndim > 1 else (w * part(rows).T).T for part, w in parts]
            )

        return in_parts

    return Function(split(function.values), function.jacobian and split(function.jacobian), "f")


def _by_complex_step(f: Callable[..., Any], size: int) -> Callable[..., Any]:
    step = ComplexStep(lambda p, x: np.broadcast_to(f(x, *p), size))
    return lambda x, *p: step(np.array(p), x)


def _residuals(f: Any, data: Observations, jac: Any, widen: bool) -> Function:
    derivative = _by_complex_step(f, data.size) if is_complex_step(jac) else as_jacobian(jac, "jac")
    y, weights, used, shape = data.y, data.weights, data.used, (data.size,)

    def residuals(p: Floats, x: Any = data.x) -> Any:
        returned = f(x, *p)
        values = np.asarray(returned)
        # NumPy itself makes NaN of a masked number in a list.
        is_plain = values is returned or (type(returned) is list and values.dtype.kind == "f")
        if not is_plain:
            values = unwrap(returned)
        if values.shape != shape and values.size != 1:
            raise ModelShapeError(f"f returned shape {values.shape}, but ydata has {shape}")
        misfit = (values if used is None or values.size == 1 else values[used]) - y
        if weights is not None:
            misfit = weights * misfit if weights.ndim == 1 else weights @ misfit
        if is_plain or not is_masked(returned):
            return misfit
        mask = np.broadcast_to(np.ma.getmaskarray(returned), shape)
        return np.ma.array(misfit, mask=mask if used is None else mask[used])

    def bind(function: Callable[..., Any]) -> Callback:
        return LabelledCall(function, [data.x]) if widen and _needs_widening(data.x) else function

    jacobian = None if derivative is None else bind(_jacobian(derivative, data))
    return Function(bind(residuals), jacobian, "f")


def _needs_widening(x: Any) -> bool:
    return widened(x, np.float64) is not x if type(x) is dict else is_labelled(x)


def _jacobian(derivative: Callable[..., Any], data: Observations) -> Callable[..., Any]:
    weights, used, m = data.weights, data.used, data.size

    def jacobian(p: Floats, x: Any = data.x) -> Any:
        returned = derivative(x, *p)
        matrix = returned if type(returned) is np.ndarray else unwrap(as_dense(returned))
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
    if type(f) is FunctionType and not vars(f):  # Undecorated, and so the slow way is not needed.
        code = f.__code__
        return () if code.co_flags & inspect.CO_VARARGS else code.co_varnames[1 : code.co_argcount]
    try:
        parameters = inspect.signature(f).parameters.values()
    except (TypeError, ValueError):
        return ()
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return ()
    kinds = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return tuple(p.name for p in parameters if p.kind in kinds)[1:]
