"""Notice that a model has fewer figures than a double: float32, or values read from text.

Along a line of evenly spaced points, the high differences of a smooth function vanish, and those of
noise settle at a known multiple of its size (Moré and Wild).
"""

import math

import numpy as np

from polystart.local.probes.neighbourhood import STRIDE, Neighbourhood
from polystart.problem.arrays import Floats

SPACINGS = (1e-12, 1e-9, 1e-7, 1e-5, 1e-3)
"""As shares of the sizes. The first to show anything decides; longer ones blur features."""
CHANGED = 0.25
"""The share of the residuals that must change."""
POINTS, ORDERS = 6, (3, 4, 5)
AGREEMENT = 3.0
"""Noise gives the same estimate at each order, to this factor."""
SURPRISE = 100.0
"""Noise up to this many times the expected rounding is allowed for already."""
LARGEST = 0.1
"""What is more than this share of a longer change is the model's shape."""
SHORT = 1e-2
"""Beyond this share of r, a model that is smooth close up may be bending between the points."""
MARGIN = 3.0
"""Rounding to a grid is at worst √3 times its mean, and its estimate is rough."""


def measure_noise(around: Neighbourhood, variables: list[int]) -> float:
    """The norm of the noise in r as these variables move; 0 if it is no more than expected."""
    line = np.zeros(around.n)
    line[variables] = around.size[variables]
    line *= 1.0 - 0.5 * (0.618034 * np.arange(around.n) % 1.0)
    line *= np.where(around.upper[: around.n] - around.x < STRIDE * line, -1.0, 1.0)
    norm, columns = around.model.residual_norm, around.model.evaluator.residuals.column_norms
    is_smooth = False  # at shorter spacings
    for spacing in SPACINGS:
        step = spacing * line
        if (is_smooth and np.abs(step) @ columns > SHORT * norm) or not around.visit(
            around.x + step
        ):
            break
        change = around.change()
        if np.count_nonzero(change) < CHANGED * len(change):
            continue
        estimates = _from_differences(around, step)
        if (noise := max(estimates)) <= SURPRISE * around.model.noise:
            is_smooth = True
        elif noise > min(AGREEMENT * min(estimates), MARGIN * norm):
            break  # That is the model's shape. Its noise would be in r too.
        elif _is_small(around, noise, change if is_smooth else None, line):
            return MARGIN * noise
    return 0.0


def _is_small(around: Neighbourhood, noise: float, change: Floats | None, line: Floats) -> bool:
    """Beside the change over one spacing if that is given, or else over a whole stride."""
    if change is None:
        if not around.visit(around.x + STRIDE * line):
            return False
        change = around.change()
    return bool(noise <= LARGEST * np.linalg.norm(change))


def _from_differences(around: Neighbourhood, step: Floats) -> list[float]:
    """The centre is left out, since a kink there is no noise. The probe is at the first point."""
    table = [around.probe.r_array.copy()]
    for k in range(2, POINTS + 1):
        if not around.visit(around.x + k * step):
            return [0.0]
        table.append(around.probe.r_array.copy())
    differences, estimates = np.array(table), []
    for order in range(1, ORDERS[-1] + 1):
        differences = differences[1:] - differences[:-1]
        if order in ORDERS:
            squares = np.vdot(differences, differences)
            estimates.append(math.sqrt(squares / len(differences) / math.comb(2 * order, order)))
    return estimates
