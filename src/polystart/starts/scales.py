"""Random starts for variables whose order of magnitude is unknown."""

import numpy as np
from numpy.typing import NDArray

from polystart.problem.arrays import Floats
from polystart.problem.setup import Setup
from polystart.starts.uniform import finite_box

_WIDE = 10.0
"""A box on one side of zero spans scales if its sides differ by more than this factor."""


class Scales:
    """A prior over the box of the starts: signed, and broad in the logarithm of the size.

    A variable with two finite sides is drawn some decades below the larger. Any other is drawn
    around the size of the given starts, or around 1, or from the ranges of the data.
    """

    def __init__(self, setup: Setup) -> None:
        self.lower, self.upper = lower, upper = setup.start_lower, setup.start_upper
        self._box = finite_box(setup.given, lower, upper)
        self.bounded = np.isfinite(lower) & np.isfinite(upper)
        self._nearest = np.clip(0.0, lower, upper)
        self._farthest = np.maximum(np.abs(lower), np.abs(upper))
        self.narrow = self.bounded & (self._farthest <= _WIDE * np.abs(self._nearest))
        guess = self._nearest
        if len(setup.given):
            guess = np.where(setup.given[0] != 0, np.clip(setup.given[0], lower, upper), guess)
        self._guessed = (guess != self._nearest) & ~self.bounded
        self._size = np.where(self.bounded, self._farthest, np.where(guess != 0, np.abs(guess), 1))
        self._sign = np.where((guess < 0) | (upper <= 0), -1.0, 1.0)
        self._one_sided = (lower >= 0) | (upper <= 0)
        self.is_log = np.isin(np.arange(len(lower)), setup.problem.logarithmic)
        self.is_likelihood = setup.problem.likelihood is not None
        ranges = np.array([*setup.data_ranges.values()]).reshape(-1, 2)
        self._ranges = ranges[ranges[:, 1] > ranges[:, 0]]

    def draw(self, generator: "np.random.Generator", count: int) -> Floats:
        shape, each = (count, len(self.lower)), (count, 1)
        normal, uniform = generator.standard_normal(shape), generator.random((4, *shape))
        # Each start has its own breadth, and a shift that its variables share.
        breadth = 0.5 + 2.0 * generator.random(each) ** 2
        shift = generator.standard_normal(each)
        decades = breadth * (normal + 0.5 * shift)
        decades = np.where(self._guessed, 0.6 * decades, decades)
        depth = 6.0 * generator.random(each) ** 1.5
        decades = np.where(self.bounded, -np.abs(depth + (0.5 + 0.15 * depth) * normal), decades)
        flips = uniform[0] < 0.5 * np.maximum(1.5 * generator.random(each) - 0.5, 0.0)
        flips |= self.bounded & (uniform[0] < 0.4)
        with np.errstate(over="ignore"):
            points = np.where(flips & ~self._one_sided, -self._sign, self._sign) * (
                self._size * 10.0**decades
            )
        points += np.where(self.bounded & ~self._guessed, self._nearest, 0.0)
        if len(self._ranges):
            share = 1.3 * generator.random(each)
            from_data = (uniform[1] < np.where(self._guessed, share / 2, share)) & ~self.bounded
            points = np.where(from_data, self._from_data(generator, shape), points)
        # A quarter of the starts are wholly uniform where they can be, to find the lesser minima.
        plain = self.narrow | (self.bounded & (uniform[2] < 2.0 * generator.random(each) - 0.5))
        low, high = self._box
        even = np.clip(low * (1 - uniform[3]) + high * uniform[3], low, high)
        points = np.where(self.contains(points) & ~plain, points, even)
        if self.is_log.any():
            points[:, self.is_log] = self._in_logarithms(generator, count)
        return points

    def _in_logarithms(self, generator: "np.random.Generator", count: int) -> Floats:
        """Mostly near the middle of the range: at its ends a process is off, or instantaneous."""
        low, high = np.log(self.lower[self.is_log]), np.log(self.upper[self.is_log])
        middle = 0.5 + 0.06 * generator.standard_normal((count, 1))
        breadth = generator.uniform(0.05, 0.25, (count, 1))
        shares = np.clip(
            middle + breadth * generator.standard_normal((count, len(low))), 0.01, 0.99
        )
        points: Floats = np.exp(low + shares * (high - low))
        return np.clip(points, self.lower[self.is_log], self.upper[self.is_log])

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        return np.asarray((points >= self.lower) & (points <= self.upper) & np.isfinite(points))

    def _from_data(self, generator: "np.random.Generator", shape: tuple[int, int]) -> Floats:
        """A place within a column's range, or a length, a rate or a ratio made of their spans."""
        columns = generator.integers(len(self._ranges), size=shape)
        low, high = self._ranges[columns, 0], self._ranges[columns, 1]
        span, kind, unit = high - low, generator.random(shape), generator.random(shape)
        other = np.ptp(self._ranges, axis=1)[generator.integers(len(self._ranges), size=shape)]
        with np.errstate(over="ignore"):
            values: Floats = np.select(
                [kind < 0.4, kind < 0.65, kind < 0.9],
                [
                    low + unit * span,
                    span * 10.0 ** (-1.5 * unit),
                    10.0 ** (2.2 * unit - 0.3) / span,
                ],
                other / span * 10.0 ** (2.0 * unit - 1.0),
            )
        return values
