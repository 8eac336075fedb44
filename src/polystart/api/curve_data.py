"""From the data of `curve_fit`, as people have them, to observations and series."""

from collections.abc import Callable
from functools import partial
from numbers import Number
from typing import Any

import numpy as np

from polystart.problem.arguments import as_floats
from polystart.problem.containers import is_labelled, is_table, mask_of, unwrap
from polystart.problem.labelled import LabelledCall, on_grid
from polystart.problem.observations import Observations, as_observations, parts_of
from polystart.problem.series import Series
from polystart.problem.setup import Setup
from polystart.problem.times import Clock, as_times


def observations(
    x: Any, y: Any, sigma: Any, nan_policy: Any, trial: Callable[[Any], Any]
) -> tuple[Observations, Clock | None]:
    """`trial(x)` is `trial_values`. It is asked only what the data themselves leave open."""
    clock = None
    if (times := as_times(x)) is not None:
        clock = Clock.of(times)
        # A model that uses a container's own methods on its dates keeps the container.
        if is_labelled(x) and (trial(x) is not None or trial(clock.read(x)) is None):
            clock = None
        else:
            x = clock.read(x)
    if isinstance(y, Number):
        values = trial(np.asarray(x, np.float64) if isinstance(x, list | tuple) else x)
        y = y if values is None else np.full(values.size, y)
    return as_observations(*_without_nan(x, y, sigma, nan_policy)), clock


def transposed(jac: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, *p: np.transpose(jac(x, *p))


def trial_values(
    f: Callable[..., Any], outline: Callable[[], Setup], x: Any
) -> np.ndarray[Any, Any] | None:
    """What f gives at the first guess, or at ones, within the bounds; None if it is no numbers."""
    setup = outline()
    p = np.clip(setup.given[0] if len(setup.given) else 1.0, setup.start_lower, setup.start_upper)
    try:
        with np.errstate(all="ignore"):
            values = unwrap(f(x, *p))
    except Exception:
        return None
    return values if values.dtype.kind in "iufc" else None


def _without_nan(x: Any, y: Any, sigma: Any, nan_policy: Any) -> tuple[Any, Any, Any]:
    """As in SciPy, f never sees one that goes."""
    if nan_policy is None:
        return x, y, sigma
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f"nan_policy must be one of {{'raise', 'omit', None}}, not {nan_policy!r}")
    x = np.array(x, np.float64) if isinstance(x, list | tuple) else x
    is_missing = np.isnan(unwrap(y).astype(complex)) & ~mask_of(y, np.shape(y))
    columns = x.values() if type(x) is dict else [c for _, c in x.items()] if is_table(x) else [x]
    for column in map(unwrap, columns):
        if column.dtype.kind == "f" and (axis := _axis(column, len(is_missing))) is not None:
            is_missing |= np.isnan(np.moveaxis(column, axis, 0)).reshape(len(is_missing), -1).any(1)
    if not is_missing.any():
        return x, y, sigma
    if nan_policy == "raise":
        raise ValueError(f"The input contains nan values, first at index {is_missing.argmax()}")
    if np.ndim(sigma) == 2:  # noqa: PLR2004 - a covariance
        sigma = as_floats(sigma, "sigma")[~is_missing]
    x, y, sigma = (_rows(one, ~is_missing) for one in (x, y, sigma))
    return x, y, sigma


def _rows(value: Any, kept: np.ndarray[Any, Any]) -> Any:
    if type(value) is dict:
        return {name: _rows(column, kept) for name, column in value.items()}
    if is_labelled(value) and len(value) == len(kept):
        return value[kept]
    axis = _axis(value, len(kept))
    return value if axis is None else np.asanyarray(value).compress(kept, axis)


def _axis(value: Any, m: int) -> int | None:
    """That of the observations: the last, as in SciPy, or else the first."""
    shape = np.shape(value)
    return next((axis for axis in (-1, 0) if shape and shape[axis] == m), None)


def series_of(f: Callable[..., Any], data: Observations, clock: Clock | None) -> tuple[Series, ...]:
    """One, or the real and the imaginary part."""
    x, m = data.x, len(data.y)
    if data.weights is not None and data.weights.ndim > 1:
        return ()  # Each residual then mixes several observations.
    places = np.arange(m) if data.used is None else np.flatnonzero(data.used)
    label, axis = "observation", np.asarray(places + 1, np.float64)
    has_axis = not is_table(x) and getattr(x, "shape", None) == (data.size,)
    if has_axis := has_axis and len(data.predictors) == 1:
        label, axis = "x" if clock is None or clock.origin else str(clock), data.predictors[0]
    series = []
    for k, (name, part, weight) in enumerate(parts_of(data)):
        curve: Callable[..., Any] | None = None
        if has_axis and (is_labelled(x) or isinstance(x, np.ndarray)):
            curve = partial(_part_of_curve, f, part)
            curve = partial(on_grid, curve) if is_labelled(x) else curve
        y_label, rows = "y" if name == "data" else f"y, {name}", np.arange(k * m, (k + 1) * m)
        origin = clock.origin if clock else ""
        series.append(
            Series(name, label, y_label, axis, part(data.y), weight, rows, curve, "", origin)
        )
    return tuple(series)


def _part_of_curve(f: Callable[..., Any], part: Callable[[Any], Any], p: Any, grid: Any) -> Any:
    return part(f(grid, *p))


def model_at_any_x(f: Callable[..., Any], clock: Clock | None) -> Callable[[Any, Any], Any]:
    def model(p: Any, x: Any) -> Any:
        if clock is not None:
            return f(clock.read(x), *p)
        if is_labelled(x) or type(x) is dict:
            return LabelledCall(lambda p, x: f(x, *p), [x])(p)
        is_array = isinstance(x, list | tuple | np.ndarray | np.generic)
        return f(np.asanyarray(x, np.float64) if is_array else x, *p)

    return model
