"""Finds the unset Jacobian entries that are constant, so that they are differenced only once.

No sample proves an entry constant: a hinge is straight until its corner. So at each later point one
step along all the constant columns together must change the values as their slopes say, to
rounding. If it does not, the columns that changed go back to the solver's differences.
"""

from collections.abc import Callable

import numpy as np

from polystart.problem.arrays import Floats, Mask

_STEP = 1e-3
"""As a share of the variable's size. It is long, so that a slight bend or slope shows."""
_SHORTER = 0.382
"""A second step, as a share of the first; not a simple fraction, for periodic functions."""
_ROUNDINGS = 4.0
"""The noise of a change in a value, in units of the Function Precision."""
_CLEAR = 1e7
"""A change must exceed its noise by this factor to be as good as the solver's differences."""
_MOST_MISMATCHES = 4
"""After so many, the search for constants has cost more than it is likely to save."""


class Constants:
    """The constant entries of one callback in one solve."""

    def __init__(
        self, sample: Callable[[Floats], Floats], bounds: tuple[Floats, Floats], precision: float
    ) -> None:
        self._sample = sample
        self._lower, self._upper = bounds
        self._precision = _ROUNDINGS * precision
        self._last: tuple[bytes, Floats] | None = None
        self._groups: list[list[int]] | None = None
        self._mismatches = 0

    @property
    def is_spent(self) -> bool:
        """Whether no entry is constant."""
        return self._groups == []

    def note(self, point: bytes, values: Floats) -> None:
        """Keep the latest values, since the next Jacobian is usually wanted there."""
        self._last = point, values.copy()

    def complete(self, x: Floats, entries: Floats) -> Floats:
        """The entries at x, with the constant columns filled in."""
        unset = np.isnan(entries)
        last = self._last
        self._x = x
        self._values = last[1] if last and last[0] == x.tobytes() else self._values_at(x.copy())
        self._steps = self._choose_steps()
        self._magnitude = np.abs(self._values) + np.abs(np.where(unset, 0, entries)) @ np.abs(x)
        if self._groups is None:
            self._find(unset)
        elif doubted := [j for group in self._groups if not self._holds(group) for j in group]:
            self._measure_again(doubted)
        return np.where(unset & self._unset & self._constant, self._slopes, entries)

    def _choose_steps(self) -> Floats:
        x = self._x
        # Zero says nothing of a variable's scale.
        steps = np.where(x == 0, 1.0, _STEP * np.maximum(np.abs(x), 1.0))
        above, below = self._upper - x, x - self._lower
        steps = np.minimum(steps, 0.5 * np.maximum(above, below))
        # Uneven, so that changes in two columns do not cancel.
        steps *= 1.0 - 0.5 * (0.618034 * np.arange(len(x)) % 1.0)
        exact: Floats = (x + np.where(above >= steps, steps, -steps)) - x
        return exact

    def _find(self, unset: Mask) -> None:
        self._unset = unset
        self._slopes, self._doubt = np.zeros(unset.shape), np.zeros(unset.shape)
        self._varies = np.zeros(unset.shape, dtype=np.bool_)
        self._constant = unset.any(axis=0) & (self._steps != 0)
        columns = np.flatnonzero(self._constant).tolist()
        for j in columns:
            self._slopes[:, j], self._doubt[:, j] = self._secant(j, _SHORTER)
        self._compare(columns)

    def _measure_again(self, columns: list[int]) -> None:
        self._mismatches += 1
        if self._mismatches > _MOST_MISMATCHES:
            self._constant[:], columns = False, []
        self._compare(columns)

    def _compare(self, columns: list[int]) -> None:
        """Measure these columns, and keep those whose unset entries are what they were."""
        for j in columns:
            slopes, doubt = self._secant(j, 1.0)
            self._varies[:, j] |= ~(
                np.abs(slopes - self._slopes[:, j]) <= doubt + self._doubt[:, j]
            ) | np.isinf(slopes)
            self._slopes[:, j], self._doubt[:, j] = slopes, doubt
            rows = self._unset[:, j]
            is_clear = (np.abs(slopes) >= _CLEAR * doubt) | (slopes == 0)
            self._constant[j] = (is_clear & ~self._varies[:, j])[rows].all()
        self._groups = []
        for j in np.flatnonzero(self._constant).tolist():
            mates = next((group for group in self._groups if self._can_share([*group, j])), None)
            if mates is None:
                self._groups.append([j])
            else:
                mates.append(j)

    def _can_share(self, columns: list[int]) -> bool:
        """One step tests them all unless a supplied entry bends a row that holds a constant."""
        return not (
            self._varies[:, columns].any(axis=1) & self._unset[:, columns].any(axis=1)
        ).any()

    def _holds(self, group: list[int]) -> bool:
        moved = self._x.copy()
        moved[group] += self._steps[group]
        error = self._values_at(moved) - self._values - self._slopes[:, group] @ self._steps[group]
        rows = self._unset[:, group].any(axis=1)
        terms = np.abs(self._slopes[:, group]) @ (np.abs(self._x) + np.abs(self._steps))[group]
        return bool((np.abs(error) <= self._precision * (self._magnitude + terms))[rows].all())

    def _secant(self, j: int, share: float) -> tuple[Floats, Floats]:
        """The slopes along variable j, and how far rounding may have moved them."""
        moved = self._x.copy()
        moved[j] += share * self._steps[j]
        step = moved[j] - self._x[j]
        slopes = (self._values_at(moved) - self._values) / step
        terms = np.abs(slopes) * (abs(self._x[j]) + abs(step))
        return slopes, self._precision * (self._magnitude + terms) / abs(step)

    def _values_at(self, x: Floats) -> Floats:
        try:
            return self._sample(x).copy()
        except (ArithmeticError, ValueError):  # The solver never asked for this point.
            return np.full(1, np.nan)
