"""The observations behind a problem's residuals, for pictures and for the bootstrap."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from polystart.problem.arrays import Floats, Ints
from polystart.store.record import Record, decode, encode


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

    def __post_init__(self) -> None:
        rows: Any = self.rows
        if isinstance(rows, slice | range):
            rows = np.arange(rows.start or 0, rows.stop, rows.step or 1)
        object.__setattr__(self, "rows", np.asarray(rows, np.intp))
        object.__setattr__(self, "weight", np.broadcast_to(self.weight, np.shape(self.y)))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"curve": None}

    def as_text(self) -> str:
        """A record in base 64. Equal weights and consecutive rows take no room."""
        arrays: dict[str, Any] = {"x": np.asarray(self.x, float), "y": np.asarray(self.y, float)}
        weight = np.asarray(self.weight, float)
        arrays["weight"] = weight[:1] if (weight == weight[:1]).all() else weight
        arrays["rows"] = self.rows[:1] if (np.diff(self.rows) == 1).all() else self.rows
        labels = {"name": self.name, "x_label": self.x_label, "y_label": self.y_label}
        return base64.b64encode(encode(Record(labels, arrays))).decode()

    @classmethod
    def from_text(cls, text: str) -> "Series":
        record = decode(base64.b64decode(text))
        x, y, weight, rows = (record.arrays[name] for name in ("x", "y", "weight", "rows"))
        if len(rows) < len(y):
            rows = rows[0] + np.arange(len(y))
        return cls(x=x, y=y, weight=weight, rows=rows, **record.fields)
