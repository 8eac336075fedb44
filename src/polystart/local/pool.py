"""Work vectors cut from shared blocks. Allocating each one costs as much as a small solve."""

import numpy as np

from polystart.problem.arrays import Floats

BLOCK = 256


class Pool:
    """Hands out vectors of zeros, which keep their block alive."""

    def __init__(self) -> None:
        self.block = np.zeros(BLOCK)
        self.used = 0

    def zeros(self, length: int) -> Floats:
        if self.used + length > self.block.shape[0]:
            self.block = np.zeros(max(length, BLOCK))
            self.used = 0
        self.used += length
        return self.block[self.used - length : self.used]

    def full(self, length: int, value: float) -> Floats:
        part = self.zeros(length)
        for i in range(length):
            part[i] = value
        return part
