"""Linearised confidence limits: of the variables, and of what is computed from them."""

from collections.abc import Callable

import numpy as np

from polystart.minima.minimum import Minimum
from polystart.minima.student import two_sided_quantile
from polystart.problem.arrays import Floats

LEVEL = 0.95
_STEP = 1e-2
"""Of a difference, in standard errors: far above an integrator's noise, and still linear."""
_LARGEST_SHARE = 1e-3
"""Of a variable's size, which may be far less than its standard error."""


def reach(best: Minimum, level: float = LEVEL) -> float:
    """How many standard errors an interval extends each way."""
    return two_sided_quantile(level, None if best._absolute_sigma else best._spread.freedom)


def limits(best: Minimum) -> tuple[Floats, Floats]:
    """The interval of each variable."""
    stderr = best.stderr
    half = np.multiply(reach(best), stderr, out=np.zeros_like(stderr), where=stderr != 0)
    return best.x - half, best.x + half


def stderr_from_slopes(best: Minimum, slopes: Floats) -> Floats:
    """Of quantities with these derivatives; inf for one that an undetermined variable moves."""
    errors = np.linalg.norm(slopes @ _principal_axes(best).T, axis=1)
    return np.where(slopes[:, ~np.isfinite(best.stderr)].any(axis=1), np.inf, errors)


@np.errstate(all="ignore")
def stderr_of(best: Minimum, function: Callable[[Floats], Floats], values: Floats) -> Floats:
    """The same for a function of the variables, which has these values at the minimum.

    Differences along the axes of the covariance do not cancel when variables are correlated.
    """
    x, stderr = best.x, best.stderr
    is_known, variance = np.isfinite(stderr), np.zeros(values.shape)
    sizes = np.maximum(np.abs(x), _STEP * np.where(is_known, stderr, 0.0))
    sizes[sizes == 0] = 1.0
    for axis in _principal_axes(best):
        step = min(_STEP, _LARGEST_SHARE / np.abs(axis / sizes).max())
        variance += (_change(function, x, step * axis, values) / step) ** 2
    for move in np.diag(_LARGEST_SHARE * sizes)[~is_known]:
        variance[_change(function, x, move, values) != 0] = np.inf
    return np.sqrt(variance)


def _principal_axes(best: Minimum) -> Floats:
    """Rows whose outer products sum to the finite part of the covariance."""
    stderr = best.stderr
    varies = np.isfinite(stderr) & (stderr > 0)
    variances, directions = np.linalg.eigh(best.correlation[np.ix_(varies, varies)])
    kept = variances > 0
    axes = np.zeros((kept.sum(), len(stderr)))
    axes[:, varies] = (directions[:, kept] * np.sqrt(variances[kept])).T * stderr[varies]
    return axes


def _change(
    function: Callable[[Floats], Floats], x: Floats, move: Floats, values: Floats
) -> Floats:
    """A central difference, or a one-sided one where the function fails on the other side."""
    sides: list[Floats] = []
    for sign in (1, -1):
        try:
            sides.append(sign * (function(x + sign * move) - values))
        except Exception:  # A model need not work beyond its bounds.
            sides.append(np.full(values.shape, np.nan))
    ahead, behind = sides
    central = np.where(np.isfinite(behind), (ahead + behind) / 2, ahead)
    return np.asarray(np.where(np.isfinite(ahead), central, behind))
