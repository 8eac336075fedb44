"""What a minimum under a robust loss says of its Jacobian, its errors and its outliers.

With ψ the slope of a residual's cost, the covariance is κ² Σψ² / (m - n) / mean(ψ')² times the
inverse of JᵀWJ (Huber, Robust Statistics, 1981, section 7.6). W holds the detail's `trust`, scaled
to a mean of 1, so that an outlier adds no information however much leverage it has.
"""

from dataclasses import replace

import numpy as np

from polystart.problem.arrays import Floats, Mask
from polystart.problem.losses import robust_deviation
from polystart.problem.outcomes import CountsDetail, Detail, RobustDetail

_EPS = float(np.finfo(np.float64).eps)
_FAR, _DISCOUNTED = 3.5, 0.9
"""An outlier lies so many robust standard deviations out, and has less than this weight."""
_LEAST_BEND = 0.1
"""Of the median weight. Where most residuals are far beyond f_scale, the bends nearly cancel."""


def scaled_jacobian(detail: Detail) -> Floats:
    """As SciPy returns it."""
    if not isinstance(detail, RobustDetail):
        return detail.jac
    return np.asarray(detail.raw_jac * np.sqrt(np.maximum(detail.bends, _EPS))[:, None])


def outliers(detail: RobustDetail) -> Mask:
    sizes = np.abs(detail.raw)
    return np.asarray((sizes > _FAR * robust_deviation(sizes)) & (detail.weights < _DISCOUNTED))


def _mean_bend(detail: RobustDetail) -> float:
    return float(max(detail.mean_bend[0], _LEAST_BEND * np.median(detail.weights)))


def cost_of_noise(detail: RobustDetail, freedom: int, absolute_sigma: bool) -> float:
    """What takes the place of the residuals' variance in a test on a rise of the cost."""
    if absolute_sigma:
        return float(detail.if_normal[2] / detail.if_normal[1])
    pulls = as_least_squares(detail, absolute_sigma).fun
    return float(pulls @ pulls) / freedom * _mean_bend(detail)


def as_least_squares(detail: Detail, absolute_sigma: bool) -> Detail:
    """A plain least-squares detail that has the same covariance."""
    if isinstance(detail, CountsDetail):
        return replace(detail, fun=detail.pearson)
    if not isinstance(detail, RobustDetail):
        return detail
    (m, n), trust = detail.raw_jac.shape, detail.trust
    if absolute_sigma:
        usual, bend, square = detail.if_normal
        share, fun = trust / usual * bend**2 / square, detail.fun
    else:
        bend = _mean_bend(detail)
        kappa = 1 + n / m * min(detail.bends.var() / bend**2, 1.0)
        share, fun = trust / trust.mean(), kappa / bend * detail.weights * detail.raw
    jac = detail.raw_jac * np.sqrt(share)[:, None]
    rest = detail.constraint_values, detail.constraint_jac, detail.multipliers, detail.active
    return Detail(fun, jac, *rest)
