"""From a start to its end: iterate, judge, and go on wherever the verdict knows better."""

import math

import numpy as np

from polystart.local import restoration, vector
from polystart.local.end import End, Stop
from polystart.local.probes.neighbourhood import LOWER
from polystart.local.runaway import has_diverged
from polystart.local.sqp import Sqp
from polystart.local.verdict import Verdict
from polystart.problem.arrays import Floats
from polystart.problem.outcomes import AT_LOWER, AT_UPPER, EQUALITY, INACTIVE, Detail
from polystart.problem.status import Status

vector.connect_to_numpy()

INF = float("inf")
NAN = float("nan")
CONVERGED, STALLED = Status.CONVERGED, Status.STALLED
NO_PROGRESS, RUNAWAY = Stop.NO_PROGRESS, Stop.RUNAWAY
MOST_RESTORATIONS = 3
"""An iteration that keeps losing feasibility is ended the next time that it has it."""
MOST_RESUMPTIONS, MOST_IN_VAIN = 8, 3
"""How often a solve may go on from a probe's point, and how often in a row for no gain."""


class Descent:
    """Drives an `Sqp` that has begun at its start."""

    def __init__(self, sqp: Sqp, given: Floats, restorer: restoration.Restorer) -> None:
        self.sqp = sqp
        self.verdict = Verdict(sqp, given)
        self.restorer = restorer
        self.active = self.active_array = np.zeros(self.sqp.model.total, dtype=np.intp)
        self.detail_below = INF
        self.was_restored = False

    def run(self, origin: Floats, detail_below: float) -> End:
        """Where SQP steps fail at the nonlinear constraints, the penalty method has a try too."""
        self.detail_below, self.was_restored = detail_below, False
        self.sqp.progress.begin()
        end = self.settle()
        for path in self.other_ways(end):
            if self.sqp.move_to(origin) and self.restorer.restore(path):
                other = self.settle()
                end = other if is_no_worse(other, end) else end
            if end.status is CONVERGED:
                break
        end.nit = self.sqp.iteration
        end.nfev = self.sqp.evaluator.residuals.value_calls
        end.njev = self.sqp.evaluator.residuals.jacobian_calls
        return end

    def other_ways(self, end: End) -> tuple[tuple[float, ...], ...]:
        """Ways from the start to the constraints that are worth a try, the likeliest first."""
        if not self.was_restored and (self.sqp.model.n_nonlinear == 0 or end.status is not STALLED):
            return ()
        if not is_feasible(end):
            return (restoration.FEASIBILITY, *restoration.PENALTY_PATHS)
        # A cusp is as good as an end gets, unless only symmetry led to it.
        is_final = self.sqp.optimality.is_cusp() and not self.verdict.may_be_symmetric()
        if is_final and not self.was_restored:
            return ()
        return (*restoration.PENALTY_PATHS, restoration.FEASIBILITY)

    def settle(self) -> End:
        stop, noise = self.iterate(), self.noise()
        end, resumptions, in_vain = self.describe(stop), 0, 0
        while in_vain < MOST_IN_VAIN and (better := self.verdict.better()) is not None:
            if resumptions == MOST_RESUMPTIONS or not self.sqp.move_to(better):
                end.status = self.verdict.status_if_left(end.status)
                break
            stop, known = self.iterate(), self.noise()
            later = self.describe(stop)
            # What was judged before the model's noise was known counts for nothing.
            if not is_no_worse(later, end) and (known == noise or not is_feasible(later)):
                if self.sqp.model.total == self.sqp.model.n and later.status is not CONVERGED:
                    end.status = later.status  # With no row to violate, the lower point was real.
                break
            in_vain = 0 if later.cost < (1.0 - LOWER) * end.cost else in_vain + 1
            end, noise, resumptions = later, known, resumptions + 1
        return end

    def noise(self) -> float:
        return self.sqp.evaluator.residual_differences.noise

    def iterate(self) -> Stop:
        """Run the iteration, and help it past what it cannot do by steps."""
        sqp, restorations = self.sqp, 0
        while True:
            stop = sqp.run()
            if stop is RUNAWAY:
                if sqp.prospects.is_beaten(sqp.point.cost):
                    return Stop.HOPELESS
                if has_diverged(sqp):
                    return stop
            elif stop is not NO_PROGRESS or sqp.model.is_feasible() or sqp.model.n_nonlinear == 0:
                return stop
            else:
                self.was_restored, restorations = True, restorations + 1
                restored = self.restorer.restore(restoration.FEASIBILITY)
                if not restored or restorations == MOST_RESTORATIONS:
                    return stop

    def describe(self, stop: Stop) -> End:
        sqp, point, verdict = self.sqp, self.sqp.point, self.verdict
        status = verdict.judge(stop)
        accuracy = vector.to_array(verdict.accuracy.x)
        if verdict.finding is not None:
            accuracy[verdict.finding.flat] = INF
        return End(
            status,
            vector.to_array(point.x),
            point.cost,
            sqp.model.violation(),
            accuracy,
            verdict.accuracy.cost if sqp.model.is_feasible() else NAN,
            sqp.iteration,
            0,
            0,
            self.detail() if point.cost < self.detail_below else None,
            None,
            sqp.last_step,
            sqp.search.distance(),
        )

    def detail(self) -> Detail:
        sqp = self.sqp
        model, multipliers = sqp.model, sqp.subproblem.multipliers
        active = self.active
        for row in range(model.total):
            active[row] = INACTIVE
            multiplier, value = multipliers[row], model.values[row]
            if model.lower[row] == model.upper[row]:
                active[row] = EQUALITY
            elif multiplier > 0.0 or (multiplier == 0.0 and value <= model.lower[row]):
                active[row] = AT_LOWER
            elif multiplier < 0.0 or value >= model.upper[row]:
                active[row] = AT_UPPER
        return Detail(
            vector.to_array(sqp.point.r),
            sqp.evaluator.residuals.jacobian_array.copy(),
            vector.to_array(sqp.point.c),
            sqp.evaluator.constraints.jacobian_array.copy(),
            vector.to_array(multipliers),
            self.active_array.copy(),
        )


def is_feasible(end: End) -> bool:
    return not math.isnan(end.cost_accuracy)


def is_no_worse(later: End, earlier: End) -> bool:
    if not (is_feasible(later) and is_feasible(earlier)):
        return is_feasible(later)
    slack = min(later.cost_accuracy, earlier.cost_accuracy) if later.status is CONVERGED else 0.0
    return later.cost <= earlier.cost + slack
