"""What a front knows of a search beyond its problem, and a result needs in order to show it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from polystart.problem.arrays import Floats
from polystart.problem.series import Series


@dataclass(frozen=True, kw_only=True)
class Presentation:
    curve_fit: bool = False
    """The result also unpacks as `popt, pcov`."""
    names: tuple[str, ...] = ()
    """Of the variables; used when there is one for each."""
    absolute_sigma: bool = False
    first_uniform: int | None = None
    """The starts from this index on are drawn, not given; None if that is not known."""
    adaptive: bool = False
    series: tuple[Series, ...] = ()
    equations: tuple[str, ...] = ()
    """The model, as lines of text."""
    model: Callable[[Floats, Any], Any] | None = None
    """`model(p, x)` is the curve at any x that is like the data's. It is not stored."""
