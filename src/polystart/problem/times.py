"""Dates as days since the earliest, and lengths of time as seconds."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np

from polystart.problem.arrays import Floats
from polystart.problem.containers import is_masked

_DAY, _SECOND = np.timedelta64(1, "D"), np.timedelta64(1, "s")


def as_times(value: Any) -> np.ndarray[Any, Any] | None:
    """NumPy's dates or lengths of time, if it holds either. Time zones are turned into UTC."""
    first = value
    if isinstance(value, list | tuple):
        first = next((one for one in value if one is not None), None)
    if first is value and hasattr(value, "dtype"):
        if getattr(value.dtype, "kind", "") not in ("M", "m", "O") or not np.size(value):
            return None
        first = np.asarray(value).flat[0]
    if isinstance(first, np.datetime64 | dt.date):
        entries = np.asarray(value)
        if entries.dtype.kind == "O":
            entries = np.vectorize(_in_utc, otypes=[object])(entries)
        return entries.astype("M8[us]")
    if isinstance(first, np.timedelta64 | dt.timedelta):
        entries = np.asarray(value)
        return entries if entries.dtype.kind == "m" else entries.astype("m8[us]")
    return None


def _in_utc(moment: Any) -> Any:
    if moment != moment:  # noqa: PLR0124 - pandas' NaT
        return None
    if getattr(moment, "tzinfo", None) is None:
        return moment
    return moment.astimezone(dt.UTC).replace(tzinfo=None)


@dataclass(frozen=True)
class Clock:
    origin: str
    """The ISO time from which days count; empty for seconds."""

    @classmethod
    def of(cls, times: np.ndarray[Any, Any]) -> "Clock":
        known = times[~np.isnat(times)]
        is_dated = times.dtype.kind == "M" and known.size
        return cls(str(np.datetime_as_string(known.min(), "auto")) if is_dated else "")

    def read(self, value: Any) -> Floats:
        """Numbers are taken as read already."""
        if (times := as_times(value)) is None:
            return np.asarray(value, np.float64)
        if (times.dtype.kind == "M") != bool(self.origin):
            raise TypeError(f"x must hold {'dates' if self.origin else 'lengths of time'}")
        counted = (times - np.datetime64(self.origin)) / _DAY if self.origin else times / _SECOND
        days: Floats = np.asarray(counted, np.float64)
        return np.ma.array(days, mask=np.ma.getmaskarray(value)) if is_masked(value) else days

    def __str__(self) -> str:
        return f"days since {self.origin}" if self.origin else "seconds"
