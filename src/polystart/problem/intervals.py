"""Confidence intervals, as a Result holds them."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal, TypeAlias

from polystart.problem.arrays import Floats

Ending: TypeAlias = Literal["threshold", "bound", "constraint", "open", "failed"]


@dataclass(frozen=True, eq=False)
class Profile:
    """The least cost with one parameter fixed at each of `values`, and the interval it gives."""

    name: str
    values: Floats = field(repr=False)
    """In ascending order, the best value among them."""
    costs: Floats = field(repr=False)
    threshold: float
    """The interval holds the values whose cost is at most this."""
    lower: float
    upper: float
    level: float
    lower_end: Ending = "threshold"
    """What ends the interval. An "open" end is infinite, and a "failed" one is NaN."""
    upper_end: Ending = "threshold"


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Fits to resampled residuals, and their percentile intervals."""

    samples: Floats = field(repr=False)
    """One row for each replicate; NaN for one that failed."""
    stderr: Floats
    lower: Floats
    upper: Floats
    n_failed: int
    level: float = 0.95
    seed: int = 0


def as_level(level: Any) -> float:
    if isinstance(level, bool) or not isinstance(level, Real):
        raise TypeError(f"level must be a number, not {level!r}")
    if not 0 < float(level) < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level}")
    return float(level)
