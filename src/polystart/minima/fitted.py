"""What a minimum says of each observation of a series."""

import numpy as np

from polystart.minima.minimum import Minimum
from polystart.problem.arrays import Floats, Mask
from polystart.problem.outcomes import LikelihoodDetail, RobustDetail
from polystart.problem.series import Series


def fitted_values(best: Minimum, series: Series) -> Floats:
    """NaN where a weight of zero hides the model's value."""
    if isinstance(best._detail, LikelihoodDetail):
        return best._detail.fitted[series.rows]
    return series.y - misfits(best, series)


def misfits(best: Minimum, series: Series) -> Floats:
    """Data minus fit, in the units of the data."""
    if isinstance(best._detail, LikelihoodDetail):
        return series.y - fitted_values(best, series)
    return 0.0 - best.fun[series.rows] * _sigma(series)


def fitted_slopes(best: Minimum, series: Series) -> Floats | None:
    """The derivatives of the fitted values. None where those of a fitted noise are mixed in."""
    detail = best._detail
    if is_poisson(best, series):
        return detail.jac[series.rows] * np.sqrt(fitted_values(best, series))[:, None]
    if isinstance(detail, LikelihoodDetail):
        return None
    jac = detail.raw_jac if isinstance(detail, RobustDetail) else detail.jac
    return jac[series.rows] * _sigma(series)[:, None]


def outliers_of(best: Minimum, series: Series) -> Mask:
    is_outlier = best._outliers
    return np.zeros(len(series.y), bool) if is_outlier is None else is_outlier[series.rows]


def error_bars(best: Minimum, series: Series) -> Floats | None:
    """One sigma either side of each observation, shape (2, observations); None if unknown."""
    if isinstance(best._detail, LikelihoodDetail):
        return best._detail.bars.reshape(2, -1)[:, series.rows]
    if np.all(series.weight == 1):
        return None
    return np.array([series.y - _sigma(series), series.y + _sigma(series)])


def is_poisson(best: Minimum, series: Series) -> bool:
    """Told by the error bars, since a stored or pickled result does not hold its loss."""
    bars = error_bars(best, series) if isinstance(best._detail, LikelihoodDetail) else None
    return bars is not None and np.array_equal(bars[1], series.y + np.sqrt(np.abs(series.y)))


def noise_at(best: Minimum, series: Series, x: Floats | None, fitted: Floats) -> Floats | None:
    """The standard deviation of a new observation, at `x` or else where the data are.

    A sigma that varies is interpolated. None for a noise model, which has a shape of its own.
    """
    if is_poisson(best, series):
        return np.sqrt(np.maximum(fitted, 0.0))
    if isinstance(best._detail, LikelihoodDetail):
        return None
    sigma = _sigma(series)
    if x is not None:
        known = np.isfinite(sigma)
        places, group = np.unique(series.x[known], return_inverse=True)
        variances = np.bincount(group, sigma[known] ** 2) / np.bincount(group)
        sigma = np.interp(x, places, np.sqrt(variances))
    return best._noise * sigma


def _sigma(series: Series) -> Floats:
    return 1 / np.where(series.weight > 0, series.weight, np.nan)
