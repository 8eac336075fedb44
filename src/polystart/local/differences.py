"""Finite differences for the Jacobian entries that the user does not give.

The step for a variable is a fixed share of its size. It grows when the change it causes would be
lost in rounding, as for a variable near zero. It shrinks when the function bends within it, as for
a narrow peak far from the origin, to where the errors from bending and from rounding balance. A
Jacobian that still predicts the function, as a linear one's does, is kept. Every point lies within
the bounds.
"""

import math

import numpy as np

from polystart.local import vector
from polystart.local.options import Options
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
MOST_WIDENING = 1e4
MOST_BEND, KINK_BEND = 1e-3, 0.1
"""How far the slopes on the two sides may differ, and how far they do at a kink."""
TOO_LONG, TOO_SHORT = 0.3, 30.0
"""A column is differenced again only if the better step is beyond these factors."""
LEAST_KINK = 1e-2
"""A kink matters if it changes the function by this share over the size of the variable."""
WEAK_SHARE = 0.03
"""A weak variable's step aims at this share of the usual change, since it may bend sooner."""
ROUNDINGS, BEND_ROUNDINGS, CLEAR_ROUNDINGS = 8.0, 100.0, 1e6
"""In rounding errors: what may be nothing, a bend to act on, and a change to be sure of."""
FAINT_ROUNDINGS = 1e5
"""A column from a smaller change can hide a weak direction among its errors."""
LARGE_CHANGE = 1e-3
"""A forward step that changes the first values by this share may be stepping over a feature."""
NOISY_WIDEST = 0.1
"""The longest step for a model with few figures, as a share of the variable's size."""
EPS = 2.0**-52
INF = float("inf")


