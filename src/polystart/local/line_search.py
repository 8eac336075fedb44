"""Trial points along a step, judged by the merit function F + ν‖violation‖.

A step that disappoints is first bent by a second-order correction, which costs no derivatives.
One that succeeds is lengthened or shortened while the merit's slope says that this pays.
"""

import math

from polystart.local import dense, vector
from polystart.local.evaluator import Point
from polystart.local.linearisation import Linearisation
from polystart.local.options import Options
from polystart.local.subproblem import Subproblem
from polystart.problem.arrays import Floats

INF = float("inf")
GOOD = 0.75
"""The share of the predicted decrease that needs no correction."""
CORRECTIONS = 6
MOST_BEND = 0.5
"""A correction longer than this share of its step is not to be trusted."""
PENALTY_MARGIN = 1.1
"""The merit is exact only with ν above the multipliers."""
COST_SHARE = 0.7
"""A rise in the cost may use up this share of the violation's gain."""
LEAST_PENALTY = 0.1
"""ν is at least this share of the gain, so that feasibility counts where the cost is flat."""
FASTEST_EASING = 0.1
"""ν falls by at most this factor at once, unless it is still far above what is needed."""
TIE_ROUNDINGS, CORRECTION_ROUNDINGS, SEARCH_ROUNDINGS = 4.0, 100.0, 1e3
"""In rounding errors of the merit: no change, and the least gain worth correcting or searching."""
WORTH_A_CALL = 0.25
"""The share of the predicted decrease that a correction must promise."""
SEARCH_TRIALS = 8
LONGEST_STRIDE = 4.0
"""A parabola is trusted to lengthen a step by at most this factor at once."""
SAME_STEP = 1e-3
"""A smaller change in the length of a step is not worth a call."""
ROOT_REACHED = 1e-3
"""A doubled step that leaves this share of the cost has hit its double root."""
PARALLEL_STEPS, PARALLEL_RESIDUALS = 0.995, 0.98
"""Cosines above which two steps, or two residual vectors, point the same way."""
FASTEST_RATE, SLOWEST_RATE = 0.4, 0.9
"""Steps that shrink faster need no help, and slower ones give no safe sum."""
LEAST_UNDERSHOOT, MOST_UNDERSHOOT = 0.04, 0.16
"""The shares of the cost that bracket a double root (1/16) and an exponential (1/e²)."""
SPARE_TOLERANCE = 0.01
"""A longer step may use this share of a row's tolerance, or rounding would forbid any."""


