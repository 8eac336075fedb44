"""When two ends agree, in cost or in place.

Each end comes with its own accuracies, and a vague one would agree with anything. So two ends may
differ by the sum of their accuracies only as far as the sharper of them allows.
"""

import numpy as np

from polystart.problem.arrays import Floats, Mask

SAME_MINIMUM = 2e-3
"""The most, as a share of the cost, by which a vague end may miss the minimum that it is at."""
EQUAL_FIT = 1e-4
"""The same for ends at different places, whose costs are all that speaks for a tie."""
VAGUER = 1e4
"""An end may be this many times less sure of a variable than another, and still be believed."""
_MOST_NOISE = 0.1
"""A cost that is less sure than this share of itself says nothing of another."""
_LUCK, _MOST_LUCK = 2e-4, 0.1
"""What rounding may take off a cost: as a share of √(accuracy × cost), and at most of itself."""
_SURE_ROOT = 1e4
"""A cost this far below its accuracy is surely zero. One less far may only be poorly known."""
_ROOT_SPREAD = 1e8
"""Solves of an exact fit stop at residuals up to 1e4 times those that the sharpest can resolve."""


def costs_agree(costs: Floats, slacks: Floats, cost: float, slack: float, share: float) -> Mask:
    """Which of `costs` equal `cost`. A slack is the accuracy of a cost."""
    sharper, lower = np.minimum(slacks, slack), np.minimum(costs, cost)
    noise = np.where(sharper < _MOST_NOISE * lower, 2 * sharper, 0.0)
    allowed = np.maximum(noise, np.minimum(slacks + slack, share * lower))
    # Rounding alone can make a very vague end the cheaper, as at an alias of a huge frequency.
    luck = _LUCK * np.sqrt(np.where(costs < cost, slacks, slack)) * np.sqrt(lower)
    luck = np.minimum(luck, _MOST_LUCK * lower)
    agree: Mask = np.abs(costs - cost) <= np.maximum(allowed, luck)
    if cost <= slack:
        is_sure = np.where(costs < cost, _SURE_ROOT * costs <= slacks, _SURE_ROOT * cost <= slack)
        agree |= is_sure & (costs <= slacks) & (np.maximum(costs, cost) / _ROOT_SPREAD <= sharper)
    return agree


def cost_reach(cost: float, slack: float) -> float:
    """No cost that is further than this from `cost` agrees with it."""
    return _ROOT_SPREAD * slack if cost <= slack else max(2 * slack, SAME_MINIMUM * cost)


def values_agree(points: Floats, accuracies: Floats, x: Floats, accuracy: Floats) -> Mask:
    """For each of `points` and each variable, whether it is at `x`."""
    allowed = np.minimum(accuracies + accuracy, VAGUER * np.minimum(accuracies, accuracy))
    agree: Mask = np.abs(points - x) <= allowed
    return agree
