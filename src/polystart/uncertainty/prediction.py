"""The fitted model at any x, with linearised confidence and prediction bands."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from polystart.minima.confidence import reach, stderr_of
from polystart.minima.fitted import fitted_values, is_poisson, noise_at
from polystart.minima.minimum import Minimum
from polystart.minima.summary import SearchSummary
from polystart.problem.arrays import Floats
from polystart.problem.containers import unwrap
from polystart.problem.intervals import as_level
from polystart.problem.series import COMPLEX_PARTS, Series
from polystart.problem.times import Clock


def predict(
    result: SearchSummary,
    model: Callable[[Floats, Any], Any],
    x: Any,
    interval: str | None,
    level: float,
) -> Any:
    if not (interval is None or interval in ("confidence", "prediction")):
        raise ValueError(f"interval must be 'confidence', 'prediction' or None, not {interval!r}")
    share = as_level(level)
    best, series = result.minima[0], result._series
    y = unwrap(model(best.x.copy(), x))
    is_complex = np.iscomplexobj(y) or any(one.name in COMPLEX_PARTS for one in series)
    shape = y.shape or _shape_of_constant(series, x)

    def in_parts(values: Any) -> Floats:
        full = np.broadcast_to(unwrap(values), shape)
        return np.array([full.real, full.imag] if is_complex else [full], np.float64)

    values = in_parts(y)
    if interval is None:
        return _whole(values)
    errors = stderr_of(best, lambda p: in_parts(model(p, x)), values)
    if interval == "prediction":
        if len(series) != len(values):
            raise ValueError(
                "a prediction band needs the noise of one new observation, which a 2-D sigma "
                "does not give; use interval='confidence'"
            )
        noise = [_noise(best, one, x, part) for one, part in zip(series, values, strict=True)]
        errors = np.hypot(errors, noise)
    half = np.multiply(reach(best, share), errors, out=np.zeros_like(errors), where=errors != 0)
    lower = values - half
    if any(is_poisson(best, one) for one in series):
        lower = np.maximum(lower, 0.0)
    return _whole(values), _whole(lower), _whole(values + half)


def _whole(parts: Floats) -> Any:
    """From one row of real values, or from the real and the imaginary parts."""
    if len(parts) == 1:
        return parts[0]
    joined = np.empty(parts.shape[1:], np.complex128)  # A product with 1j would turn inf into NaN.
    joined.real, joined.imag = parts
    return joined[()]


def _shape_of_constant(series: Sequence[Series], x: Any) -> tuple[int, ...]:
    """A model may return one number for all x."""
    return np.shape(x) if series and series[0].curve is not None else ()


def _noise(best: Minimum, series: Series, x: Any, y: Floats) -> Floats:
    fitted = fitted_values(best, series)
    slack = 1e-9 * np.nanmax(np.abs(fitted))
    if y.shape == fitted.shape and np.allclose(y, fitted, 0, slack) and np.ptp(y) > slack:
        places = None  # These are the observations themselves, each with its own sigma.
    elif is_poisson(best, series) or not np.ptp(series.weight[series.weight > 0]):
        places = np.zeros(y.shape)
    elif series.curve is not None:
        places = Clock(series.origin).read(x)
    else:
        raise ValueError(
            "a prediction band needs sigma at the new x, but it varies, and there is no single "
            "predictor to interpolate it along; give xdata itself, or use interval='confidence'"
        )
    noise = noise_at(best, series, places, y)
    assert noise is not None
    return np.broadcast_to(noise, y.shape)
