"""Checks on single arguments. Every error names the argument."""

import math
import os
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from polystart.problem.arrays import Floats, Mask
from polystart.problem.containers import mask_of, unwrap


def as_floats(value: Any, name: str) -> Floats:
    """A copy of `value` as a C-ordered array of real numbers, with NaN where it is masked."""
    if type(value) is np.ndarray and value.dtype.char == "d":
        return value.astype(np.float64, order="C")
    try:
        array = unwrap(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{name} must be an array of real numbers ({error})") from None


def as_finite(value: Any, name: str) -> Floats:
    """Like `as_floats`, refusing NaN, inf and masked entries."""
    array = as_floats(value, name)
    if type(value) is not np.ndarray and mask_of(value, array.shape).any():
        raise ValueError(f"{name} has masked entries; remove them first")
    require_finite(array, name)
    return array


def require_finite(array: Floats, name: str, where: Mask | bool = True) -> None:
    if not (finite := np.isfinite(array)).all() and (bad := ~finite & where).any():
        place = tuple(np.argwhere(bad)[0])
        index = f"[{', '.join(map(str, place))}]" if place else ""
        raise ValueError(f"{name} must be finite, but {name}{index} is {array[place]}")


def as_count(value: Any, name: str, least: int) -> int:
    """A whole number that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def require_callable(value: Any, name: str) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be callable, not {type(value).__name__}")


def as_sides(lower: Any, upper: Any, name: str) -> tuple[Floats, Floats]:
    """Two sides of one shape, () or (k,), with a real number between each pair."""
    low, high = as_floats(lower, name), as_floats(upper, name)
    if low.ndim > 1 or high.ndim > 1 or (low.ndim == high.ndim and low.shape != high.shape):
        raise ValueError(
            f"{name}: the sides must be numbers or 1-D arrays of one length, "
            f"not of shapes {low.shape} and {high.shape}"
        )
    if low.ndim != high.ndim:
        low, high = (side.copy() for side in np.broadcast_arrays(low, high))
    for at, (least, most) in enumerate(
        zip(low.ravel().tolist(), high.ravel().tolist(), strict=True)
    ):
        if not least <= most or least == math.inf or most == -math.inf:
            raise ValueError(f"{name}: {_fault(least, most, at)}")
    return low, high


def _fault(lower: float, upper: float, index: int) -> str:
    if np.isnan(lower) or np.isnan(upper):
        return f"a side is NaN or None at index {index}, or masked; use -inf or inf for no side"
    if lower > upper:
        return f"the lower side {lower} is above the upper side {upper} at index {index}"
    return f"both sides are {lower} at index {index}"


def as_number(value: Any, name: str) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number or None, not {value!r}")
    return float(value)


def as_seconds(value: Any, name: str) -> float | None:
    """A time limit; None for none."""
    seconds = as_number(value, name)
    if seconds is not None and not seconds > 0:
        raise ValueError(f"{name} must be above 0 seconds, not {value}")
    return None if seconds == math.inf else seconds


def as_directory(value: Any) -> Path | None:
    """Absolute, since a model may change the working directory."""
    if value is None:
        return None
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"run_dir must be a path, not {value!r}")
    if not os.fspath(value):
        raise ValueError("run_dir is an empty string; give a directory")
    return Path(value).expanduser().absolute()
