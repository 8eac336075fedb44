"""Find by trial the variables in which the residuals are linear, all of them at once."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from polystart.problem.arrays import Floats, Ints
from polystart.starts.scouting.separated import Separated

_STRAIGHT, _ROUNDING = 1e-4, 1e-13
"""The bend that a line may show: as shares of its rise, and of the residuals."""
_VISIBLE = 1e-10
"""A smaller share of the residuals is no measure of a slope."""
_FURTHER = 1e6
"""A column is measured with so long a step that it stands out wherever its term is faint."""
_FIRST, _BETWEEN, _BEYOND = 0.7, 0.37, 3.0
"""The steps: as shares of the value, of the first step, and of one that would undo r."""


class Linearity:
    """A variable is judged at the first point where it has an effect."""

    def __init__(self, model: Separated, lower: Floats, upper: Floats) -> None:
        self._model, self._lower, self._upper = model, lower.tolist(), upper.tolist()
        self._steps: dict[int, float] = {}

    def find(self, points: Iterator[Floats], candidates: Iterable[int]) -> tuple[Ints, Floats]:
        """The linear variables, and a step for each. Of two factors the earlier is taken."""
        undecided = list(candidates)
        for x in points:
            if (r := self._model.residuals(x)) is not None:
                size = math.sqrt(r @ r)
                undecided = [j for j in undecided if not self._decide(j, x, r, size)]
            if not undecided:
                break
        linear = sorted(self._steps)
        return np.array(linear, np.intp), np.array([self._reach(j) for j in linear])

    def _decide(self, j: int, x: Floats, r: Floats, size: float) -> bool:
        value = float(x[j])
        step = self._within(j, value, _FIRST * abs(value))
        change, rise = self._change(j, x, step, r)
        if change is not None and rise <= _VISIBLE * size:
            step = self._within(j, value, max(abs(value), size) * _FURTHER)
            change, rise = self._change(j, x, step, r)
        if change is None or rise <= _VISIBLE * size:
            return False
        if not self._is_on_line(j, x, r, _BETWEEN * step, _BETWEEN * change):
            return True
        # Anything is straight over a short way, so go on to where the variable matters.
        far = self._within(j, value, abs(step) * _BEYOND * max(size / rise, 1.0))
        expected = far / step * change
        if self._is_on_line(j, x, r, far, expected) and self._adds_up(j, x, far, expected):
            self._steps[j] = far
        return True

    def _is_on_line(self, j: int, x: Floats, r: Floats, step: float, expected: Floats) -> bool:
        bend = self._change(j, x, step, r + expected)[1]
        return bend <= _STRAIGHT * math.sqrt(expected @ expected) + _ROUNDING * math.sqrt(r @ r)

    def _adds_up(self, j: int, x: Floats, step: float, expected: Floats) -> bool:
        """Whether the step has the same effect when the other linear variables have moved."""
        if not self._steps:
            return True
        moved = x.copy()
        for other, own in self._steps.items():
            moved[other] += self._within(other, float(x[other]), abs(own))
        r = self._model.residuals(moved)
        return r is not None and self._is_on_line(j, moved, r, step, expected)

    def _change(self, j: int, x: Floats, step: float, r: Floats) -> tuple[Floats | None, float]:
        moved = x.copy()
        moved[j] = min(max(x[j] + step, self._lower[j]), self._upper[j])
        if (change := self._model.residuals(moved)) is None:
            return None, math.inf
        change -= r
        return change, math.sqrt(change @ change)

    def _within(self, j: int, value: float, length: float) -> float:
        """A step of at most this length, upwards if there is room."""
        above, below = self._upper[j] - value, value - self._lower[j]
        return min(length, above) if above >= min(length, below) else -min(length, below)

    def _reach(self, j: int) -> float:
        base = min(max(0.0, self._lower[j]), self._upper[j])
        return self._within(j, base, abs(self._steps[j]) * _FURTHER)
