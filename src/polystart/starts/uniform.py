"""Starts spread uniformly over a box."""

import numpy as np
from numpy.typing import NDArray

from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import Rows
from polystart.starts.sobol import MAX_POINTS, Sobol

_REACH = 4.0
_HUGE = float(np.finfo(np.float64).max)


class SobolStarts:
    """The given starts, then points spread uniformly over a box, which may have infinite sides.

    The variables in `log_scale` are uniform in their logarithm.
    """

    def __init__(
        self,
        given: Floats,
        lower: Floats,
        upper: Floats,
        seed: int,
        log_scale: tuple[int, ...] = (),
    ) -> None:
        self._given = given
        self._log = list(log_scale)
        self._lower, self._upper = lower, upper
        self._seed = seed
        self._sobol: Sobol | None = None  # Made at the first start that is not given.

    def horizon(self, first_pending: int) -> int:
        return MAX_POINTS

    def generations(self, indices: Ints) -> Ints:
        return np.zeros(len(indices), np.intp)

    def is_independent(self, indices: Ints) -> NDArray[np.bool_]:
        return np.ones(len(indices), np.bool_)

    def bars(self, indices: Ints, rows: Rows) -> None:
        return None

    def draw(self, indices: Ints, rows: Rows) -> Floats:
        if indices[-1] < len(self._given):
            return self._given[indices]
        if indices[0] < len(self._given):
            given = indices < len(self._given)
            return np.concatenate([self._given[indices[given]], self.draw(indices[~given], rows)])
        if self._sobol is None:
            self._sobol = Sobol(len(self._lower), self._seed)
            self._lower, self._upper = finite_box(self._given, self._lower, self._upper)
        unit = self._sobol.points(int(indices[0]), int(indices[-1] - indices[0]) + 1)
        if len(unit) > len(indices):
            unit = unit[indices - indices[0]]
        # Not lower + unit * width: the width can overflow.
        points = self._lower * (1 - unit) + self._upper * unit
        if log := self._log:
            low, high = np.log(self._lower[log]), np.log(self._upper[log])
            points[:, log] = np.exp(low + unit[:, log] * (high - low))
        return np.minimum(np.maximum(points, self._lower), self._upper)


def finite_box(given: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Replace each infinite side by one that lies four scales beyond the anchors.

    The anchors are the given starts, moved into the box; without any, the finite side, or 0.
    The scale is their largest size; where that is 0, the size of the finite side, or else 1.
    """
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    if has_lower.all() and has_upper.all():
        return lower, upper
    side = np.where(has_lower, lower, np.where(has_upper, upper, 0.0))
    anchors = np.clip(given, lower, upper) if len(given) else side[None]
    scale = np.abs(anchors).max(axis=0)
    scale = np.where(scale > 0, scale, np.where(side != 0, np.abs(side), 1.0))
    with np.errstate(over="ignore"):
        below = np.maximum(anchors.min(axis=0) - _REACH * scale, -_HUGE)
        above = np.minimum(anchors.max(axis=0) + _REACH * scale, _HUGE)
    return np.where(has_lower, lower, below), np.where(has_upper, upper, above)
