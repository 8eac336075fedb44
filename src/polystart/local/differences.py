"""Finite differences for the Jacobian entries that the user does not give.

The step for a variable is a fixed share of its size. It grows when the change it causes would be
lost in rounding, as for a variable near zero, and a central step shrinks when the function bends
within it, as for a narrow peak far from the origin. Every point lies within the bounds.
"""

import math

import numpy as np

from polystart.local import vector
from polystart.local.options import Options
from polystart.local.pool import Pool
from polystart.local.sampler import Sampler
from polystart.problem.arrays import Floats
from polystart.problem.problem import Problem

WIDEST = 1e-3
"""The longest step, as a share of the variable's size."""
ATTEMPTS = 7
CHECK_STEP, CHECK_ROUNDINGS, CHECK_TOLERANCE = 10.0, 100.0, 1e-4
"""The cheap check: its step in forward steps, and what it allows for rounding and curvature."""
RETREAT = 1e-2
"""A step shrinks by at most this factor at once, and by that where the model is not finite."""
WANTED_BEND, MOST_BEND, KINK_BEND = 1e-4, 1e-3, 0.1
"""How far the slopes on the two sides differ: the aim, what is accepted, and at a kink."""
NARROWEST, MOST_WIDENING = 1e-6, 1e4
"""Limits on the narrowing of a step in all, and on its widening at once."""
TOO_LONG, TOO_SHORT = 0.11, 30.0
"""A column is differenced again only if the better step is beyond these factors."""
LEAST_KINK = 1e-2
"""A kink matters if it changes the function by this share over the size of the variable."""
WEAK_SHARE = 0.03
"""A weak variable's step aims at this share of the usual change, since it may bend sooner."""
CLEAR_ROUNDINGS, BEND_ROUNDINGS = 1e6, 1e5
"""A change, and a bend, are believed once they exceed this many rounding errors."""


