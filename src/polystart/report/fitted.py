"""What the best minimum says of each observation of a series."""

import numpy as np

from polystart.minima.summary import SearchSummary
from polystart.problem.arrays import Floats
from polystart.problem.outcomes import LikelihoodDetail
from polystart.problem.series import Series

_CURVE_POINTS = 600


def fitted_values(result: SearchSummary, series: Series) -> Floats:
    """NaN where a weight of zero hides the model's value."""
    if isinstance(detail := result.minima[0]._detail, LikelihoodDetail):
        return detail.fitted[series.rows]
    with np.errstate(all="ignore"):
        return np.asarray(series.y + result.fun[series.rows] / series.weight)


def error_bars(result: SearchSummary, series: Series) -> Floats | None:
    """One sigma either side of each observation, shape (2, observations); None if unknown."""
    if isinstance(detail := result.minima[0]._detail, LikelihoodDetail):
        return detail.bars.reshape(2, -1)[:, series.rows]
    if np.all(series.weight == 1):
        return None
    spread = 1 / np.where(series.weight > 0, series.weight, np.nan)
    return np.array([series.y - spread, series.y + spread])


def smooth_curve(
    result: SearchSummary, series: Series, x: Floats, logarithmic: bool
) -> tuple[Floats, Floats] | None:
    if series.curve is None or not len(x) or x[0] == x[-1] or len(x) > _CURVE_POINTS:
        return None
    grid = np.union1d(x, (np.geomspace if logarithmic else np.linspace)(x[0], x[-1], _CURVE_POINTS))
    try:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(np.asarray(series.curve(result.x, grid), float), grid.shape)
    except Exception:  # A user's model need only work at the data's own points.
        return None
    # One that depends on the order or spacing of its points gives other values on a finer grid.
    own_x, fitted = series.x, fitted_values(result, series)
    known = np.isfinite(fitted)
    error = np.abs(np.interp(own_x[known], grid, values) - fitted[known])
    return (grid, values) if (error <= 1e-3 * np.abs(fitted[known]).max()).all() else None
