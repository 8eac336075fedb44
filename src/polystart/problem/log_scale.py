"""Variables whose order of magnitude is what is sought."""

import math
from collections.abc import Sequence
from dataclasses import replace

from polystart.problem.input_errors import InputError
from polystart.problem.setup import Setup

_SPAN = 1e8
"""The ratio of the sides of a range of starts, where one or both were left open."""


def log_range(low: float, high: float, start: float | None) -> tuple[float, float]:
    """A positive, finite range to draw starts from."""
    if low > 0 and high < math.inf:
        return low, high
    if start is not None or (low <= 0 and high == math.inf):
        middle, reach = min(max(start or 1.0, low), high), math.sqrt(_SPAN)
        return (low if low > 0 else middle / reach), (high if high < math.inf else middle * reach)
    return (low, low * _SPAN) if low > 0 else (high / _SPAN, high)


def with_log_scale(setup: Setup, chosen: Sequence[int], names: Sequence[str]) -> Setup:
    """Draw these variables, and solve for them, in their logarithms. So they stay above 0."""
    lower, low, high = (
        setup.problem.lower.copy(),
        setup.start_lower.copy(),
        setup.start_upper.copy(),
    )
    for j in chosen:
        if -math.inf < lower[j] < 0 or high[j] <= 0 or (setup.given[:, j] <= 0).any():
            raise InputError(
                f"{names[j]} is on a log scale, so it needs a positive range and start"
            )
        lower[j] = max(lower[j], 0.0)
        low[j], high[j] = log_range(
            low[j], high[j], setup.given[0, j] if len(setup.given) else None
        )
    problem = replace(setup.problem, lower=lower, logarithmic=tuple(sorted(chosen)))
    drawn = tuple(sorted({*chosen, *setup.log_scale}))
    return replace(setup, problem=problem, start_lower=low, start_upper=high, log_scale=drawn)
