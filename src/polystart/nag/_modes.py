"""Which `mode` makes a callback fill its Jacobian. Many programs heed only 1, or only 2."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polystart.problem.arrays import Floats, Ints, Mask

_UNSET_BITS = np.uint64(0x7FF8_0000_0000_E05B)
UNSET = _UNSET_BITS.view(np.float64)
"""A NaN that no arithmetic gives, so that an entry left alone differs from one set to NaN."""
_LEFT, _CLEARED, _FILLED = 0, 1, 2


class Modes(NamedTuple):
    """How to get a callback's Jacobian."""

    needed: tuple[int, ...]
    mode_2_suffices: bool
    is_certain: bool
    """False if it wrote only zeros, which may be the clearing before a branch on `mode`."""


def is_unset(entries: Floats) -> Mask:
    unset: Mask = entries.view(np.uint64) == _UNSET_BITS
    return unset


def find_modes(call: Callable[[int, Floats, Floats], object], x: Floats, known: Floats) -> Modes:
    """Compare what `call(mode, x, array)` writes in each mode. At this x mode 2 gave `known`."""

    def written(mode: int) -> Ints:
        blank = np.full(known.shape, UNSET)
        call(mode, x.copy(), blank)
        return _grades(blank)

    one = written(1)
    two = one if np.array_equal(one, _grades(known)) and one.max() != _CLEARED else written(2)
    needs_1, needs_2 = bool((one > two).any()), bool((two > one).any())
    needed = (1,) if not needs_2 else (1, 2) if needs_1 else (2,)
    return Modes(needed, not needs_1, max(one.max(), two.max()) != _CLEARED)


def _grades(entries: Floats) -> Ints:
    return np.where(is_unset(entries), _LEFT, np.where(entries == 0, _CLEARED, _FILLED))
