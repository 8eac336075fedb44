"""The model near the point where a solve has stopped, for the probes that question that point."""

import math
from dataclasses import dataclass, field

import numpy as np

from polystart.local import vector
from polystart.local.evaluator import Point
from polystart.local.sqp import Sqp
from polystart.problem.arrays import Floats
from polystart.problem.status import Status

INF = float("inf")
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
        self.sqp = sqp
        self.model = model = self.sqp.model
        self.root = root
        self.n = n = model.n
        self.centre = sqp.point
        self.x = sqp.point.x_array
        self.probe = Point(n, model.m, model.n_nonlinear)
        self.wanted = self.wanted_array = np.zeros(n)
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
        model, moves = self.model, False
        self.wanted_array[...] = x
        for j in range(self.n):
            if self.wanted[j] < model.lower[j]:
                self.wanted[j] = model.lower[j]
            elif self.wanted[j] > model.upper[j]:
                self.wanted[j] = model.upper[j]
            if not math.isfinite(self.wanted[j]):
                return False
            moves = moves or self.wanted[j] != self.centre.x[j]
        if not (moves and self.satisfies_linear_rows()):
            return False
        vector.copy(self.probe.x, self.wanted, self.n)
        try:
            return self.model.evaluator.evaluate(self.probe)
        except (ArithmeticError, ValueError):  # A probe may lie far from anything that makes sense.
            return False

    def keeps_linear_rows(self, x: Floats) -> bool:
        self.wanted_array[...] = x
        return self.satisfies_linear_rows()

    def satisfies_linear_rows(self) -> bool:
        model = self.model
        for row in range(self.n, model.first_nonlinear):
            value = vector.dot(model.linear[row - self.n], self.wanted, self.n)
            if math.isnan(value) or model.excess(row, value) > model.tolerance[row]:
                return False
        return True

    def rise(self) -> float:
        """The Lagrangian's change at the probe; infinite if that breaks an inactive constraint."""
        model, subproblem, balanced = self.model, self.sqp.subproblem, 0.0
        for i in range(model.n_nonlinear):
            row, here, there = model.first_nonlinear + i, self.centre.c[i], self.probe.c[i]
            value = here if subproblem.qp.side[row] != 0 else there
            if model.excess(row, value) > model.tolerance[row]:
                return INF
            balanced += subproblem.multipliers[row] * (there - here)
        return self.probe.cost - self.centre.cost - balanced

    def change(self) -> Floats:
        """Of r, from the centre to the probe."""
        return self.probe.r_array - self.centre.r_array

    def moved(self, j: int, value: float) -> Floats:
        x = self.x.copy()
        x[j] = value
        return x
