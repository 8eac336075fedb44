"""The model near the point where a solve has stopped, for the probes that question that point."""

from dataclasses import dataclass, field

import numpy as np

from polystart.local.evaluator import Point
from polystart.local.sqp import Sqp
from polystart.problem.arrays import Floats
from polystart.problem.status import Status

STRIDE = 1e-2
"""The length of a probe, as a share of the sizes of the variables it moves."""
ROUNDINGS, ROOT = 3.0, 1e-9
"""What a probe may change r by unnoticed: in rounding errors, and at a root as a share of x."""
LEVEL, LOWER = 1e-10, 1e-7
"""Shares of the cost: no change, and a gain worth going on for."""


@dataclass
class Finding:
    """What the probes showed."""

    status: Status
    better: Floats | None = None
    """The point from which the solve should go on."""
    flat: list[int] = field(default_factory=list)
    """The variables that can change without changing the cost."""


class Neighbourhood:
    """Evaluates the model around the centre, within the bounds and linear constraints."""

    def __init__(self, sqp: Sqp, root: bool) -> None:
        self.model = model = sqp.model
        self.root = root
        self.n = n = model.n
        self.centre = sqp.point
        self.x = sqp.point.x_array
        self.probe = Point(n, model.m, model.n_nonlinear)
        self.lower, self.upper = np.asarray(model.lower), np.asarray(model.upper)
        self.size = np.array(model.evaluator.size)
        self.row_multipliers = np.asarray(sqp.subproblem.multipliers)[n:]
        self.multipliers = self.row_multipliers[model.first_nonlinear - n :]
        self.held = np.asarray(sqp.subproblem.qp.side) != 0
        norm = model.residual_norm
        self.noise = max(ROUNDINGS * model.noise, ROOT * model.extent if root else 0.0)
        self.negligible = max(LEVEL, ROUNDINGS * model.precision) * norm**2
        self.negligible += self.noise * (norm + self.noise)
        self.worthwhile = max(self.negligible, LOWER * self.centre.cost)

    def visit(self, x: Floats) -> bool:
        """Evaluate at x, moved into the bounds. False if the model may not or cannot be called."""
        x = np.minimum(np.maximum(x, self.lower[: self.n]), self.upper[: self.n])
        if (x == self.x).all() or not np.isfinite(x).all() or not self.keeps_linear_rows(x):
            return False
        self.probe.x_array[:] = x
        try:
            return self.model.evaluator.evaluate(self.probe)
        except (ArithmeticError, ValueError):  # A probe may lie far from anything that makes sense.
            return False

    def keeps_linear_rows(self, x: Floats) -> bool:
        n, first = self.n, self.model.first_nonlinear
        return first == n or self.satisfies(np.asarray(self.model.linear) @ x, n, first)

    def satisfies(self, values: Floats, first: int, last: int) -> bool:
        excess = np.maximum(self.lower[first:last] - values, values - self.upper[first:last])
        return bool((excess <= np.asarray(self.model.tolerance)[first:last]).all())

    def rise(self) -> float:
        """The Lagrangian's change at the probe; infinite if that breaks an inactive constraint."""
        rise = self.probe.cost - self.centre.cost
        if self.model.n_nonlinear:
            first, c = self.model.first_nonlinear, self.probe.c_array
            free = np.where(self.held[first:], self.centre.c_array, c)
            if not self.satisfies(free, first, self.model.total):
                return np.inf
            rise -= float(self.multipliers @ (c - self.centre.c_array))
        return rise

    def change(self) -> Floats:
        """Of r, from the centre to the probe."""
        return self.probe.r_array - self.centre.r_array

    def moved(self, j: int, value: float) -> Floats:
        x = self.x.copy()
        x[j] = value
        return x
