"""Residuals that come as a masked array.

A mask has two meanings. An entry that is masked wherever x lies is a missing observation: it is
left out, and so adds no degree of freedom. One that is masked only at some x, as by `np.ma.log`, is
outside the model's domain and counts as NaN; leaving it out would reward a fit for hiding its data.
The two are told apart at fixed points, so that every worker leaves out the same entries.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from polystart.problem.arrays import Floats, Mask
from polystart.problem.containers import is_masked, unwrap
from polystart.problem.problem import Function, ModelShapeError
from polystart.problem.setup import Setup

_SIZES = (1.0, 1e-2, 1e2, 1e-9, 1e9)
"""Of the trial points, which should reach into the domain of any model."""
_MOST_GIVEN = 4


def honour_masks(setup: Setup, *, may_leave_out: bool) -> Setup:
    """Without `may_leave_out`, the rows belong to known data, and a lasting mask is refused."""
    function = setup.problem.residuals
    masked = _MaskedResiduals(setup, may_leave_out)
    jacobian = None if function.jacobian is None else masked.jacobian
    residuals = replace(function, values=masked.values, jacobian=jacobian)
    return replace(setup, problem=replace(setup.problem, residuals=residuals))


class _MaskedResiduals:
    def __init__(self, setup: Setup, may_leave_out: bool) -> None:
        self._function: Function = setup.problem.residuals
        self._values = self._function.values
        self._box = setup.problem.lower, setup.problem.upper
        self._given = setup.given[:_MOST_GIVEN]
        self._may_leave_out = may_leave_out
        self._missing: Mask | None = None
        """None until a masked entry is seen."""

    def values(self, x: Floats) -> Any:
        returned = self._values(x)
        if self._missing is None and (type(returned) is np.ndarray or not is_masked(returned)):
            return returned
        values = np.atleast_1d(unwrap(returned))  # A copy, if masked: the model is called again.
        mask = np.atleast_1d(np.ma.getmaskarray(returned) if is_masked(returned) else False).copy()
        if self._missing is None and mask.any():
            self._missing = self._always_masked(mask.shape)
        if self._missing is None or not self._missing.any() or values.ndim != 1:
            return values
        self._check(self._missing, mask)
        return values[~self._missing]

    def jacobian(self, x: Floats) -> Any:
        assert self._function.jacobian is not None
        returned = self._function.jacobian(x)
        if self._missing is None:
            return returned
        matrix = unwrap(returned.toarray() if hasattr(returned, "toarray") else returned)
        return matrix[~self._missing] if matrix.shape[:1] == self._missing.shape else matrix

    def _check(self, missing: Mask, mask: Mask) -> None:
        name = self._function.name
        if missing.all():
            raise ModelShapeError(f"all that {name} returns is masked")
        if not self._may_leave_out:
            raise ModelShapeError(
                f"{name} returns masked values whatever the parameters; "
                "to leave those observations out, mask them in ydata"
            )
        if mask.shape != missing.shape or not mask[missing].all():
            raise ModelShapeError(
                f"the mask of what {name} returns changes with the variables, so costs cannot be "
                "compared; remove missing data beforehand, and return NaN outside the domain"
            )

    def _always_masked(self, shape: tuple[int, ...]) -> Mask:
        always = np.ones(shape, bool)
        for point in self._trial_points():
            try:
                returned = self._values(point)
            except Exception:
                continue  # This point tells nothing.
            if np.shape(returned) == shape:
                always &= np.ma.getmaskarray(returned) if is_masked(returned) else False
            if not always.any():
                break
        return always

    def _trial_points(self) -> Floats:
        lower, upper = self._box
        ones = np.ones(len(lower))
        alternating = (-ones) ** np.arange(len(lower))
        signs = (ones, -ones, alternating, -alternating)
        points = np.array([*self._given, *(size * sign for size in _SIZES for sign in signs)])
        return np.clip(points, lower, upper)
