"""Checks on the arguments that both routines take."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from polystart.nag._errors import NagShapeError, NagTypeError, NagValueError
from polystart.problem.arguments import as_floats
from polystart.problem.arrays import Floats


@dataclass(frozen=True, eq=False)
class Layout:
    """A problem's arrays. Rows are the variables, the linear rows, then the nonlinear rows."""

    n: int
    ncnln: int
    a: Floats
    y: Floats
    lower: Floats
    """-inf where the bound is infinite."""
    upper: Floats

    @property
    def first_nonlinear(self) -> int:
        return self.n + len(self.a)

    def label(self, row: int) -> str:
        if row < self.n:
            return f"V {row + 1}"
        if row < self.first_nonlinear:
            return f"L {row - self.n + 1}"
        return f"N {row - self.first_nonlinear + 1}"


def whole(value: Any, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise NagTypeError(f"{name} must be an int, not {value!r}")
    return int(value)


def function(value: Any, name: str) -> None:
    if not callable(value):
        raise NagTypeError(f"{name} must be callable, not {type(value).__name__}")


def array(value: Any, name: str, *shape: int | None) -> Floats:
    """A copy as floats. None in the shape stands for any length."""
    if value is None:
        raise NagTypeError(f"{name} must be an array of real numbers, not None")
    try:
        np.shape(value)
    except ValueError:
        raise NagShapeError(f"the rows of {name} differ in length") from None
    try:
        floats = as_floats(value, name)
    except TypeError as error:
        raise NagTypeError(str(error)) from None
    if floats.ndim != len(shape) or any(
        wanted not in (None, found) for wanted, found in zip(shape, floats.shape, strict=True)
    ):
        expected = f"be {len(shape)}-D" if None in shape else f"have shape {shape}"
        raise NagShapeError(f"{name} must {expected}, but has shape {floats.shape}")
    return floats


def require_finite(values: Floats, name: str, errno: int) -> None:
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(values))[0].tolist()
        raise NagValueError(f"{name} must be finite, but {name}{place} is not", errno)


def linear_rows(a: Any) -> Floats:
    """`a` as a matrix, with no rows if it is None or an empty list."""
    if a is None or (isinstance(a, list | tuple) and not a):
        return np.empty((0, 0))
    return array(a, "a", None, None)


def layout(
    *, n: int, bl: Floats, bu: Any, y: Any, a: Floats, infinite: float, errno: int
) -> Layout:
    """Check the arrays against each other. The rows of `bl` left over are the nonlinear ones."""
    upper, observed = array(bu, "bu", len(bl)), array(y, "y", None)
    if n <= 0:
        raise NagValueError(f"there must be at least one variable, but n is {n}", errno)
    if not len(observed):
        raise NagValueError("y is empty; m must be at least 1", errno)
    if len(a) and a.shape[1] != n:
        raise NagShapeError(f"a has {a.shape[1]} columns, but the other arguments make n {n}")
    if len(bl) < n + len(a):
        raise NagShapeError(f"bl has {len(bl)} elements, fewer than n + nclin = {n + len(a)}")
    require_finite(observed, "y", errno)
    require_finite(a, "a", errno)
    for faulty, fault in (
        (~(bl <= upper), "bl must not exceed bu, and neither may be NaN"),
        ((bl == upper) & (np.abs(bl) >= infinite), "equal bounds must not be infinite"),
    ):
        if faulty.any():
            i = int(faulty.argmax())
            raise NagValueError(f"bl[{i}] is {bl[i]} and bu[{i}] is {upper[i]}: {fault}", errno)
    return Layout(
        n,
        len(bl) - n - len(a),
        a.reshape(len(a), n),
        observed,
        np.where(bl <= -infinite, -np.inf, bl),
        np.where(upper >= infinite, np.inf, upper),
    )
