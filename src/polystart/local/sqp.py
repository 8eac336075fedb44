"""The SQP iteration: from a point that satisfies the linear constraints to a stationary one."""

import math
from collections.abc import Callable

from polystart.local.curvature import Curvature
from polystart.local.end import Stop
from polystart.local.evaluator import Point
from polystart.local.line_search import LineSearch
from polystart.local.linearisation import Linearisation
from polystart.local.optimality import Optimality
from polystart.local.options import Options
from polystart.local.progress import ProgressWatch
from polystart.local.prospects import Prospects
from polystart.local.subproblem import Subproblem
from polystart.local.trust_radius import TrustRadius
from polystart.problem.arrays import Floats

INF = float("inf")
TRIALS = 50
"""Radii tried in one iteration; each is at most half the last."""
SUFFICIENT = 1e-4
"""The share of its predicted decrease that makes a step acceptable (Armijo)."""
BASE_ITERATIONS, ITERATIONS_PER_VARIABLE = 300, 20
SETTLED = 2
"""Idle iterations after which a point that passes the loose test is taken as it is."""


class Sqp:
    """The state of one solve. Its work arrays serve every solve of a problem."""

    def __init__(self, model: Linearisation, options: Options, qp_limit: int) -> None:
        self.model = model
        self.evaluator = model.evaluator
        self.curvature = Curvature(model)
        self.subproblem = Subproblem(model, self.curvature, qp_limit)
        self.search = LineSearch(model, self.subproblem, options)
        self.radius = TrustRadius(model, self.search)
        self.progress = ProgressWatch(model, self.subproblem, self.search)
        self.optimality = Optimality(model, self.subproblem, options)
        self.prospects = Prospects()
        self.point = Point(model.n, model.m, model.n_nonlinear)
        self.limit = BASE_ITERATIONS + ITERATIONS_PER_VARIABLE * model.n
        if options.max_iterations is not None:
            self.limit = options.max_iterations
        self.max_calls = options.max_calls or INF
        self.max_step = options.max_step or INF
        self.crash_tol = options.crash_tol
        self.iteration = 0
        self.retried = False  # with short steps, and without the secant terms
        self.last_step = 0.0  # in the user's units
        self.observer: Callable[[Sqp], None] | None = None

    def begin(self) -> bool:
        """Start afresh at `point`, which has been evaluated. False if it has no derivatives."""
        if not self.evaluator.differentiate(self.point):
            return False
        self.restart()
        self.optimality.first_norm = self.model.residual_norm
        self.retried = False
        self.last_step = 0.0
        return True

    def move_to(self, x: Floats) -> bool:
        """Start afresh at x. False if the model or its derivatives are not finite there."""
        self.point.x_array[...] = x
        self.evaluator.forget_jacobians()
        return self.evaluator.evaluate(self.point) and self.begin()

    def restart(self) -> None:
        """Forget all that was learnt on the way to `point`."""
        self.model.reset()
        self.model.update(self.point)
        self.curvature.reset()
        self.subproblem.reset()
        self.crash()
        self.search.reset()
        self.radius.reset()
        self.progress.reset(self.point)
        self.prospects.reset(self.point.cost)

    def crash(self) -> None:
        """Guess the first working set from the linear rows that are at or near a side."""
        model = self.model
        for row in range(model.first_nonlinear):
            lower, upper, value = model.lower[row], model.upper[row], model.values[row]
            if lower > -INF and value - lower <= self.crash_tol * (1.0 + abs(lower)):
                self.subproblem.qp.side[row] = 1
            elif upper < INF and upper - value <= self.crash_tol * (1.0 + abs(upper)):
                self.subproblem.qp.side[row] = -1

    def run(self) -> Stop:
        """Iterate until there is a reason to stop. `verdict` says what the end is worth."""
        optimality, progress = self.optimality, self.progress
        while True:
            progress.note_feasibility()
            if optimality.residuals_vanish(progress.slow) and self.model.is_feasible():
                return self.finish_exact()
            self.curvature.assemble(self.iteration)
            solved = self.subproblem.solve(self.radius.value)
            optimality.measure()
            if self.observer is not None:
                self.observer(self)
            if self.prospects.is_hopeless:
                return Stop.HOPELESS
            if self.evaluator.is_coarse() and optimality.is_near(progress.slow):
                if not self.sharpen_derivatives():
                    return Stop.NO_PROGRESS
                continue
            if solved and optimality.has_converged():
                return Stop.STATIONARY
            if self.is_spent() or self.subproblem.qp.exhausted:
                return Stop.LIMIT
            if solved and self.max_step < INF and self.search.distance() > self.max_step:
                return Stop.LONG_STEP
            if solved and progress.suspects_runaway(self.point):
                return Stop.RUNAWAY
            if (not solved or self.is_idle() or not self.advance()) and not self.recover():
                return Stop.NO_PROGRESS

    def is_spent(self) -> bool:
        calls = self.evaluator.residuals.value_calls
        return self.iteration >= self.limit or calls >= self.max_calls

    def finish_exact(self) -> Stop:
        """With no residual there is no step to take and no multiplier."""
        subproblem = self.subproblem
        subproblem.reset()
        subproblem.iterations = 0
        subproblem.relaxed = False
        self.optimality.measure()
        if self.observer is not None:
            subproblem.factorise_gauss_newton(subproblem.least_damping)
            self.observer(self)
        return Stop.VANISHED

    def is_idle(self) -> bool:
        return (
            (self.progress.idle >= SETTLED and self.optimality.is_acceptable())
            or self.progress.has_stopped()
            or self.optimality.has_reached_cusp()
        )

    def recover(self) -> bool:
        """Try what is left when no step makes progress. False if nothing is."""
        if self.evaluator.is_coarse():
            return self.sharpen_derivatives()
        optimality = self.optimality
        if self.retried or not self.model.is_feasible():
            return False
        if optimality.is_acceptable() or optimality.is_cusp():
            return False
        self.retried = True
        self.restart()
        self.radius.be_cautious(optimality.stationarity)
        return True

    def sharpen_derivatives(self) -> bool:
        self.evaluator.use_central_differences()
        if not self.evaluator.differentiate(self.point):
            return False
        self.model.update(self.point)
        self.radius.reopen()
        self.progress.forgive()
        return True

    def advance(self) -> bool:
        """Move to a point of lower merit, shrinking the radius as needed. False if none is."""
        search, subproblem, radius = self.search, self.subproblem, self.radius
        for _ in range(TRIALS):
            search.predict(self.point)
            if self.curvature.in_use and search.predicted < -search.noise:
                self.curvature.in_use = False
            else:
                ratio = search.try_step(self.point)
                length = min(radius.value, search.fraction * subproblem.length)
                if ratio > SUFFICIENT:
                    search.refine(self.point)
                    if self.accept(ratio):
                        return True
                if search.predicted <= search.noise and search.best_merit < INF:
                    return False
                if not radius.reject(length):
                    return False
            if not subproblem.solve(radius.value):
                return False
        return False

    def accept(self, ratio: float) -> bool:
        """Move to the line search's point. False, and stay, if it has no finite derivatives."""
        search, model = self.search, self.model
        self.curvature.leave(self.point, search.best)
        if not self.evaluator.differentiate(search.best):
            self.evaluator.differentiate(self.point)
            return False
        self.progress.note_step(self.point, ratio, self.optimality.change)
        self.radius.accept(ratio, search.fraction * self.subproblem.length)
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
        self.prospects.note_step(self.point.cost)
        self.iteration += 1
        return True