class Differences:
    """Completes a sampler's Jacobian, and remembers what step suited each variable."""

    def __init__(self, sampler: Sampler, problem: Problem, options: Options, size: Floats) -> None:
        self.sampler = sampler
        n, pool = self.sampler.n, self.sampler.pool
        self.lower = np.array(problem.lower)
        self.upper = np.array(problem.upper)
        self.size = size
        self.precision = options.function_precision
        self.given_forward = options.diff_step or 0.0
        self.given_central = options.central_diff_step or 0.0
        self.given_share = options.relative_diff_step or 0.0
        self.origin = pool.zeros(n)
        self.point = pool.zeros(n)
        self.slope = pool.zeros(n)
        self.span = pool.zeros(n)  # over which the function is nearly linear; 0 if not measured
        self.steps = pool.zeros(n)  # of the Jacobian in hand
        self.last_x = pool.zeros(n)
        self.last_values = pool.zeros(0)
        self.reusable = False
        self.first_norm = 0.0
        self.noise = 0.0  # measured, if the model has fewer figures than `precision` says
        self.near = pool.zeros(0)
        self.estimate = pool.zeros(0)
        self.central = False
        self.used = False
        self.magnitude = 0.0
        self.rounding = 0.0
        self.bend = 0.0
        self.disagreement = 0.0
        self.kinked = False  # the slopes on two sides disagree, however short the step

    def reset(self, origin: Floats) -> None:
        vector.copy(self.origin, origin, self.sampler.n)
        vector.fill(self.slope, -1.0)
        vector.fill(self.span, 0.0)
        self.noise = 0.0
        self.reusable = False
        self.central = False
        self.used = False

    def sharpen(self) -> None:
        self.central = True
        self.reusable = False

    def allow_for(self, noise: float) -> None:
        """Forget what was learnt while this much noise was taken for the function's shape."""
        self.noise = noise
        vector.fill(self.slope, -1.0)
        vector.fill(self.span, 0.0)
        self.sharpen()

    def differentiate(self, x: Floats, values: Floats) -> bool:
        """Fill the Jacobian at x, where the function has these values. False if not finite."""
        sampler = self.sampler
        if self.reusable and self.still_predicts(x, values):
            return True
        self.kinked = self.reusable = False
        if sampler.sample_jacobian(x):
            return True
        if self.near.shape[0] != sampler.size:
            self.near = np.zeros(sampler.size)
            self.estimate = np.zeros(sampler.size)
            self.last_values = np.zeros(sampler.size)
        if not self.used:
            self.used, self.first_norm = True, vector.norm(values, sampler.size)
        self.measure_rounding(x, values)
        vector.copy(self.point, x, sampler.n)
        for j in range(sampler.n):
            if not math.isfinite(sampler.column_norms[j]) and not self.complete_column(j, values):
                return False
        vector.copy(self.last_x, x, sampler.n)
        vector.copy(self.last_values, values, sampler.size)
        self.reusable = sampler.call_jacobian is None and sampler.n > 1 and not self.kinked
        return True

    def measure_rounding(self, x: Floats, values: Floats) -> None:
        sampler, squares = self.sampler, 0.0
        for j in range(sampler.n):
            known = self.slope[j] if self.slope[j] >= 0.0 else sampler.column_norms[j]
            if math.isfinite(known):
                squares += (known * x[j]) * (known * x[j])
        self.magnitude = vector.norm(values, sampler.size) + math.sqrt(squares)
        self.rounding = max(self.precision * self.magnitude, self.noise)

    def still_predicts(self, x: Floats, values: Floats) -> bool:
        """Whether the Jacobian in hand foretold the move to x, and holds in a new direction there.

        That costs one call where a new one costs n. It must be no worse than a new one would be.
        """
        sampler, rounding = self.sampler, self.rounding
        if not self.predicts(self.last_x, self.last_values, x, values):
            return False
        self.measure_rounding(x, values)
        if self.rounding * TOO_SHORT < rounding:
            return False
        vector.copy(self.point, x, sampler.n)
        for j in range(sampler.n):
            if self.choose_step(j, self.central) > TOO_SHORT * self.steps[j]:
                return False
            self.move_along_a_line(x, j, self.steps[j])
        usable = math.isfinite(sampler.sample(self.point))
        return usable and self.predicts(x, values, self.point, sampler.values)

    def predicts(self, start: Floats, before: Floats, end: Floats, after: Floats) -> bool:
        sampler, roundings = self.sampler, 1.0
        vector.copy(self.near, after, sampler.size)
        vector.add_scaled(self.near, -1.0, before, sampler.size)
        for j in range(sampler.n):
            move = end[j] - start[j]
            if move != 0.0:
                vector.add_scaled(self.near, -move, sampler.columns[j], sampler.size)
                roundings += (move / self.steps[j]) * (move / self.steps[j])
        return vector.norm(self.near, sampler.size) <= 2.0 * math.sqrt(roundings) * self.rounding

    def move_along_a_line(self, x: Floats, j: int, step: float) -> None:
        """Set one variable of `point`. Steps are uneven, so that errors do not cancel."""
        step *= 1.0 - 0.5 * ((0.618034 * j) % 1.0)
        if self.upper[j] - x[j] < min(step, x[j] - self.lower[j]):
            step = -step
        self.point[j] = min(max(x[j] + step, self.lower[j]), self.upper[j])

    def agrees_along_a_line(self, x: Floats, values: Floats, by_row: bool) -> bool:
        """Whether one short step changes the function as its Jacobian says. False is a doubt."""
        sampler = self.sampler
        if sampler.call_jacobian is None:
            return True
        for j in range(sampler.n):
            step = self.given_forward * (1.0 + abs(x[j]))
            if step == 0.0:
                step = CHECK_STEP * math.sqrt(self.precision) * self.size[j]
            self.move_along_a_line(x, j, step)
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
            self.steps[j] = given * (1.0 + abs(self.origin[j]))
            return self.difference(j, self.steps[j], values, self.central)
        if self.given_share > 0.0 and self.point[j] != 0.0:
            self.steps[j] = self.given_share * abs(self.point[j])
            return self.difference(j, self.steps[j], values, self.central)
        step, central = self.choose_step(j, self.central), self.central
        found = shortened = False
        for _ in range(ATTEMPTS):
            if not self.difference(j, step, values, central):
                if found:
                    break
                step *= RETREAT
                continue
            found, self.steps[j] = True, step
            self.slope[j] = vector.norm(self.estimate, self.sampler.size) + 0.5 * self.disagreement
            if self.has_overshot(j, step, values):
                step, shortened = WIDEST * self.size[j], True
                continue
            if central:
                self.measure_span(j, step)
            elif self.may_step_over_a_feature(j, step):
                central = True
                continue
            better = self.choose_step(j, central)
            if better <= TOO_LONG * step:
                shortened = True
                step = max(better, RETREAT * min(step, self.size[j]))
            elif better >= TOO_SHORT * step and not shortened and central == self.central:
                step = min(better, MOST_WIDENING * step)
            else:
                break
        jump = self.disagreement * self.size[j]
        if (
            found
            and self.bend > KINK_BEND
            and jump > LEAST_KINK * vector.norm(values, self.sampler.size)
        ):
            self.kinked, self.span[j] = True, INF
        return found

    def may_step_over_a_feature(self, j: int, step: float) -> bool:
        """A forward difference cannot tell, so one with a large effect is made central once."""
        is_large = self.slope[j] * step > LARGE_CHANGE * self.first_norm
        return is_large and self.span[j] == 0.0 and step <= WIDEST * self.size[j]

    def has_overshot(self, j: int, step: float, values: Floats) -> bool:
        """Whether a step beyond the variable's size, meant to change little, changed everything."""
        return (
            step > self.size[j]
            and self.slope[j] * step > vector.norm(values, self.sampler.size) > 0.0
        )

    def is_faint(self, j: int) -> bool:
        """Whether no step that the variable's size allows gave its column many figures."""
        change = self.slope[j] * self.steps[j]
        return (
            self.used
            and 0.0 < change < FAINT_ROUNDINGS * self.rounding
            and self.steps[j] >= WIDEST * self.size[j]
        )

    def measure_span(self, j: int, step: float) -> None:
        if self.disagreement * step <= BEND_ROUNDINGS * self.rounding:
            self.span[j] = 4.0 * self.span[j] if self.span[j] > 0.0 else INF
        elif self.bend > MOST_BEND or 0.0 < self.span[j] < INF:
            self.span[j] = step * self.slope[j] / self.disagreement
        else:
            self.span[j] = INF

    def choose_step(self, j: int, central: bool) -> float:
        share = self.precision ** (1.0 / 3.0) if central else math.sqrt(self.precision)
        position, size, slope = abs(self.point[j]), self.size[j], self.slope[j]
        if slope < 0.0:
            return (WIDEST if self.noise > 0.0 else share) * (position if position > 0.0 else size)
        # The distance over which the variable would change the function by its whole magnitude.
        reach = self.magnitude / slope if slope > 0.0 else 1e300
        step: float = max(share * position, min(WEAK_SHARE * share * reach, WIDEST * size))
        # A tiny start says nothing of the variable's scale, so look as far as unit scale for a
        # change that stands clear of rounding.
        clear = min(CLEAR_ROUNDINGS * self.precision, WEAK_SHARE * share) * reach
        step = max(step, min(clear, max(WIDEST * size, WIDEST if position > 0.0 else 1.0)))
        if self.noise > 0.0:
            wanted = self.balanced_step(slope, size, central) if slope > 0.0 else INF
            step = max(step, min(wanted, NOISY_WIDEST * size))
        if 0.0 < self.span[j] < INF and slope > 0.0:
            step = min(step, self.balanced_step(slope, self.span[j], central))
        return max(step, ROUNDINGS * EPS * position) if step > 0.0 else share * size

    def balanced_step(self, slope: float, span: float, central: bool) -> float:
        """Where the error from rounding equals that from a bend over `span`."""
        if central:
            return span * (3.0 * self.rounding / (slope * span)) ** (1.0 / 3.0)
        return 2.0 * math.sqrt(self.rounding * span / slope)

    def difference(self, j: int, step: float, values: Floats, central: bool) -> bool:
        """Set `estimate` from a step of about this length, on whichever side has room."""
        above, below = self.upper[j] - self.point[j], self.point[j] - self.lower[j]
        self.bend = self.disagreement = 0.0
        if central:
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
        if disagreement * abs(first) > ROUNDINGS * self.rounding:
            self.disagreement = disagreement
            self.bend = disagreement / (disagreement + vector.norm(self.estimate, sampler.size))
        return True
