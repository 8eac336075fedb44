"""Which of several points that fit equally well a person would write down.

It is the one with the least product of magnitudes, in which a minus sign counts as a large factor.
Units cancel when two products are compared. Among equal products, as of exchanged rates or peaks,
it is the one with the lowest first variable, then second, and so on. Nothing is read from
differences within the accuracy of the points.
"""

import numpy as np

from polystart.minima.agreement import VAGUER
from polystart.problem.arrays import Floats, Ints, Mask

_MINUS = np.log(1e3)
"""A positive value is plainer, unless it is this much larger: an alias may be positive too."""
_ZERO = np.log(10.0)
"""Zero counts as this much smaller than the least value that the variable has elsewhere."""
_LEAST_DOUBT, _MOST_DOUBT = 1e-9, 0.05
"""Limits on the doubt of one logarithm: above its rounding, and far below a twin's difference."""


class Plainness:
    """Compares the rows of `points`. Along a valley, where `accuracy` is inf, only signs count."""

    def __init__(self, points: Floats, accuracy: Floats) -> None:
        flat = np.isinf(accuracy)
        blur = np.where(flat, 0.0, np.minimum(accuracy, VAGUER * accuracy.min(axis=0)))
        sizes = np.abs(points)
        sized = (sizes > blur) & ~flat
        sizes[~sized] = 1.0
        logs, known = np.log(sizes), sized.any(axis=0)
        least = np.where(known, logs.min(axis=0, where=sized, initial=np.inf), 0.0)
        most = np.where(known, logs.max(axis=0, where=sized, initial=-np.inf), 0.0)
        logs = np.where(sized, logs, np.where(flat, most, least - _ZERO * known))
        score = (logs + _MINUS * (points < -blur)).sum(axis=1)
        doubt = np.clip(sized * blur / sizes, _LEAST_DOUBT, _MOST_DOUBT).sum(axis=1)
        self._low, self._high = score - doubt, score + doubt
        self._points, self._blur = points, np.where(flat, np.inf, blur)

    def plainest(self, among: Ints) -> Ints:
        """Those of the rows `among` than which none is plainer."""
        left: Ints = among[self._low[among] <= self._high[among].min()]
        for values, blur in zip(self._points.T, self._blur.T, strict=True):
            if len(left) == 1:
                break
            left = left[values[left] - blur[left] <= (values[left] + blur[left]).min()]
        return left


def may_be_plainer(points: Floats, accuracies: Floats, x: Floats, accuracy: Floats) -> Mask:
    """False for each of `points` that is less plain than `x`, whatever the other twins are."""
    sized, is_sized = np.abs(points) > accuracies, np.abs(x) > accuracy
    with np.errstate(all="ignore"):
        logs = np.where(sized & is_sized, np.log(np.abs(points / x)), 0.0)
    excess = (logs + _MINUS * (points < -accuracies) - _MINUS * (x < 0)).sum(axis=1)
    maybe: Mask = (sized != is_sized).any(axis=1) | (excess <= 2 * _MOST_DOUBT * len(x))
    return maybe
