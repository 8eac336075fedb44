"""Of the points that a symmetry of the model makes equal, go to the plainest.

A short search meets few twins, so ranking alone would show whichever came. The symmetries tried are
a change of sign, a turn or half a turn of an angle, and an exchange of neighbouring terms.
"""

import math
from collections.abc import Iterator

import numpy as np

from polystart.problem.arrays import Floats
from polystart.starts.scouting.separated import Separated

_TIE = 1e-7
_MINUS = math.log(1e3)
"""As in `minima.plainness`."""
_DOUBT = 1e-4
_LONGEST_TERM = 6
_MOST_PASSES = 6


def move_to_plainest(model: Separated, nonlinear: list[int], noise: float) -> bool:
    """Tell whether the point has a twin. Costs within `noise` of each other are equal."""
    has_twin = False
    for _ in range(_MOST_PASSES):
        x, cost = np.array(model.x), model.cost
        for image in _images(x.tolist(), nonlinear):
            if abs(model.cost_at(np.array(image)) - cost) <= _TIE * cost + noise:
                has_twin, twin = True, np.array(model.trial)
                if _is_plainer(twin, x):
                    model.move_to(twin)
                    break
        else:
            break
    return has_twin


def _images(x: list[float], nonlinear: list[int]) -> Iterator[list[float]]:
    negated = [-value if j in nonlinear else value for j, value in enumerate(x)]
    if sum(x[j] < 0 for j in nonlinear) > 1:
        yield [max(pair) for pair in zip(x, negated, strict=True)]
    for j in nonlinear:
        turns = (x[j] % math.tau, (x[j] + math.pi) % math.tau)
        for value in (-x[j], *turns):
            if value != x[j]:
                yield [*x[:j], value, *x[j + 1 :]]
        if x[j] < 0 and j + 1 in nonlinear:  # A frequency, and its phase.
            yield [*x[:j], -x[j], -x[j + 1], *x[j + 2 :]]
    for length in range(1, _LONGEST_TERM + 1):
        for first in range(len(x) - 2 * length + 1):
            middle, end = first + length, first + 2 * length
            kinds = [j in nonlinear for j in range(first, end)]
            if any(kinds) and kinds[:length] == kinds[length:]:
                yield [*x[:first], *x[middle:end], *x[first:middle], *x[end:]]


def _is_plainer(one: Floats, other: Floats) -> bool:
    sized = (one != 0) & (other != 0)
    excess = np.log(np.abs(one[sized] / other[sized])).sum()
    excess += _MINUS * (np.count_nonzero(one < 0) - np.count_nonzero(other < 0))
    if abs(excess) > _DOUBT:
        return bool(excess < 0)
    differing = np.flatnonzero(np.abs(one - other) > _DOUBT * np.abs(other))
    return bool(len(differing) and one[differing[0]] < other[differing[0]])
