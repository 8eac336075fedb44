"""Residuals that come as a masked array, or as complex numbers.

A mask has two meanings. An entry that is masked wherever x lies is a missing observation: it is
left out, and so adds no degree of freedom. One that is masked only at some x, as by `np.ma.log`, is
outside the model's domain and counts as NaN; leaving it out would reward a fit for hiding its data.
The two are told apart at fixed points, so that every worker leaves out the same entries.
Likewise, residuals that are complex at all those points count as two each: the real parts, and then
the imaginary ones. Those that are complex only at some x are outside their domain there.

This is compiled, since it stands between the solver and every call of the model.
"""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from polystart.problem.arrays import Floats, Mask
from polystart.problem.containers import is_masked, unwrap
from polystart.problem.problem import Function, ModelShapeError, NonlinearRows
from polystart.problem.returns import as_dense
from polystart.problem.setup import Setup

_SIZES = (1.0, 1e-2, 1e2, 1e-9, 1e9)
"""Of the trial points, which should reach into the domain of any model."""
_MOST_GIVEN, _INSIDE = 4, 64
_T = TypeVar("_T")
_ARRAY, _FLOAT = np.ndarray, np.dtype(np.float64)
_CONSTRAINT_REFUSAL = "remove those rows, or return NaN outside the domain"


def honour_masks(setup: Setup, *, refusal: str | None) -> Setup:
    """With `refusal`, the rows belong to known data, and a lasting mask gets that advice."""
    problem = setup.problem
    residuals = _watched(problem.residuals, setup, refusal)
    nonlinear = [
        NonlinearRows(_watched(rows.function, setup, _CONSTRAINT_REFUSAL), rows.lower, rows.upper)
        for rows in problem.nonlinear
    ]
    problem = _with(problem, residuals=residuals, nonlinear=tuple(nonlinear))
    return _with(setup, problem=problem)


def _with(original: _T, **changes: Any) -> _T:
    """As `dataclasses.replace`, which would slow a search of one start by some per cent."""
    copy = object.__new__(type(original))
    vars(copy).update(vars(original), **changes)
    return copy


def _watched(function: Function, setup: Setup, refusal: str | None) -> Function:
    masked = _MaskedValues(function, setup, refusal)
    has_rows_to_drop = function.jacobian is not None and refusal is None
    jacobian = masked.jacobian if has_rows_to_drop else function.jacobian
    return _with(function, values=masked.values, jacobian=jacobian)


def _holds_complex(returned: Any) -> bool:
    if type(returned) is list or type(returned) is tuple:
        for value in returned:  # noqa: SIM110 - compiled, this is the quicker
            if isinstance(value, complex):
                return True
        return False
    dtype = getattr(returned, "dtype", None)
    return dtype is not _FLOAT and (
        isinstance(returned, complex) or getattr(dtype, "kind", "") == "c"
    )


def _parts(returned: Any) -> Any:
    rows = np.atleast_1d(returned if is_masked(returned) else unwrap(as_dense(returned)))
    return (np.ma if is_masked(rows) else np).concatenate([rows.real, rows.imag])


class _MaskedValues:
    def __init__(self, function: Function, setup: Setup, refusal: str | None) -> None:
        self._name = function.name
        self._values = function.values
        self._jacobian: Any = function.jacobian
        self._box = setup.problem.lower, setup.problem.upper
        self._given = setup.given
        self._refusal = refusal
        self._missing: Mask | None = None  # Until a masked entry is seen.
        self._is_complex: bool | None = None if refusal is None else False

    def values(self, x: Floats) -> Any:
        returned = self._values(x)
        if self._is_complex is not False and _holds_complex(returned):
            returned = self._in_parts(returned)
        elif self._is_complex:
            returned = _parts(returned)
        if self._missing is None and (
            type(returned) is _ARRAY or not isinstance(returned, _ARRAY) or not is_masked(returned)
        ):
            return returned
        values = np.atleast_1d(unwrap(returned))  # A copy, if masked: the model is called again.
        mask = np.atleast_1d(np.ma.getmaskarray(returned) if is_masked(returned) else False).copy()
        if self._missing is None and mask.any():
            self._missing = self._always_masked(mask.shape)
        if self._missing is None or not self._missing.any() or values.ndim != 1:
            return values
        is_still_masked = mask.shape == self._missing.shape and mask[self._missing].all()
        if self._refusal is not None and not is_still_masked:
            return values
        self._check(self._missing, is_still_masked)
        return values[~self._missing]

    def jacobian(self, x: Floats) -> Any:
        returned = self._jacobian(x)
        if self._is_complex:
            returned = _parts(returned)
        if self._missing is None:
            return returned
        matrix = unwrap(as_dense(returned))
        return matrix[~self._missing] if matrix.shape[:1] == self._missing.shape else matrix

    def _in_parts(self, returned: Any) -> Any:
        returned = returned.copy() if isinstance(returned, _ARRAY) else returned
        if self._is_complex is None:
            self._is_complex = all(_holds_complex(one) for one in self._trials(_INSIDE))
        return _parts(returned) if self._is_complex else returned

    def _trials(self, n_inside: int = 0) -> Iterator[Any]:
        for point in (*self._trial_points(), *self._inner_points(n_inside)):
            try:
                yield self._values(point)
            except Exception:
                continue  # This point tells nothing.

    def _check(self, missing: Mask, is_still_masked: Any) -> None:
        name = self._name
        if missing.all():
            raise ModelShapeError(f"all that {name} returns is masked")
        if self._refusal is not None:
            raise ModelShapeError(
                f"{name} returns masked values whatever the parameters; {self._refusal}"
            )
        if not is_still_masked:
            raise ModelShapeError(
                f"the mask of what {name} returns changes with the variables, so costs cannot be "
                "compared; remove missing data beforehand, and return NaN outside the domain"
            )

    def _always_masked(self, shape: tuple[int, ...]) -> Mask:
        always = np.ones(shape, bool)
        for trial in self._trials():
            returned = _parts(trial) if self._is_complex else trial
            if np.shape(returned) == shape:
                always &= np.ma.getmaskarray(returned) if is_masked(returned) else False
            if not always.any():
                break
        return always

    def _inner_points(self, count: int) -> Floats:
        """Spread over the bounds, or over many sizes where there are none."""
        lower, upper = self._box
        generator, shape = np.random.default_rng(0), (count, len(lower))
        free = generator.standard_normal(shape) * 10.0 ** generator.uniform(-3, 3, shape)
        share, is_boxed = generator.random(shape), np.isfinite(lower) & np.isfinite(upper)
        return np.clip(np.where(is_boxed, lower * (1 - share) + upper * share, free), lower, upper)

    def _trial_points(self) -> Floats:
        lower, upper = self._box
        ones = np.ones(len(lower))
        alternating = (-ones) ** np.arange(len(lower))
        signs = (ones, -ones, alternating, -alternating)
        fixed = [size * sign for size in _SIZES for sign in signs]
        return np.clip(np.array([*self._given[:_MOST_GIVEN], *fixed]), lower, upper)
