"""The status of an end: the one place that judges where the iteration stopped.

The iteration scales the variables by their sizes so far, so its own tests can be fooled by a start
or by units. The test here cannot: at a minimum r is orthogonal to each column of J, however small
or large, but for what the constraints balance. Where that fails, or the columns are nearly
dependent, the model itself is asked, and if it has a lower point the solve goes on from there.
"""

from polystart.local.accuracy import Accuracy
from polystart.local.end import Stop
from polystart.local.probes.inquiry import probe
from polystart.local.probes.neighbourhood import LOWER, Finding
from polystart.local.sqp import Sqp
from polystart.problem.arrays import Floats
from polystart.problem.status import Status

CONVERGED, STALLED = Status.CONVERGED, Status.STALLED
STATIONARY, VANISHED, NO_PROGRESS = Stop.STATIONARY, Stop.VANISHED, Stop.NO_PROGRESS
SHORT_STEP = 1e-3
"""Multipliers from a step this far within the tolerance are the least-squares ones."""
MARGIN = 3.0
"""A cosine must exceed the iteration's tolerance by this factor to be worth a call."""
ROUNDINGS = 1e3
"""A variable that is within this many of its own rounding errors of its best value is there."""
MET = 1e-4
"""A row whose side is further away than this share of ‖r‖ balances nothing."""
UNMOVED, FREE = 1e-6, 1e-8
"""As shares of a variable's size: no move, and the least freedom that lets it move."""


class Verdict:
    """Judges the point at which an `Sqp` stands."""

    def __init__(self, sqp: Sqp, given: Floats) -> None:
        self.sqp = sqp
        self.given = given
        self.accuracy = Accuracy(sqp.optimality)
        pool = self.sqp.evaluator.pool
        self.slopes = pool.zeros(sqp.model.n)  # of the Lagrangian, for the suspect variables
        self.pulls = pool.zeros(sqp.model.total)
        self.finding: Finding | None = None

    def judge(self, stop: Stop) -> Status:
        """The status if the solve ends here. `better` may know where it should go on instead."""
        sqp, self.finding = self.sqp, None
        status = self.first_order_status(stop)
        step_is_known = stop is STATIONARY and not sqp.curvature.in_use
        self.accuracy.assess(status is STALLED)
        if status is not CONVERGED and status is not STALLED:
            return status
        root = stop is VANISHED and sqp.optimality.is_root()
        suspects = self.find_suspects(root)
        symmetric = not root and self.may_be_symmetric()
        weak = self.accuracy.has_weak_direction or (
            not (root or step_is_known) and self.step_would_gain()
        )
        if status is STALLED or suspects or symmetric or weak:
            if sqp.prospects.is_beaten(sqp.point.cost):
                return Status.GIVEN_UP  # Probes take more calls than the solve did.
            slopes = {j: self.slopes[j] for j in suspects}
            self.finding = probe(sqp, status, stop, slopes, symmetric, weak)
            return self.finding.status
        return status

    def better(self) -> Floats | None:
        return None if self.finding is None else self.finding.better

    def status_if_left(self, status: Status) -> Status:
        """For an end that is left with its cost still falling where derivatives cannot see it."""
        return Status.PLATEAU if status is CONVERGED else status

    def first_order_status(self, stop: Stop) -> Status:
        """By the iteration's own measures."""
        sqp, optimality = self.sqp, self.sqp.optimality
        if stop is STATIONARY:
            return CONVERGED
        if stop is VANISHED:
            return CONVERGED if optimality.is_root() else STALLED
        if stop is Stop.HOPELESS:
            return Status.GIVEN_UP
        if stop is not NO_PROGRESS:
            return Status.ITERATION_LIMIT if stop is Stop.LIMIT else Status.DIVERGED
        if not sqp.model.is_feasible():
            return Status.INFEASIBLE
        if not optimality.is_acceptable():
            sqp.subproblem.estimate_multipliers(
                SHORT_STEP * optimality.loose_tol * sqp.model.residual_norm
            )
            optimality.measure()
        return CONVERGED if optimality.is_acceptable() else STALLED

    def step_would_gain(self) -> bool:
        """Whether an undamped Gauss-Newton step along the working set promises a lower cost."""
        return self.sqp.subproblem.qp.free_squares() > 2.0 * LOWER * self.sqp.point.cost

    def find_suspects(self, root: bool) -> list[int]:
        """The variables whose column is not orthogonal to r, or is too faint to tell."""
        sqp, model = self.sqp, self.sqp.model
        suspects = []
        for row in range(model.n, model.total):
            value = model.values[row]
            gap = (
                min(value - model.lower[row], model.upper[row] - value)
                - ROUNDINGS * model.tolerance[row]
            )
            pull = sqp.subproblem.multipliers[row] * model.row_scale[row]
            is_met = gap <= MET * model.residual_norm * model.row_scale[row]
            self.pulls[row] = pull if is_met and abs(pull) > ROUNDINGS * model.noise else 0.0
        for j in range(model.n):
            column = model.evaluator.residuals.column_norms[j]
            terms, slope = model.residual_norm * column, model.gradient[j]
            for row in range(model.n, model.total):
                term = self.pulls[row] * model.normals[row - model.n, j]
                terms += abs(term) * model.scale[j]
                slope -= term
            slope *= model.scale[j]
            x = sqp.point.x[j]
            if (slope > 0.0 and x <= model.lower[j]) or (slope < 0.0 and x >= model.upper[j]):
                continue
            # At a root a variable whose value is zero has no rounding of its own to go by.
            size = model.evaluator.size[j] if root else abs(x)
            allowed = MARGIN * sqp.optimality.loose_tol * terms
            allowed += ROUNDINGS * model.precision * size * column * column
            unseen = terms == 0.0 and not root and not self.is_in_a_held_row(j)
            unseen = unseen or (not root and model.evaluator.residual_differences.is_faint(j))
            unseen = unseen or (not root and self.is_lost_among_others(j))
            if (abs(slope) > allowed or unseen) and model.lower[j] < model.upper[j]:
                self.slopes[j] = slope
                suspects.append(j)
        return suspects

    def is_lost_among_others(self, j: int) -> bool:
        """Its whole value is too small to matter, so a dependent column says nothing of it."""
        model = self.sqp.model
        if model.total > model.n:
            return False  # It may be a row that keeps it at zero.
        effect = model.evaluator.residuals.column_norms[j] * abs(self.sqp.point.x[j])
        return (
            self.accuracy.has_weak_direction
            and 0.0 < effect < model.precision * model.residual_norm
        )

    def is_in_a_held_row(self, j: int) -> bool:
        model = self.sqp.model
        for row in range(model.n, model.total):
            if self.sqp.subproblem.qp.side[row] != 0 and model.normals[row - model.n, j] != 0.0:
                return True
        return False

    def may_be_symmetric(self) -> bool:
        """Whether a free variable never moved, or two that began equal still are."""
        sqp = self.sqp
        x, origin, size = sqp.point.x, self.given, sqp.evaluator.size
        for j in range(sqp.model.n):
            if sqp.subproblem.qp.side[j] != 0:
                continue
            if abs(x[j] - origin[j]) <= UNMOVED * size[j] and self.accuracy.spreads[j] > FREE:
                return True
            for k in range(j):
                if (
                    abs(origin[j]) == abs(origin[k])
                    and abs(abs(x[j]) - abs(x[k])) <= UNMOVED * size[j]
                ):
                    return True
        return False
