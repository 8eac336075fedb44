"""The SQP iteration: from a point that satisfies the linear constraints to a stationary one."""

import math
from collections.abc import Callable

import numpy as np

from polystart.local import vector
from polystart.local.curvature import Curvature
from polystart.local.evaluator import Point
from polystart.local.linearisation import Linearisation
from polystart.local.linesearch import LineSearch
from polystart.local.optimality import Optimality
from polystart.local.options import Options
from polystart.local.status import Status
from polystart.local.subproblem import Subproblem

INF = float("inf")
TRIALS = 50
WINDOW = 10
"""Iterations over which a run to infinity is judged."""


class Sqp:
    """The state of one solve. Its work arrays serve every solve of a problem."""

    def __init__(self, model: Linearisation, options: Options, qp_limit: int) -> None:
        self.model = model
        self.evaluator = model.evaluator
        self.curvature = Curvature(model)
        self.subproblem = Subproblem(model, self.curvature, qp_limit)
        self.search = LineSearch(model, self.subproblem, options)
        self.optimality = Optimality(model, self.subproblem, options)
        self.point = Point(model.n, model.m, model.n_nonlinear)
        self.limit = (
            200 + 20 * model.n if options.max_iterations is None else options.max_iterations
        )
        self.max_step = options.max_step or INF
        self.crash_tol = options.crash_tol
        self.iteration = 0
        self.stuck = 0  # relaxed steps since the violation last fell
        self.least_violation = INF
        self.last_gain = 0.0
        self.restorations = 0
        self.retried = False  # without the secant terms
        self.last_step = 0.0  # in the user's units
        self.radius = 0.0
        self.first_norm = 0.0
        self.first_size = np.zeros(model.n)
        self.idle = 0  # iterations in a row that made no visible progress
        self.last_change = INF
        self.milestone = Point(model.n, 0, 0)  # x and the cost, a window of iterations ago
        self.window_gain = 0.0
        self.slow = False  # the last step was a full one and did not halve ‖r‖
        self.exact = False  # the residuals are zero, so this is a global minimum
        self.observer: Callable[[Sqp], None] | None = None

    def begin(self) -> bool:
        """Start afresh at `point`, which has been evaluated. False if it has no derivatives."""
        if not self.evaluator.differentiate(self.point):
            return False
        self.restart()
        self.first_norm = self.model.residual_norm
        vector.copy(self.first_size, self.evaluator.typical, self.model.n)
        self.restorations = 0
        self.retried = False
        self.last_step = 0.0
        return True

    def restart(self) -> None:
        """Forget all that was learnt on the way to `point`."""
        model = self.model
        model.reset()
        model.update(self.point)
        self.curvature.reset()
        self.subproblem.reset()
        self.crash()
        self.search.penalty = 0.0
        self.radius = model.extent
        self.idle = 0
        self.stuck = 0
        self.last_gain = 0.0
        self.last_change = self.least_violation = INF
        self.slow = self.subproblem.restoring = False
        vector.fill(self.search.last_move, 0.0)
        vector.copy(self.milestone.x, self.point.x, model.n)
        self.milestone.cost = self.point.cost
        self.window_gain = 0.0

    def crash(self) -> None:
        """Guess the first working set from the linear rows that are at or near a side."""
        model = self.model
        for row in range(model.first_nonlinear):
            lower, upper, value = model.lower[row], model.upper[row], model.values[row]
            if lower > -INF and value - lower <= self.crash_tol * (1.0 + abs(lower)):
                self.subproblem.qp.side[row] = 1
            elif upper < INF and upper - value <= self.crash_tol * (1.0 + abs(upper)):
                self.subproblem.qp.side[row] = -1

    def run(self) -> Status:
        """Iterate until a stopping test holds."""
        optimality = self.optimality
        while True:
            if self.stuck > 0 and self.model.is_feasible():
                self.stuck, self.least_violation = 0, INF
            self.exact = (
                optimality.residuals_vanish(self.first_norm, self.slow) and self.model.is_feasible()
            )
            if self.exact:
                return self.finish_exact()
            if self.subproblem.restoring and self.model.is_feasible():
                self.restart()
            self.curvature.assemble(self.iteration)
            solved = self.subproblem.solve(self.radius)
            optimality.measure()
            if self.observer is not None:
                self.observer(self)
            if self.evaluator.is_coarse() and optimality.is_near(self.slow):
                if not self.sharpen_derivatives():
                    return self.verdict()
                continue
            if solved and optimality.has_converged():
                return Status.CONVERGED
            if self.iteration >= self.limit or self.subproblem.qp.exhausted:
                return Status.ITERATION_LIMIT
            if solved and self.max_step < INF and self.search.distance() > self.max_step:
                return Status.DIVERGED
            if not solved or self.is_idle() or not self.advance():
                if not self.recover():
                    return self.verdict()
            elif self.has_run_away():
                return Status.DIVERGED

    def finish_exact(self) -> Status:
        """With no residual there is no step to take and no multiplier."""
        subproblem = self.subproblem
        subproblem.reset()
        subproblem.iterations = 0
        subproblem.relaxed = False
        self.optimality.measure()
        if self.observer is not None:
            subproblem.factorise_gauss_newton(subproblem.least_damping)
            self.observer(self)
        return Status.CONVERGED

    def recover(self) -> bool:
        """Try what is left when no step makes progress. False if nothing is."""
        if self.evaluator.is_coarse():
            return self.sharpen_derivatives()
        if self.subproblem.restoring:
            return False
        if self.model.is_feasible():
            misled = self.curvature.in_use and not self.retried
            if not misled or self.optimality.is_acceptable() or self.optimality.is_cusp():
                return False
            self.retried = True
            self.restart()
            self.radius = 1e-3 * self.model.extent
            return True
        self.restorations += 1
        self.model.enlarge_sizes_to_reach_constraints()
        self.restart()
        self.subproblem.restoring = True
        return True

    def verdict(self) -> Status:
        """Name a point from which no step makes progress."""
        if not self.model.is_feasible():
            return Status.INFEASIBLE
        if not self.optimality.is_acceptable():
            # Multipliers from a short Gauss-Newton step are the least-squares ones.
            self.curvature.in_use = False
            self.subproblem.solve(1e-3 * self.optimality.loose_tol * self.model.residual_norm)
            self.optimality.measure()
        return Status.CONVERGED if self.optimality.is_acceptable() else Status.STALLED

    def is_idle(self) -> bool:
        if self.idle >= 2 and self.optimality.is_acceptable():
            return True
        if (
            self.idle >= 6
            or self.stuck >= 25
            or (self.restorations > 2 and self.model.is_feasible())
        ):
            return True
        if not (self.optimality.is_cusp() and self.model.is_feasible()):
            return False
        # Near a cusp the multipliers grow without limit, until the QP can no longer resolve it.
        unresolved = self.optimality.largest_multiplier > 3e9 * self.model.residual_norm
        return self.is_step_negligible(1e-4 if unresolved else 1e-6)

    def is_step_negligible(self, share: float) -> bool:
        for j in range(self.model.n):
            if abs(self.subproblem.step[j]) > share * self.model.scale[j] * self.evaluator.size[j]:
                return False
        return True

    def has_run_away(self) -> bool:
        """Whether a variable far beyond its start is still growing, for ever smaller gains."""
        if self.iteration % WINDOW != 0:
            return False
        gain = self.milestone.cost - self.point.cost
        growth = 1.0
        for j in range(self.model.n):
            size = abs(self.point.x[j])
            if size > 100.0 * self.first_size[j] and size >= self.evaluator.typical[j]:
                growth = max(growth, size / max(abs(self.milestone.x[j]), self.first_size[j]))
            self.milestone.x[j] = self.point.x[j]
        spent = abs(gain) < self.window_gain and growth > 1.02
        self.milestone.cost = self.point.cost
        self.window_gain = gain
        return spent and abs(gain) < (1e-3 if growth > 1.2 else 1e-5) * self.point.cost

    def sharpen_derivatives(self) -> bool:
        self.evaluator.use_central_differences()
        if not self.evaluator.differentiate(self.point):
            return False
        self.model.update(self.point)
        self.radius = max(self.radius, 1e-3 * self.model.extent)
        self.idle = self.stuck = 0
        return True

    def advance(self) -> bool:
        """Move to a point of lower merit, shrinking the radius as needed. False if none is."""
        search, subproblem = self.search, self.subproblem
        for _ in range(TRIALS):
            search.predict(self.point)
            if self.curvature.in_use and search.predicted < -search.noise:
                self.curvature.in_use = False
            else:
                ratio = search.try_step(self.point)
                length = min(self.radius, search.fraction * subproblem.length)
                if ratio > 1e-4:
                    search.refine(self.point)
                    if self.accept(ratio):
                        return True
                if search.predicted <= search.noise and search.best_merit < INF:
                    return False
                self.radius = self.shrinkage() * length
                if not self.radius > 1e-3 * self.model.noise:
                    return False
            if not subproblem.solve(self.radius):
                return False
        return False

    def shrinkage(self) -> float:
        """Where a parabola through the failed trial has its minimum, within safe limits."""
        search = self.search
        excess = search.best_merit - search.merit - search.slope
        if not 0.0 < excess < INF:
            return 0.25
        return min(max(-0.5 * search.slope / excess, 0.2), 0.5)

    def accept(self, ratio: float) -> bool:
        """Move to the line search's point. False, and stay, if it has no finite derivatives."""
        search, model = self.search, self.model
        self.curvature.leave(self.point, search.best)
        if not self.evaluator.differentiate(search.best):
            self.evaluator.differentiate(self.point)
            return False
        self.note_progress(ratio)
        length = search.fraction * self.subproblem.length
        if ratio < 0.25 and search.fraction <= 1.0:
            self.radius = 0.5 * min(self.radius, length)
        elif ratio > 0.75 or search.fraction > 1.0:
            self.radius = max(min(self.radius, 1e3 * length), 2.0 * length)
        squares = 0.0
        for j in range(model.n):
            move = search.best.x[j] - self.point.x[j]
            squares += move * move
        self.last_step = math.sqrt(squares)
        self.point, search.best = search.best, self.point
        norm = model.residual_norm
        model.enlarge_sizes(search.best, self.point)
        model.update(self.point)
        search.ease_penalty(model.residual_norm / norm if norm > 0.0 else 1.0)
        self.curvature.arrive(self.subproblem.multipliers)
        self.iteration += 1
        return True

    def note_progress(self, ratio: float) -> None:
        search, model, change = self.search, self.model, self.optimality.change
        if self.subproblem.relaxed:
            before = model.infeasibility(self.point.c)
            speeding_up = self.subproblem.limited and ratio > 0.75 and self.subproblem.restoring
            idle = model.infeasibility(search.best.c) > (1.0 - 1e-4) * before and not speeding_up
            # The scaled violation can keep falling only because the scales keep changing.
            if model.violation() < 0.99 * self.least_violation:
                self.least_violation, self.stuck = model.violation(), 0
            elif not (speeding_up and self.subproblem.length >= 0.5 * self.radius):
                self.stuck += 1
        else:
            gain = search.merit - search.best_merit
            settling = not self.subproblem.limited and change < 0.9 * self.last_change
            idle = gain <= max(4.0 * search.noise, 1e-10 * search.merit) and not settling
            if (
                self.subproblem.limited
                and ratio > 0.75
                and gain > max(4.0 * search.noise, 2.0 * self.last_gain)
            ):
                idle = False  # Small gains that double are a tiny start getting under way.
            self.last_gain = gain
        self.idle = self.idle + 1 if idle else 0
        self.last_change = change
        self.slow = not self.subproblem.limited and search.best_merit > 0.25 * search.merit
