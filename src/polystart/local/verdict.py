"""The status of an end: the one place that judges where the iteration stopped."""

from polystart.local.accuracy import Accuracy
from polystart.local.end import End, Stop
from polystart.local.pool import Pool
from polystart.local.probes import Neighbourhood
from polystart.local.sqp import Sqp
from polystart.problem.arrays import Floats
from polystart.problem.status import Status

INF = float("inf")
CONVERGED, STALLED, INFEASIBLE = Status.CONVERGED, Status.STALLED, Status.INFEASIBLE
SHORT_STEP = 1e-3
"""Multipliers from a step this far within the tolerance are the least-squares ones."""
EARLY = 20
"""A solve that is infeasible after fewer iterations may have begun on a saddle of the violation."""
UNMOVED, FREE = 1e-6, 1e-8
"""As shares of a variable's size: no move, and the least freedom that lets it move."""
HIDDEN_PRESSURE = 1e-3
"""A bound's multiplier below this share of ‖r‖ may be small only by its variable's size."""
STARVED_MARGIN, STARVED_ROUNDINGS = 3.0, 1e4
"""A hidden slope must stand this far clear of the tolerance and of rounding."""
FARTHEST = 1e6
"""A column that suggests a size this many times larger is vanishing, not starved."""


class Verdict:
    """Judges the point at which an `Sqp` stands."""

    def __init__(self, sqp: Sqp, given: Floats) -> None:
        self.sqp = sqp
        self.given = given
        self.accuracy = Accuracy(sqp.optimality)
        self.reach = Pool().zeros(sqp.model.n)

    def first_order_status(self, stop: Stop) -> Status:
        sqp, optimality = self.sqp, self.sqp.optimality
        if stop is Stop.EXACT or stop is Stop.STATIONARY:
            return CONVERGED
        if stop is not Stop.NO_PROGRESS:
            return Status.ITERATION_LIMIT if stop is Stop.LIMIT else Status.DIVERGED
        if not sqp.model.is_feasible():
            return INFEASIBLE
        if not optimality.is_acceptable():
            sqp.curvature.in_use = False
            sqp.subproblem.solve(SHORT_STEP * optimality.loose_tol * sqp.model.residual_norm)
            optimality.measure()
        return CONVERGED if optimality.is_acceptable() else STALLED

    def confirm(self, end: End, exact: bool) -> Floats | None:
        """Probe a doubtful end and amend it. Return a better point if the solve should go on."""
        sqp = self.sqp
        if end.status is INFEASIBLE:
            return (
                Neighbourhood(sqp, exact).find_less_infeasible() if sqp.iteration < EARLY else None
            )
        if end.status is not CONVERGED and end.status is not STALLED:
            return None
        if (
            not exact
            and self.find_starved()
            and Neighbourhood(sqp, exact).enlarge_starved(self.reach)
        ):
            return end.x
        if end.status is STALLED:
            return None
        symmetric = not exact and self.may_be_symmetric()
        if not (symmetric or self.accuracy.has_weak_direction):
            return None
        finding = Neighbourhood(sqp, exact).examine(symmetric)
        if finding.plateau:
            end.status = Status.PLATEAU
        if finding.flat is not None:
            end.accuracy[finding.flat] = INF
        return finding.better

    def may_be_symmetric(self) -> bool:
        """Whether a free variable never moved, or two that began equal still are."""
        sqp = self.sqp
        x, origin, size = sqp.point.x, self.given, sqp.evaluator.size
        for j in range(sqp.model.n):
            if sqp.subproblem.qp.side[j] != 0:
                continue
            if abs(x[j] - origin[j]) <= UNMOVED * size[j] and sqp.subproblem.qp.spread(j) > FREE:
                return True
            for k in range(j):
                if (
                    abs(origin[j]) == abs(origin[k])
                    and abs(abs(x[j]) - abs(x[k])) <= UNMOVED * size[j]
                ):
                    return True
        return False

    def find_starved(self) -> bool:
        """Set `reach` for each variable that is stationary only because its size is tiny.

        The floor under a scale lets a column vanish at a minimum. It also hides the slope of a
        variable that started far below its true size. `reach` is the size that its column suggests.
        """
        model, norm = self.sqp.model, self.sqp.model.residual_norm
        found = False
        for j in range(model.n):
            column = model.evaluator.residuals.column_norms[j]
            terms = norm * column
            for row in range(model.n, model.total):
                multiplier = self.sqp.subproblem.multipliers[row] * model.row_scale[row]
                terms += abs(multiplier * model.normals[row - model.n, j]) * model.scale[j]
            # A bound's multiplier balances nothing if it too is hidden by the size.
            pressure = abs(self.sqp.subproblem.multipliers[j]) / model.scale[j]
            hidden = pressure if pressure < HIDDEN_PRESSURE * norm else 0.0
            unbalanced = (abs(self.sqp.optimality.gradient[j]) + hidden) * model.scale[j]
            self.reach[j] = 0.0
            if (
                unbalanced
                > STARVED_MARGIN * self.sqp.optimality.loose_tol * terms
                + STARVED_ROUNDINGS * model.noise * column
            ):
                size, reach = model.evaluator.size[j], norm * norm / terms
                if model.lower[j] < model.upper[j] and 2.0 * size < reach < FARTHEST * max(
                    size, 1.0
                ):
                    self.reach[j] = reach
                    found = True
        return found