class LineSearch:
    """Finds `best`, a point with a lower merit than the one the model is linearised at."""

    def __init__(self, model: Linearisation, subproblem: Subproblem, options: Options) -> None:
        n, m, n_nonlinear = model.n, model.m, model.n_nonlinear
        self.model = model
        pool = self.model.evaluator.pool
        self.subproblem = subproblem
        self.slope_tol = options.line_search_tol
        self.step_limit = options.step_limit or INF
        self.best = Point(n, m, n_nonlinear)
        self.spare = Point(n, m, n_nonlinear)
        self.penalty = 0.0
        self.least_penalty = 0.0
        self.merit = 0.0
        self.best_merit = 0.0
        self.predicted = 0.0
        self.slope = 0.0
        self.noise = 0.0
        self.fraction = 1.0  # of the subproblem's step that leads to `best`
        self.truncated = False  # by the step limit
        self.corrected = False
        self.step = pool.zeros(n)
        self.move = pool.zeros(n)
        self.last_move = pool.zeros(n)  # zero unless it was a plain, full step
        self.residual_error = pool.zeros(m)
        self.constraint_error = pool.zeros(n_nonlinear)
        self.expected_r = pool.zeros(m)
        self.expected_c = pool.zeros(n_nonlinear)

    def reset(self) -> None:
        self.penalty = 0.0
        vector.fill(self.last_move, 0.0)

    def merit_at(self, point: Point) -> float:
        return point.cost + self.penalty * self.model.infeasibility(point.c)

    def predict(self, origin: Point) -> None:
        """Take the subproblem's step, choose the penalty, and predict the merit's decrease."""
        model, n = self.model, self.model.n
        self.fraction = min(1.0, self.room_within_step_limit(origin))
        self.truncated = self.fraction < 1.0
        for j in range(n):
            self.step[j] = self.fraction * self.subproblem.step[j]
            self.move[j] = self.step[j] / model.scale[j]
        slope = vector.dot(model.gradient, self.step, n)
        bend = model.add_squared_change(self.subproblem.curvature.along(self.step), self.step)
        gained = 0.0
        self.noise = 2.0 * model.noise * model.residual_norm
        if model.n_nonlinear > 0:
            dense.multiply_transposed(
                model.evaluator.constraints.columns, self.move, self.expected_c
            )
            vector.add_scaled(self.expected_c, 1.0, origin.c, model.n_nonlinear)
            gained = model.infeasibility(origin.c) - model.infeasibility(self.expected_c)
            self.choose_penalty(slope + 0.5 * max(bend, 0.0), gained)
            self.noise += self.penalty * model.infeasibility_noise()
        self.merit = self.merit_at(origin)
        self.slope = slope - self.penalty * gained
        self.predicted = -self.slope - 0.5 * bend

    def room_within_step_limit(self, origin: Point) -> float:
        if self.step_limit == INF:
            return INF
        allowed = self.step_limit * (1.0 + vector.norm(origin.x, self.model.n))
        return allowed / max(self.distance(), 1e-300)

    def distance(self) -> float:
        """The length of the subproblem's step in the user's units."""
        total = 0.0
        for j in range(self.model.n):
            move = self.subproblem.step[j] / self.model.scale[j]
            total += move * move
        return math.sqrt(total)

    def choose_penalty(self, cost_change: float, gained: float) -> None:
        """Keep ν above the multipliers and large enough for descent."""
        model = self.model
        needed = 0.0
        for row in range(model.first_nonlinear, model.total):
            multiplier = self.subproblem.multipliers[row] * model.row_scale[row]
            needed += multiplier * multiplier
        needed = PENALTY_MARGIN * math.sqrt(needed)
        if self.subproblem.relaxed:
            needed = min(needed, max(self.penalty, model.residual_norm))
        if gained > model.infeasibility_noise():
            needed = max(needed, cost_change / (COST_SHARE * gained), LEAST_PENALTY * gained)
        self.penalty = max(needed, self.penalty)
        self.least_penalty = self.penalty if self.subproblem.relaxed else needed

    def ease_penalty(self, shrinkage: float) -> None:
        """Let ν fall towards what the last step needed, and by the factor that ‖r‖ fell."""
        least = self.least_penalty
        self.penalty = min(
            0.5 * (self.penalty + least), max(10.0 * least, FASTEST_EASING * self.penalty)
        )
        self.penalty *= min(shrinkage, 1.0)

    def try_step(self, origin: Point) -> float:
        """Evaluate the step; return the share of the predicted decrease that it achieves."""
        self.corrected = False
        self.best_merit = self.visit(self.best, origin, self.step, 1.0, not self.truncated)
        if self.best_merit == INF:
            return -INF
        if self.predicted <= self.noise:
            return 1.0 if self.best_merit <= self.merit + TIE_ROUNDINGS * self.noise else -INF
        if (
            self.ratio() < GOOD
            and not self.truncated
            and self.predicted > CORRECTION_ROUNDINGS * self.noise
        ):
            self.correct(origin)
        return self.ratio()

    def ratio(self) -> float:
        return (self.merit - self.best_merit + self.noise) / (self.predicted + self.noise)

    def visit(self, point: Point, origin: Point, step: Floats, factor: float, snap: bool) -> float:
        """Evaluate at origin + factor * step and return the merit, infinite if unusable."""
        model = self.model
        for j in range(model.n):
            x = origin.x[j] + factor * step[j] / model.scale[j]
            side = self.subproblem.qp.side[j] if snap else 0
            if side > 0 or x < model.lower[j]:
                x = model.lower[j]
            elif side < 0 or x > model.upper[j]:
                x = model.upper[j]
            if not math.isfinite(x):
                return INF
            point.x[j] = x
        if not model.evaluator.evaluate(point):
            return INF
        merit = self.merit_at(point)
        return merit if math.isfinite(merit) else INF

    def keep_if_better(self, merit: float) -> bool:
        if not merit < self.best_merit:
            return False
        self.best, self.spare = self.spare, self.best
        self.best_merit = merit
        return True

    def correct(self, origin: Point) -> None:
        model, qp = self.model, self.subproblem.qp
        n, m, n_nonlinear = model.n, model.m, model.n_nonlinear
        vector.copy(self.expected_r, origin.r, m)
        vector.copy(self.expected_c, origin.c, n_nonlinear)
        self.extend_expectation(origin.x, self.best.x)
        for _ in range(CORRECTIONS):
            for i in range(m):
                self.residual_error[i] = self.best.r[i] - self.expected_r[i]
            for i in range(n_nonlinear):
                self.constraint_error[i] = self.best.c[i] - self.expected_c[i]
            if not self.subproblem.correct(self.residual_error, self.constraint_error):
                return
            bend = 0.0
            for j in range(n):
                bend += (qp.step[j] - self.step[j]) * (qp.step[j] - self.step[j])
                self.spare.x[j] = origin.x[j] + qp.step[j] / model.scale[j]
            if math.sqrt(bend) > MOST_BEND * vector.norm(self.step, n):
                return
            vector.copy(self.expected_r, self.best.r, m)
            vector.copy(self.expected_c, self.best.c, n_nonlinear)
            self.extend_expectation(self.best.x, self.spare.x)
            expected = 0.5 * vector.dot(self.expected_r, self.expected_r, m)
            expected += self.penalty * model.infeasibility(self.expected_c)
            if expected > min(self.best_merit, self.merit) - WORTH_A_CALL * self.predicted:
                return
            if not self.keep_if_better(self.visit(self.spare, origin, qp.step, 1.0, True)):
                return
            self.corrected = True
            if self.ratio() >= GOOD:
                return

    def extend_expectation(self, start: Floats, end: Floats) -> None:
        """Move the expected r and c linearly from one x to another."""
        residuals, constraints = self.model.evaluator.residuals, self.model.evaluator.constraints
        for j in range(self.model.n):
            move = end[j] - start[j]
            vector.add_scaled(self.expected_r, move, residuals.columns[j], residuals.size)
            vector.add_scaled(self.expected_c, move, constraints.columns[j], constraints.size)

    def refine(self, origin: Point) -> None:
        """Search along an accepted step."""
        if not self.corrected and self.predicted > SEARCH_ROUNDINGS * self.noise:
            self.fraction *= self.search_line(origin)
        plain = self.fraction == 1.0 and not self.subproblem.limited
        for j in range(self.model.n):
            self.last_move[j] = self.move[j] if plain else 0.0

    def search_line(self, origin: Point) -> float:
        """Return the multiple of the step at which `best` ends up."""
        factor, room = 1.0, -1.0
        doubling = self.is_undershoot(origin)
        leap = 0.0 if doubling else self.geometric_limit()
        for _ in range(SEARCH_TRIALS):
            mean_slope = (self.best_merit - self.merit) / factor
            if leap > 0.0:
                wanted = leap
            elif doubling:
                wanted = 2.0 * factor
            elif abs(2.0 * mean_slope - self.slope) <= self.slope_tol * abs(self.slope):
                break
            elif mean_slope - self.slope > -self.slope / (2.0 * LONGEST_STRIDE):
                wanted = -0.5 * factor * self.slope / (mean_slope - self.slope)
            else:
                wanted = LONGEST_STRIDE * factor
            if room < 0.0:
                # Beyond x's own size a falling merit more often leads to a plateau than a minimum.
                reach = self.model.extent / vector.norm(self.step, self.model.n)
                room = max(1.0, min(reach, self.room_within_linear_rows()))
            wanted = min(wanted, room)
            if abs(wanted - factor) <= SAME_STEP * factor:
                break
            if not self.keep_if_better(self.visit(self.spare, origin, self.step, wanted, False)):
                break
            factor = wanted
            if doubling and factor == 2.0 and self.best.cost < ROOT_REACHED * origin.cost:
                break
        return factor

    def geometric_limit(self) -> float:
        """The sum of all further steps if they are shrinking along a line (Aitken); else zero."""
        overlap = last = now = 0.0
        for j in range(self.model.n):
            previous = self.last_move[j] * self.model.scale[j]
            overlap += previous * self.step[j]
            last += previous * previous
            now += self.step[j] * self.step[j]
        if self.subproblem.limited or not overlap > PARALLEL_STEPS * math.sqrt(last * now):
            return 0.0
        rate = overlap / last
        return 1.0 / (1.0 - rate) if FASTEST_RATE < rate < SLOWEST_RATE else 0.0

    def is_undershoot(self, origin: Point) -> bool:
        """Whether the residuals shrank by a fixed factor, as at a double root or on an exponential.

        Gauss-Newton then leaves between a quarter and 1/e of them at every step.
        """
        if not LEAST_UNDERSHOOT * self.merit < self.best_merit < MOST_UNDERSHOOT * self.merit:
            return False
        overlap = vector.dot(origin.r, self.best.r, self.model.m)
        return overlap > PARALLEL_RESIDUALS * 2.0 * math.sqrt(origin.cost * self.best.cost)

    def room_within_linear_rows(self) -> float:
        """The largest multiple of the step that keeps to the bounds and linear constraints."""
        model, room = self.model, INF
        for row in range(model.first_nonlinear):
            if row < model.n:
                rate = self.step[row]
            else:
                rate = vector.dot(model.normals[row - model.n], self.step, model.n)
            rate *= model.row_scale[row]
            spare = SPARE_TOLERANCE * model.tolerance[row]
            if rate > 0.0:
                room = min(room, (model.upper[row] - model.values[row] + spare) / rate)
            elif rate < 0.0:
                room = min(room, (model.lower[row] - model.values[row] - spare) / rate)
        return room
