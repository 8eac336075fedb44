"""How well a minimum fits, in the figures that a paper quotes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polystart.minima.fitted import fitted_values, is_poisson, misfits
from polystart.minima.minimum import Minimum
from polystart.problem.arrays import Floats
from polystart.problem.series import COMPLEX_PARTS, Series


@dataclass(frozen=True)
class Statistics:
    """Of the best minimum. A figure that has no meaning for the fit is None."""

    dof: int | None = None
    """Observations, less the parameters that are free and that the data determine."""
    rmse: float | None = None
    """The root of the mean square of data minus fit, unweighted."""
    r_squared: float | None = None
    """The share of the data's unweighted variation that the fit explains."""
    reduced_chi2: float | None = None
    """The sum of squared weighted residuals, over `dof`."""
    aic: float | None = None
    bic: float | None = None


def statistics_of(best: Minimum, series: Sequence[Series]) -> Statistics:
    if not len(best.fun):
        return Statistics()
    # The residuals of a likelihood also stand for its noise and its priors.
    size = len(best.fun) if best.nll is None else sum(len(one.y) for one in series)
    n_fitted = len(best._detail.jac) - best._spread.freedom
    dof = max(size - n_fitted, 0)
    with np.errstate(all="ignore"):
        rmse, r_squared = _closeness(best, series)
        chi2 = _chi2(best, series)
        if best.nll is not None:
            deviance = 2 * best.nll
        elif best._outliers is None and dof:
            deviance = size * float(np.log(chi2 / size))
        else:  # Neither a robust cost nor that of an interpolation stands for a likelihood.
            deviance = math.nan
    reduced = chi2 / dof if dof else math.nan
    aic, bic = deviance + 2 * n_fitted, deviance + math.log(max(size, 1)) * n_fitted
    figures = rmse, r_squared, reduced, aic, bic
    return Statistics(dof, *(float(one) if math.isfinite(one) else None for one in figures))


def _closeness(best: Minimum, series: Sequence[Series]) -> tuple[float, float]:
    """RMSE and R². Each series varies about its own mean."""
    if not series:
        return math.sqrt(_squares(best.fun) / len(best.fun)), math.nan
    if _mixes_units(best, series):
        return math.nan, math.nan
    unexplained, variation, size = 0.0, 0.0, 0
    for one in series:
        errors = misfits(best, one)
        if (known := np.isfinite(errors)).any():
            y = one.y[known]
            unexplained += _squares(errors[known])
            variation += _squares(y - y.mean()) if np.ptp(y) else 0.0
            size += len(y)
    rmse = math.sqrt(unexplained / size) if size else math.nan
    return rmse, 1 - unexplained / variation if variation else math.nan


def _mixes_units(best: Minimum, series: Sequence[Series]) -> bool:
    """Whether there are several quantities, which only their weights make comparable."""
    is_weighted = best.nll is not None or any((one.weight != 1).any() for one in series)
    return is_weighted and len({one.y_label for one in series if one.name not in COMPLEX_PARTS}) > 1


def _chi2(best: Minimum, series: Sequence[Series]) -> float:
    """Pearson's for counts. NaN for a noise model, which is fitted to make it what it should be."""
    if best.nll is None:
        return _squares(best.fun)
    if not all(is_poisson(best, one) for one in series):
        return math.nan
    terms = (misfits(best, one) ** 2 / fitted_values(best, one) for one in series)
    return sum(float(np.nansum(one)) for one in terms)


def _squares(values: Floats) -> float:
    return float(values @ values)
