"""Work arrays cut from shared blocks. Allocating each one costs as much as a small solve."""

import numpy as np

from polystart.problem.arrays import Floats

BLOCK = 512


class Pool:
    """Hands out arrays of zeros, which keep their block alive."""

    def __init__(self) -> None:
        self.block = np.zeros(BLOCK)
        self.used = 0
        self.width = self.rows_left = 0  # of `table`, which the first matrix brings

    def zeros(self, length: int) -> Floats:
        if self.used + length > self.block.shape[0]:
            self.block = np.zeros(max(length, BLOCK))
            self.used = 0
        self.used += length
        return self.block[self.used - length : self.used]

    def rows(self, count: int, width: int) -> Floats:
        """A matrix. Successive ones of the same width share a block."""
        if width != self.width or count > self.rows_left:
            self.width, self.rows_left = width, max(count, BLOCK // width)
            self.table = np.zeros((self.rows_left, width))
        self.rows_left -= count
        return self.table[self.rows_left : self.rows_left + count]

    def full(self, length: int, value: float) -> Floats:
        part = self.zeros(length)
        for i in range(length):
            part[i] = value
        return part
