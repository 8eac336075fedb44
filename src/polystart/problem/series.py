"""The observations behind a problem's residuals, for pictures and for the bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from polystart.problem.arrays import Floats, Ints

COMPLEX_PARTS = ("real part", "imaginary part")
"""The names of the two series of complex data."""
_MICROSECONDS_A_DAY = 86_400e6


class Curve(NamedTuple):
    """A fitted model at ascending x."""

    x: Floats
    y: Floats
    stderr: Floats
    """Of y; NaN where it is not known."""


@dataclass(frozen=True, eq=False)
class Series:
    """Observations whose residuals are `fun[rows] = (fitted - y) * weight`."""

    name: str
    x_label: str
    y_label: str
    x: Floats
    y: Floats
    weight: Floats
    """One for each observation; a single number is repeated."""
    rows: Ints
    """A slice or a range is turned into indices."""
    curve: Callable[[Floats, Floats], Any] | None = None
    """`curve(p, x)` is the model at any x. It is neither stored nor pickled."""
    condition: str = ""
    """Series that have one, and the same `y_label`, are drawn together."""
    origin: str = ""
    """If x stands for dates: the ISO time from which it counts days."""

    def __post_init__(self) -> None:
        rows: Any = self.rows
        if isinstance(rows, slice | range):
            rows = np.arange(rows.start or 0, rows.stop, rows.step or 1)
        object.__setattr__(self, "rows", np.asarray(rows, np.intp))
        object.__setattr__(self, "weight", np.broadcast_to(self.weight, np.shape(self.y)))

    def dates(self, x: Floats) -> Any:
        """The times that these x stand for, as datetime64."""
        elapsed = np.rint(x * _MICROSECONDS_A_DAY).astype("timedelta64[us]")
        return np.datetime64(self.origin, "us") + elapsed

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"curve": None}