class Differences:
    """Completes a sampler's Jacobian, and remembers what step suited each variable."""

    def __init__(self, sampler: Sampler, problem: Problem, options: Options, size: Floats) -> None:
        pool = Pool()
        n = problem.n
        self.sampler = sampler
        self.lower = np.array(problem.lower)
        self.upper = np.array(problem.upper)
        self.size = size
        self.precision = options.function_precision
        self.given_forward = options.diff_step or 0.0
        self.given_central = options.central_diff_step or 0.0
        self.origin = pool.zeros(n)
        self.point = pool.zeros(n)
        self.slope = pool.zeros(n)
        self.narrowing = pool.full(n, 1.0)
        self.near = pool.zeros(0)
        self.estimate = pool.zeros(0)
        self.central = False
        self.used = False
        self.magnitude = 0.0
        self.bend = 0.0
        self.kinked = False  # the slopes on two sides disagree, however short the step

    def reset(self, origin: Floats) -> None:
        vector.copy(self.origin, origin, self.sampler.n)
        vector.fill(self.slope, -1.0)
        vector.fill(self.narrowing, 1.0)
        self.central = False
        self.used = False

    def differentiate(self, x: Floats, values: Floats) -> bool:
        """Fill the Jacobian at x, where the function has these values. False if not finite."""
        sampler = self.sampler
        self.kinked = False
        if sampler.sample_jacobian(x):
            return True
        self.used = True
        if self.near.shape[0] != sampler.size:
            self.near = np.zeros(sampler.size)
            self.estimate = np.zeros(sampler.size)
        squares = 0.0
        for j in range(sampler.n):
            self.point[j] = x[j]
            known = self.slope[j] if self.slope[j] >= 0.0 else sampler.column_norms[j]
            if math.isfinite(known):
                squares += (known * x[j]) * (known * x[j])
        self.magnitude = vector.norm(values, sampler.size) + math.sqrt(squares)
        for j in range(sampler.n):
            if not math.isfinite(sampler.column_norms[j]) and not self.complete_column(j, values):
                return False
        return True

    def agrees_along_a_line(self, x: Floats, values: Floats, by_row: bool) -> bool:
        """Whether one short step changes the function as its Jacobian says. False is a doubt."""
        sampler = self.sampler
        if sampler.call_jacobian is None:
            return True
        for j in range(sampler.n):
            step = self.given_forward * (1.0 + abs(x[j]))
            if step == 0.0:
                step = CHECK_STEP * math.sqrt(self.precision) * self.size[j]
            # Uneven, so that errors in two columns do not cancel.
            step *= 1.0 - 0.5 * ((0.618034 * j) % 1.0)
            if self.upper[j] - x[j] < min(step, x[j] - self.lower[j]):
                step = -step
            self.point[j] = min(max(x[j] + step, self.lower[j]), self.upper[j])
        if not math.isfinite(sampler.sample(self.point)):
            return False
        error = allowed = 0.0
        for i in range(sampler.size):
            change = sampler.values[i] - values[i]
            allowed += CHECK_ROUNDINGS * self.precision * abs(values[i])
            for j in range(sampler.n):
                term = sampler.columns[j, i] * (self.point[j] - x[j])
                change -= term
                allowed += CHECK_TOLERANCE * abs(term)
            error += abs(change)
            if by_row:
                if error > allowed:
                    return False
                error = allowed = 0.0
        return error <= allowed

    def complete_column(self, j: int, values: Floats) -> bool:
        sampler = self.sampler
        if self.lower[j] == self.upper[j]:
            vector.fill(self.estimate, 0.0)
        elif not self.estimate_column(j, values):
            return False
        for i in range(sampler.size):
            if not math.isfinite(sampler.columns[j, i]):
                sampler.columns[j, i] = self.estimate[i]
        return sampler.measure_column(j)

    def estimate_column(self, j: int, values: Floats) -> bool:
        given = self.given_central if self.central else self.given_forward
        if given > 0.0:
            return self.difference(j, given * (1.0 + abs(self.origin[j])), values)
        step = self.choose_step(j)
        found = False
        for _ in range(ATTEMPTS):
            if not self.difference(j, step, values):
                if found:
                    break
                step *= RETREAT
                continue
            found = True
            self.slope[j] = vector.norm(self.estimate, self.sampler.size)
            if self.bend > MOST_BEND and self.narrowing[j] > NARROWEST:
                self.narrowing[j] *= max(WANTED_BEND / self.bend, RETREAT)
            better = min(self.choose_step(j), MOST_WIDENING * step)
            if TOO_LONG * step < better < TOO_SHORT * step:
                break
            step = better
        jump = self.bend * self.slope[j] * self.size[j]
        if (
            found
            and self.bend > KINK_BEND
            and jump > LEAST_KINK * vector.norm(values, self.sampler.size)
        ):
            self.kinked = True
        return found

    def choose_step(self, j: int) -> float:
        share = self.precision ** (1.0 / 3.0) if self.central else math.sqrt(self.precision)
        position, size, slope = abs(self.point[j]), self.size[j], self.slope[j]
        if slope < 0.0:
            return share * (position if position > 0.0 else size)
        # The distance over which the variable would change the function by its whole magnitude.
        reach = self.magnitude / slope if slope > 0.0 else 1e300
        step: float = self.narrowing[j] * max(
            share * position, min(WEAK_SHARE * share * reach, WIDEST * size)
        )
        # A tiny start says nothing of the variable's scale, so look as far as unit scale for a
        # change that stands clear of rounding.
        clear = (
            min(CLEAR_ROUNDINGS * self.precision, WEAK_SHARE * share) * self.narrowing[j] * reach
        )
        step = max(step, min(clear, max(WIDEST * size, WIDEST if position > 0.0 else 1.0)))
        return step if step > 0.0 else share * size

    def difference(self, j: int, step: float, values: Floats) -> bool:
        """Set `estimate` from a step of about this length, on whichever side has room."""
        above, below = self.upper[j] - self.point[j], self.point[j] - self.lower[j]
        self.bend = 0.0
        if self.central:
            if min(above, below) >= step and self.parabola(j, step, -step, values):
                return True
            offset = min(step, 0.5 * above) if above >= below else -min(step, 0.5 * below)
            if self.parabola(j, offset, 2.0 * offset, values):
                return True
        if above >= min(step, below):
            return self.secant(j, step, values) or self.secant(j, -step, values)
        return self.secant(j, -step, values) or self.secant(j, step, values)

    def sample_at(self, j: int, offset: float) -> float:
        """Sample with variable j moved; return the exact move, or 0 if it is of no use."""
        centre = self.point[j]
        self.point[j] = min(max(centre + offset, self.lower[j]), self.upper[j])
        moved = self.point[j] - centre
        usable = moved != 0.0 and math.isfinite(self.sampler.sample(self.point))
        self.point[j] = centre
        return moved if usable else 0.0

    def secant(self, j: int, offset: float, values: Floats) -> bool:
        moved = self.sample_at(j, offset)
        if moved == 0.0:
            return False
        for i in range(self.sampler.size):
            self.estimate[i] = (self.sampler.values[i] - values[i]) / moved
        return True

    def parabola(self, j: int, first: float, second: float, values: Floats) -> bool:
        sampler = self.sampler
        first = self.sample_at(j, first)
        if first == 0.0:
            return False
        vector.copy(self.near, sampler.values, sampler.size)
        second = self.sample_at(j, second)
        if second == 0.0 or second - first == 0.0:
            return False
        disagreement = 0.0
        for i in range(sampler.size):
            one = (self.near[i] - values[i]) / first
            other = (sampler.values[i] - values[i]) / second
            self.estimate[i] = (one * second - other * first) / (second - first)
            disagreement += (one - other) * (one - other)
        disagreement = math.sqrt(disagreement)
        if disagreement * abs(first) > BEND_ROUNDINGS * self.precision * self.magnitude:
            self.bend = disagreement / (disagreement + vector.norm(self.estimate, sampler.size))
        return True
