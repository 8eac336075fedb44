"""One variable that the first-order test doubts: is the end a minimum in it, or on a plateau?

Its slope may be hidden by a size that is far too small, or its column may vanish: at a minimum, as
that of x² does, or because the model no longer responds. Only values tell these apart.
"""

import math
from enum import Enum, auto

import numpy as np

from polystart.local.probes.neighbourhood import STRIDE, Neighbourhood
from polystart.problem.arrays import Floats

VISIBLE = 1e-6
"""The share of ‖r‖² that the first step along a slope aims to gain."""
SMALL = 1e-3
"""A rise below this share of the cost still shows the shape of the bottom."""
ROUND = 1 / 64
"""At a round bottom, a rise is at least this share of that opposite, or of that twice as far."""
LEVELLED = 0.7
"""A rise that keeps this share at half the stride has levelled off, far from the bottom."""
WIDENINGS = (400.0, 1e8, 1e24)
"""The factors by which a stride that shows nothing grows. They reach past any choice of units."""
NARROWING = 1e-3
MOST_STRIDES = 10
EXTENSION, MOST_EXTENSIONS = 10.0, 8
"""A step that lowers the cost is lengthened by this factor, so often, to learn the true size."""
TOWARDS_ZERO = (1 / 2, 1 / 8, 1 / 64, 1 / 4096, 0.0)
"""A plateau usually lies beyond the values that matter, so these shares of its value are tried."""
NEARBY = (1.1, 0.9, 1.02, 0.98)
"""Before them, for a column of zeros: the cost may fall in steps, as at a change point."""


class Shape(Enum):
    """How the cost lies along one variable."""

    FALLING = auto()
    LINEAR = auto()
    """Its column is right, and says that there is nothing to gain."""
    ROUND = auto()
    PLATEAU = auto()
    NO_EFFECT = auto()


