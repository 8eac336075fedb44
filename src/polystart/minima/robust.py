"""What a minimum under a robust loss says of its Jacobian, its errors and its outliers.

With ψ the slope of a residual's cost, the covariance is κ² Σψ² / (m - n) / mean(ψ')² times the
inverse of JᵀWJ (Huber, Robust Statistics, 1981, section 7.6). W holds the loss's weights, scaled to
a mean of 1, so that an outlier adds no information however much leverage it has.
"""

import numpy as np

from polystart.problem.arrays import Floats, Mask
from polystart.problem.outcomes import Detail, RobustDetail

_EPS = float(np.finfo(np.float64).eps)
_MAD = 1.4826
"""The standard deviation of normal noise, over its median absolute value."""
_FAR, _DISCOUNTED = 3.5, 0.9
"""An outlier lies so many such deviations out, and has less than this weight."""
_LEAST_BEND = 0.1
"""Of the mean weight. Where most residuals are far beyond f_scale, the bends nearly cancel."""


def scaled_jacobian(detail: Detail) -> Floats:
    """As SciPy returns it."""
    if not isinstance(detail, RobustDetail):
        return detail.jac
    return np.asarray(detail.raw_jac * np.sqrt(np.maximum(detail.bends, _EPS))[:, None])


def outliers(detail: RobustDetail) -> Mask:
    sizes = np.abs(detail.raw)
    return np.asarray((sizes > _FAR * _MAD * np.median(sizes)) & (detail.weights < _DISCOUNTED))


def _mean_bend(detail: RobustDetail) -> float:
    return float(max(detail.bends.mean(), _LEAST_BEND * detail.weights.mean()))


def cost_of_noise(detail: RobustDetail, freedom: int, absolute_sigma: bool) -> float:
    """What takes the place of the residuals' variance in a test on a rise of the cost."""
    if absolute_sigma:
        return float(detail.if_normal[2] / detail.if_normal[1])
    pulls = as_least_squares(detail, absolute_sigma).fun
    return float(pulls @ pulls) / freedom * _mean_bend(detail)


def as_least_squares(detail: Detail, absolute_sigma: bool) -> Detail:
    """A plain least-squares detail that has the same covariance."""
    if not isinstance(detail, RobustDetail):
        return detail
    (m, n), weights = detail.raw_jac.shape, detail.weights
    if absolute_sigma:
        weight, bend, square = detail.if_normal
        share, fun = weights / weight * bend**2 / square, detail.fun
    else:
        bend = _mean_bend(detail)
        kappa = 1 + n / m * min(detail.bends.var() / bend**2, m / n)
        share, fun = weights / weights.mean(), kappa / bend * weights * detail.raw
    jac = detail.raw_jac * np.sqrt(share)[:, None]
    rest = detail.constraint_values, detail.constraint_jac, detail.multipliers, detail.active
    return Detail(fun, jac, *rest)
