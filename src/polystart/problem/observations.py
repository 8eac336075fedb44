"""The data of a curve fit: checked, as float64, and without the observations that are masked.

The model sees every x that is not itself masked, and its values are then left out where y or sigma
is. So one that looks at all of x, as a convolution does, means in the fit what it means outside.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from polystart.problem.arguments import as_floats, require_finite
from polystart.problem.arrays import Floats, Mask
from polystart.problem.containers import is_table, mask_of, numbers_in, unwrap
from polystart.problem.series import COMPLEX_PARTS

_MOST_RANGES = 16
"""An x with more rows than this is an image or a basis, whose rows tell nothing new."""


class Observations(NamedTuple):
    x: Any
    """For the model."""
    size: int
    """How many values the model returns."""
    used: Mask | None
    """Which of those are fitted; None if all."""
    predictors: list[Floats]
    """The numeric columns of x, at the observations that are fitted."""
    y: Floats
    """Or complex."""
    weights: Floats | None
    """None, W's diagonal, or W. A complex diagonal has a weight for each part of y."""


def as_observations(xdata: Any, ydata: Any, sigma: Any) -> Observations:
    y = np.atleast_1d(_as_numbers(ydata, "ydata"))
    if y.ndim != 1 or y.size == 0:
        raise ValueError(f"ydata must be 1-D and not empty, but has shape {y.shape}")
    m = len(y)
    kept = ~np.atleast_1d(mask_of(ydata, y.shape))
    spread = None if sigma is None else _spread(sigma, m)
    if spread is not None:
        if spread.dtype.kind == "c" and (y.dtype.kind != "c" or spread.ndim > 1):
            raise TypeError("a complex sigma must be 1-D or a number, and needs complex ydata")
        masked = mask_of(sigma, spread.shape) | (spread == np.inf)
        kept &= ~(np.diag(masked) if masked.ndim > 1 else masked)
    x, seen = _predictors(xdata, kept)
    kept &= seen
    if not kept.any():
        raise ValueError("every observation is masked, or has an infinite sigma")
    require_finite(y, "ydata", kept)
    used = kept[seen]
    weights = None if spread is None else _weights(spread.real, kept)
    if weights is not None and spread is not None and spread.dtype.kind == "c":
        weights = weights + 1j * _weights(spread.imag, kept)
    columns = _columns(x, used)
    return Observations(x, len(used), None if used.all() else used, columns, y[kept], weights)


def data_ranges(data: Observations) -> dict[str, tuple[float, float]]:
    """The least and greatest value of y, and of each predictor."""
    y = np.append(data.y.real, data.y.imag) if data.y.dtype.kind == "c" else data.y
    columns = {"ydata": y} | {f"xdata[{k}]": row for k, row in enumerate(data.predictors)}
    return {name: (float(values.min()), float(values.max())) for name, values in columns.items()}


def parts_of(data: Observations) -> list[tuple[str, Callable[[Any], Any], Floats]]:
    """For the residuals in turn: their name, their part of a value, and their weights."""
    weights = np.ones(1) if data.weights is None else data.weights
    if data.y.dtype.kind != "c":
        return [("data", np.real, weights)]
    second = weights.imag if weights.dtype.kind == "c" else weights
    real, imaginary = COMPLEX_PARTS
    return [(real, np.real, weights.real), (imaginary, np.imag, second)]


def _as_numbers(value: Any, name: str) -> Any:
    try:
        return as_floats(value, name)
    except TypeError:
        if not np.iscomplexobj(value):
            raise
    return np.array(unwrap(value), np.complex128)


def _predictors(xdata: Any, kept: Mask) -> tuple[Any, Mask]:
    """As in SciPy, sequences become float arrays. Also returns which observations remain in it."""
    seen = np.ones(len(kept), bool)
    if not isinstance(xdata, list | tuple | np.ndarray):
        if hasattr(xdata, "__array__") and not hasattr(xdata, "data_vars"):
            x = np.asarray(xdata)
            if x.dtype.kind == "f":
                require_finite(x, "xdata", kept if x.shape == kept.shape else True)
        return xdata, seen
    x = as_floats(xdata, "xdata")
    masked = mask_of(xdata, x.shape)
    if (axis := _axis_of_observations(x, len(kept))) is None:
        if masked.any():
            raise ValueError("xdata has masked entries, but no axis as long as ydata")
        require_finite(x, "xdata")
        return x, seen
    others = tuple(k for k in range(x.ndim) if k != axis)
    require_finite(x, "xdata", np.expand_dims(kept & ~masked.any(others), others))
    seen = np.asarray(np.isfinite(x).all(others))
    return (x if seen.all() else x.compress(seen, axis)), seen


def _axis_of_observations(x: Floats, m: int) -> int | None:
    return next((axis for axis in (0, x.ndim - 1) if x.ndim and x.shape[axis] == m), None)


def _columns(x: Any, used: Mask) -> list[Floats]:
    if type(x) is dict:
        lists = [
            one for one in x.values() if type(one) is list and set(map(type, one)) <= {int, float}
        ]
        found = map(numbers_in, [*x.values(), *map(np.array, lists)])
        arrays: list[Any] = [one for one in found if one is not None and one.shape == used.shape]
    elif is_table(x):
        arrays = [numbers_in(column) for _, column in x.items()]
    else:
        arrays = [x if isinstance(x, np.ndarray) else numbers_in(x)]
    columns: list[Floats] = []
    for array in arrays:
        if isinstance(array, np.ndarray) and array.size:
            axis = _axis_of_observations(array, len(used))
            rows = array if axis is None else array.compress(used, axis)
            rows = np.atleast_2d(rows.T if axis == 0 else rows)
            columns += list(rows.reshape(-1, rows.shape[-1])[:_MOST_RANGES])
    return [column for column in columns if np.isfinite(column).all()][:_MOST_RANGES]


def _spread(sigma: Any, m: int) -> Floats:
    spread: Floats = _as_numbers(sigma, "sigma")
    if spread.shape not in ((), (1,), (m,), (m, m)):
        raise ValueError(f"sigma must have shape {(m,)} or {(m, m)}, not {spread.shape}")
    return spread


def _weights(spread: Floats, kept: Mask) -> Floats:
    if spread.ndim <= 1:
        require_finite(spread, "sigma", kept if spread.shape == kept.shape else True)
        spread = np.broadcast_to(spread, kept.shape)[kept]
        if (spread <= 0).any():
            hint = '; counts with empty bins take sigma="poisson"' * bool(spread.min() == 0)
            raise ValueError(f"sigma must be above 0, but holds {spread.min()}{hint}")
        return 1 / spread
    require_finite(spread, "sigma", kept[:, None] & kept)
    spread = spread[np.ix_(kept, kept)]
    deviations = np.sqrt(np.abs(np.diag(spread)))
    if (np.abs(spread - spread.T) > 1e-8 * np.outer(deviations, deviations)).any():
        raise ValueError("a 2-D sigma must be symmetric")
    try:
        return np.asarray(np.linalg.inv(np.linalg.cholesky(spread)), dtype=np.float64)
    except np.linalg.LinAlgError:
        raise ValueError("a 2-D sigma must be positive definite") from None
