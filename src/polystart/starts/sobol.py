"""Scrambled Sobol points, made on demand. (scipy.stats has them, but takes a second to import.)"""

from functools import cached_property

import numpy as np

from polystart.problem.arrays import Floats
from polystart.starts.direction_numbers import BITS, Words, direction_numbers, random_words

MAX_POINTS: int = 2**BITS
_PLACES = np.arange(BITS, dtype=np.uint32)
_UNITS = np.uint32(1) << _PLACES


class Sobol:
    """Points of the open unit cube, scrambled by a random triangular matrix and a digital shift.

    Point i depends only on the seed and i. Without a seed the sequence is not scrambled.
    """

    def __init__(self, n: int, seed: int | None) -> None:
        self._n = n
        self._words = None
        self._shift = np.zeros(n, dtype=np.uint32)
        if seed is not None:
            self._words = random_words(f"seed {seed}", n * (BITS + 1)).reshape(n, BITS + 1)
            self._shift = self._words[:, BITS]

    @cached_property
    def _directions(self) -> Words:
        directions = direction_numbers(self._n)
        if (words := self._words) is not None:
            # Each digit keeps its place and flips a random choice of the less significant ones.
            columns = _UNITS | (words[:, :BITS] & (_UNITS - np.uint32(1)))
            digits = (directions[:, :, None] >> _PLACES) & np.uint32(1)
            directions = np.bitwise_xor.reduce(digits * columns[:, None, :], axis=2)
        return np.ascontiguousarray(directions.T)

    def points(self, first: int, count: int) -> Floats:
        """Points `first` to `first + count - 1`, shape (count, n); count is at least 1."""
        if first + count == 1:
            return np.asarray((self._shift[None] + 0.5) / MAX_POINTS)
        # In Gray-code order each point is the last one with a single direction number flipped.
        index = np.arange(first, first + count, dtype=np.int64)
        steps = self._directions[np.frexp(index & -index)[1] - 1]
        gray = np.uint32(first ^ (first >> 1))
        steps[0] = np.bitwise_xor.reduce(self._directions[(gray & _UNITS) != 0]) ^ self._shift
        points: Floats = (np.bitwise_xor.accumulate(steps) + 0.5) / MAX_POINTS
        return points
