"""The fitted curves in a run directory, as points, so that it can be drawn without the model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from polystart.minima.summary import SearchSummary
from polystart.problem.series import Curve
from polystart.store.attachments import attach, read_attachment
from polystart.store.record import Record, decode, encode

_NAME = "curves"


def save_curves(directory: Path, result: SearchSummary, curves: Sequence[Curve | None]) -> None:
    """One for each series."""
    arrays = {str(k): np.array(curve) for k, curve in enumerate(curves) if curve is not None}
    attach(directory, _NAME, encode(Record(_mark(result), arrays)))


def read_curves(directory: Path, result: SearchSummary) -> tuple[Curve | None, ...]:
    """Empty unless they were saved for this minimum, which a resumed run may have bettered."""
    if not result.minima or (content := read_attachment(directory, _NAME)) is None:
        return ()
    if (record := decode(content)).fields != _mark(result):
        return ()
    found = (record.arrays.get(str(k)) for k in range(len(result._series)))
    return tuple(None if rows is None else Curve(*rows) for rows in found)


def _mark(result: SearchSummary) -> dict[str, Any]:
    return {"x": result.x.tolist(), "absolute_sigma": result.minima[0]._absolute_sigma}
