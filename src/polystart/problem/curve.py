"""Weighted residuals of a curve f(xdata, *p) against data."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from polystart.problem.arguments import as_finite, require_callable
from polystart.problem.arrays import Floats
from polystart.problem.problem import Function, ModelShapeError
from polystart.problem.setup import as_jacobian


class Observations(NamedTuple):
    """Checked data. `weights` is None, W's diagonal, or W."""

    x: Any
    y: Floats
    weights: Floats | None


def as_observations(xdata: Any, ydata: Any, sigma: Any) -> Observations:
    x, y = _predictors(xdata), np.atleast_1d(as_finite(ydata, "ydata"))
    if y.ndim != 1 or y.size == 0:
        raise ValueError(f"ydata must be 1-D and not empty, but has shape {y.shape}")
    return Observations(x, y, None if sigma is None else _weights(sigma, len(y)))


def data_ranges(data: Observations) -> dict[str, tuple[float, float]]:
    """The least and greatest value of y, and of each predictor if x is an array of them."""
    columns = {"ydata": data.y}
    if isinstance(data.x, np.ndarray) and data.x.dtype.kind == "f" and data.x.size:
        rows = data.x.T if len(data.x.shape) > 1 and len(data.x) == len(data.y) else data.x
        columns |= {f"xdata[{k}]": row for k, row in enumerate(np.atleast_2d(rows)[:16])}
    return {name: (float(values.min()), float(values.max())) for name, values in columns.items()}


def curve_residuals(f: Any, data: Observations, jac: Any) -> Function:
    """r = W (f(xdata, *p) - ydata), where WᵀW is the inverse of the data's covariance."""
    require_callable(f, "f")
    derivative = as_jacobian(jac, "jac")
    x, y, weights = data

    def residuals(p: Floats) -> Any:
        values = np.asarray(f(x, *p))
        if values.shape != y.shape and values.size != 1:
            raise ModelShapeError(f"f returned shape {values.shape}, but ydata has {y.shape}")
        if weights is None:
            return values - y
        return weights * (values - y) if weights.ndim == 1 else weights @ (values - y)

    jacobian = None if derivative is None else _jacobian(derivative, x, len(y), weights)
    return Function(residuals, jacobian, "f")


def _jacobian(
    derivative: Callable[..., Any], x: Any, m: int, weights: Floats | None
) -> Callable[[Floats], Any]:
    def jacobian(p: Floats) -> Any:
        matrix = np.asarray(derivative(x, *p))
        if matrix.shape == (m,) and len(p) == 1:
            matrix = matrix[:, None]
        if matrix.shape != (m, len(p)):
            raise ModelShapeError(f"jac returned shape {matrix.shape}, not {(m, len(p))}")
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


def _predictors(xdata: Any) -> Any:
    """As in SciPy, sequences become float arrays and any other object reaches `f` as it is."""
    if isinstance(xdata, list | tuple | np.ndarray):
        return as_finite(xdata, "xdata")
    if hasattr(xdata, "__array__") and np.asarray(xdata).dtype.kind == "f":
        as_finite(xdata, "xdata")
    return xdata


def _weights(sigma: Any, m: int) -> Floats:
    spread = as_finite(sigma, "sigma")
    if spread.shape in ((), (1,), (m,)):
        if (spread <= 0).any():
            raise ValueError(f"sigma must be above 0, but holds {spread.min()}")
        return np.full(m, 1 / spread)
    if spread.shape != (m, m):
        raise ValueError(f"sigma must have shape {(m,)} or {(m, m)}, not {spread.shape}")
    deviations = np.sqrt(np.abs(np.diag(spread)))
    if (np.abs(spread - spread.T) > 1e-8 * np.outer(deviations, deviations)).any():
        raise ValueError("a 2-D sigma must be symmetric")
    try:
        return np.asarray(np.linalg.inv(np.linalg.cholesky(spread)), dtype=np.float64)
    except np.linalg.LinAlgError:
        raise ValueError("a 2-D sigma must be positive definite") from None