class VariableProbe:
    """Where the cost is FALLING, `better` is set; or `escape`, if it falls towards zero."""

    def __init__(self, around: Neighbourhood, j: int, slope: float) -> None:
        self._around, self._j, self._slope = around, j, slope
        self._x, self._size = float(around.x[j]), float(around.size[j])
        self._column = float(around.model.evaluator.residuals.column_norms[j])
        self._distance = math.inf
        if slope != 0.0:
            self._distance = VISIBLE * 2.0 * around.centre.cost / abs(slope)
            if self._column > 0.0 and (
                around.root or abs(slope) < self._distance * self._column * self._column
            ):
                self._distance = abs(slope) / self._column / self._column
        self._follows_column = False
        self._responds = bool(np.any(around.model.evaluator.residuals.columns[j]))
        self.better: Floats | None = None
        self.escape: Floats | None = None

    def follow_slope(self) -> bool:
        """Whether the cost falls as the slope says. If so, the variable's size is corrected."""
        if not math.isfinite(self._distance):
            return False
        around, move = self._around, -math.copysign(self._distance, self._slope)
        room = (around.upper if move > 0 else around.lower)[self._j] - self._x
        if not around.keeps_linear_rows(around.moved(self._j, self._x + min(move, room, key=abs))):
            # It cannot move alone, so the iteration must find out.
            if self._enlarge(min(self._distance / VISIBLE, self._size_in_rows())):
                self.better = around.x.copy()
            return self.better is not None
        if (rise := self._rise(move)) is None:
            return False
        moved = around.probe.x[self._j] - self._x
        expected = moved * np.asarray(around.model.evaluator.residuals.columns[self._j])
        error = around.change() - expected
        self._follows_column = bool(error @ error < STRIDE**2 * (expected @ expected))
        # A fall that may be rounding is believed only if r itself moved as its column says.
        least = 0.0 if self._follows_column else around.negligible
        return rise < -least and self._extend(move, rise)

    def _size_in_rows(self) -> float:
        """The size at which it is as large as the other terms of some linear row."""
        rows = np.abs(self._around.model.linear)
        rows = rows[rows[:, self._j] > 0.0]
        return float(np.max(rows @ np.abs(self._around.x) / rows[:, self._j], initial=0.0))

    def shape(self) -> Shape:
        if self.follow_slope():
            return Shape.FALLING
        around = self._around
        is_rounding = 0.0 < abs(self._slope) <= around.noise * self._column
        is_faint = around.model.evaluator.residual_differences.is_faint(self._j)
        if around.root or ((self._follows_column or is_rounding) and not is_faint):
            return Shape.LINEAR
        return self._bottom() if self._can_move_alone() else Shape.LINEAR

    def effect(self) -> float:
        """What a change by its whole size would do to r, as a share of r."""
        return self._column * self._size / self._around.model.residual_norm

    def rises_on_both_sides(self) -> bool:
        """As it does at a minimum where its column vanishes, and not on a plateau."""
        least = self._around.negligible
        for move in (STRIDE * self._size, -STRIDE * self._size):
            if (rise := self._rise(move)) is not None and rise <= least:
                return False
        return True

    def look_towards_zero(self) -> Shape | None:
        """FALLING or PLATEAU if the model wakes up there."""
        around, shape, better = self._around, None, None
        lowest = -max(around.negligible, VISIBLE * around.centre.cost)
        may_step = self._column == 0.0 and np.any(around.model.evaluator.residuals.column_norms)
        for share in (*NEARBY, *TOWARDS_ZERO) if may_step else TOWARDS_ZERO:
            rise = self._rise((share - 1.0) * self._x)
            if rise is not None and rise < lowest:
                better, lowest = around.probe.x_array.copy(), rise
            elif better is not None:
                break
            elif rise is not None and rise > max(SMALL * around.centre.cost, around.negligible):
                shape = Shape.PLATEAU
        self.escape = better
        return shape if better is None else Shape.FALLING

    def _can_move_alone(self) -> bool:
        around, step = self._around, STRIDE * self._size
        moves = (around.moved(self._j, self._x + move) for move in (step, -step))
        return any(map(around.keeps_linear_rows, moves))

    def _rise(self, move: float) -> float | None:
        around = self._around
        if around.visit(around.moved(self._j, self._x + move)) and (rise := around.rise()) < np.inf:
            self._responds |= bool(around.change().any())
            return rise
        return None

    def _extend(self, move: float, rise: float) -> bool:
        around = self._around
        best, reached = around.probe.x_array.copy(), move
        for _ in range(MOST_EXTENSIONS):
            move *= EXTENSION
            further = self._rise(move)
            if further is None or not further < rise - around.negligible:
                break
            best, reached, rise = around.probe.x_array.copy(), move, further
        if -rise > min(around.worthwhile, 0.1 * VISIBLE * around.centre.cost):
            self.better = best
            self._enlarge(min(abs(reached), abs(best[self._j] - self._x)))
        return self.better is not None

    def _enlarge(self, size: float) -> bool:
        if enlarged := size > 2.0 * self._size:
            self._around.model.evaluator.typical[self._j] = size
        return enlarged

    def _bottom(self) -> Shape:
        """Find the stride at which the cost first changes a little, and judge it there."""
        around, widenings = self._around, iter(WIDENINGS)
        quiet, loud, stride = 0.0, math.inf, min(self._distance, STRIDE * self._size)
        for _ in range(MOST_STRIDES):
            rises = {}
            for move in (stride, -stride):
                if (rise := self._rise(move)) is not None:
                    if rise < -around.negligible:
                        return Shape.FALLING if self._extend(move, rise) else Shape.PLATEAU
                    rises[move] = rise
            top = max(rises.values(), default=0.0)
            if top <= around.negligible / ROUND:
                quiet = stride
            elif min(rises.values()) < ROUND * min(top, SMALL * around.centre.cost):
                return Shape.PLATEAU
            elif top > max(SMALL * around.centre.cost, around.negligible / ROUND**2):
                loud = stride
            elif (share := self._share_at_half(max(rises, key=rises.__getitem__), top)) < LEVELLED:
                return self._round(stride) if share >= ROUND else Shape.PLATEAU
            else:
                loud = stride
            if loud < math.inf:
                stride = math.sqrt(quiet * loud) if quiet else NARROWING * loud
                if loud < 2.0 * quiet:
                    break
            elif rises and (factor := next(widenings, 0.0)):
                stride *= factor
            else:
                return Shape.PLATEAU if self._responds else Shape.NO_EFFECT
        return Shape.PLATEAU

    def _share_at_half(self, move: float, rise: float) -> float:
        """What is left of a rise at half the move; 0 unless halving again does much the same."""
        half = self._rise(move / 2.0) or 0.0
        if not ROUND * rise <= half < LEVELLED * rise:
            return half / rise
        quarter = self._rise(move / 4.0) or 0.0
        return half / rise if LEVELLED < quarter / half / (half / rise) < 1.0 / LEVELLED else 0.0

    def _round(self, stride: float) -> Shape:
        """A bottom far wider than the variable's size was out of the iteration's sight."""
        if self._enlarge(stride):
            self.better = self._around.x.copy()
            return Shape.FALLING
        return Shape.ROUND
