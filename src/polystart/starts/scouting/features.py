"""What stands out in a signal along an axis: places, a width, and frequencies."""

import numpy as np

from polystart.problem.arrays import Floats

_FINENESS = 4
"""Cells of the spectrum's grid between two samples, and lines of it for each cycle on the axis."""
_MOST_CELLS, _MOST_CELLS_A_SAMPLE = 2**19, 32
_EVEN = 1e-3


def salient_places(x: Floats, signal: Floats, shares: Floats) -> Floats:
    """The highest and lowest points, then one for each share, mostly where the signal is large."""
    weights = np.cumsum((signal - signal.mean()) ** 4)
    drawn = np.minimum(weights.searchsorted(shares * weights[-1]), len(x) - 1)
    return np.concatenate([x[[signal.argmax(), signal.argmin()]], x[drawn]])


def half_width(x: Floats, signal: Floats) -> float:
    """Of the greatest excursion, at half its height. x ascends."""
    height = signal - np.partition(signal, len(x) // 2)[len(x) // 2]
    top = int(np.abs(height).argmax())
    low = np.flatnonzero(height / height[top] < 1 / 2)
    after = int(low.searchsorted(top))
    left, right = low[after - 1] if after else 0, low[after] if after < len(low) else -1
    return float(x[right] - x[left]) / 2


class Spectrum:
    """A periodogram on one ascending axis, even or not. Samples move to the nearest fine cell."""

    def __init__(self, x: Floats) -> None:
        gaps, span = np.diff(x), x[-1] - x[0]
        gaps = gaps[gaps > 0]
        gap = np.partition(gaps, len(gaps) // 2)[len(gaps) // 2]
        # An even axis has aliases beyond half its rate. An uneven one tells them apart.
        is_even = np.abs(gaps / gap - np.rint(gaps / gap)).max() < _EVEN
        self.highest = (1 / 2 if is_even else _FINENESS) / gap
        """The frequency that the axis can still show."""
        most = min(_MOST_CELLS, _MOST_CELLS_A_SAMPLE * len(x))
        cell = max(gap if is_even else gap / (2 * _FINENESS), span / most)
        self._cells = np.rint((x - x[0]) / cell).astype(np.intp)
        self._size = 1 << int(_FINENESS * self._cells[-1]).bit_length()
        self._unit = 1 / (cell * self._size)

    def strongest(self, signal: Floats, count: int) -> Floats:
        """The frequencies of its highest peaks, in cycles."""
        grid = np.bincount(self._cells, signal - signal.mean())
        power = np.abs(np.fft.rfft(grid, self._size))
        peaks = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1
        frequencies: Floats = self._unit * peaks[np.argsort(-power[peaks])[:count]]
        return frequencies
