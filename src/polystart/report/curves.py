"""The best fit between the observations, for drawing."""

import numpy as np

from polystart.minima.confidence import stderr_of
from polystart.minima.fitted import fitted_values
from polystart.minima.summary import SearchSummary
from polystart.problem.arrays import Floats
from polystart.problem.series import Curve, Series
from polystart.report.drawing import MOST_PANELS, is_logarithmic

_POINTS = 600
_DENSE = 2000
"""So many fitted values make a smooth line themselves."""
_MOST_PARAMETERS = 40
"""For a band, each costs two calls of the model."""


def smooth_curve(result: SearchSummary, series: Series) -> Curve | None:
    """From the run directory or the model. None without both, or for dense data."""
    place = result._series.index(series)
    if result._curves:
        return result._curves[place]
    if (model := series.curve) is None or (grid := _grid(series)) is None:
        return None

    def on_grid(p: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.broadcast_to(np.array(model(p, grid.copy()), float), grid.shape)

    best = result.minima[0]
    try:
        values = on_grid(best.x.copy())
    except Exception:  # A user's model need only work at the data's own points.
        return None
    # One that depends on the order or spacing of its points gives other values on a finer grid.
    fitted = fitted_values(best, series)
    known = np.isfinite(fitted)
    error = np.abs(np.interp(series.x[known], grid, values) - fitted[known])
    if not (error <= 1e-3 * np.abs(fitted[known]).max(initial=0.0)).all():
        return None
    if series.condition or place >= MOST_PANELS or len(best.x) > _MOST_PARAMETERS:
        return Curve(grid, values, np.full(len(grid), np.nan))
    return Curve(grid, values, stderr_of(best, on_grid, values))


def _grid(series: Series) -> Floats | None:
    x = np.unique(series.x)
    if not 1 < len(x) <= _DENSE or not np.isfinite(x).all():
        return None
    is_linear = series.origin or series.condition or not is_logarithmic(series.x)
    spaced = np.linspace if is_linear else np.geomspace
    return np.union1d(x, spaced(x[0], x[-1], _POINTS))
