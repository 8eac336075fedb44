"""Quantiles of Student's t. Importing SciPy's would take longer than a small fit."""

import math
from functools import lru_cache

_MANY = 1000
"""From so many degrees of freedom on, a series in their reciprocal is exact enough."""
_MOST_STEPS = 200


@lru_cache(maxsize=64)
def two_sided_quantile(level: float, freedom: int | None) -> float:
    """The t with P(|T| < t) = level. With no `freedom`, that of the normal distribution."""
    from statistics import NormalDist

    z = -NormalDist().inv_cdf((1 - level) / 2)
    if freedom is None:
        return z
    if freedom < 1:
        return math.inf
    if freedom >= _MANY:  # Fisher's expansion.
        first, second = (z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96
        third = (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384
        return z + (first + (second + third / freedom) / freedom) / freedom
    # The level is concave in the angle, so Newton's steps rise to the root from the normal's.
    angle = math.atan(z / math.sqrt(freedom))
    for _ in range(_MOST_STEPS):
        reached, slope = _level_at(angle, freedom)
        if (following := angle + (level - reached) / slope) <= angle:
            break
        angle = following
    return math.sqrt(freedom) * math.tan(angle)


def _level_at(angle: float, freedom: int) -> tuple[float, float]:
    """P(|T| < √freedom tan(angle)) and its slope: a multiple of cos^(freedom - 1), integrated."""
    sine, cosine = math.sin(angle), math.cos(angle)
    level, slope = (2 * angle / math.pi, 2 / math.pi) if freedom % 2 else (sine, cosine)
    for k in range(2 - freedom % 2, freedom, 2):
        level += slope * sine * cosine / k
        slope *= cosine * cosine * (k + 1) / k
    return level, slope
