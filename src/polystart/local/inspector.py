"""Carries out a front's `Controls`: derivative checks, warm starts and records."""

from typing import Any

import numpy as np

from polystart.local.controls import Controls
from polystart.local.derivative_check import EntryCheck, describe_failure
from polystart.local.options import Options
from polystart.local.sqp import Sqp
from polystart.local.trace import CheckedEntry, Iteration, QpIteration, Record, Trace
from polystart.problem.arrays import Floats
from polystart.problem.outcomes import AT_UPPER, INACTIVE


class Inspector:
    """Attends one solver. `trace` holds the records of its current solve."""

    def __init__(self, controls: Controls, options: Options) -> None:
        self._controls = controls
        self._options = options
        self._qp_trail: list[QpIteration] = []
        self.trace: Trace | None = None

    def attach(self, sqp: Sqp) -> None:
        self._sqp = sqp
        controls = self._controls
        sqp.curvature.reset_frequency = controls.reset_frequency
        if controls.record_iterations or controls.record_qp_iterations or controls.keep_hessian:
            sqp.observer = self._record
        if controls.record_qp_iterations:
            sqp.subproblem.qp.observer = self._record_qp

    def check_entries(
        self, of_constraints: bool, asked: bool, columns: range | None
    ) -> ValueError | None:
        """The reliable check, as asked for or to settle a doubt that the cheap one raised."""
        sqp, options = self._sqp, self._options
        evaluator, point, n = sqp.evaluator, sqp.point, sqp.model.n
        sampler = evaluator.constraints if of_constraints else evaluator.residuals
        if sampler.function is None or sampler.call_jacobian is None:
            return None
        values = point.c_array if of_constraints else point.r_array
        bounds = np.asarray(sqp.model.lower)[:n], np.asarray(sqp.model.upper)[:n]
        check = EntryCheck(sampler, point.x_array, values, bounds, np.array(evaluator.size))
        entries: list[CheckedEntry] = []
        for j in columns if asked and columns is not None else range(n):
            step = options.diff_step and options.diff_step * (1.0 + abs(point.x[j]))
            entries += check.column(j, step, options.function_precision, of_constraints)
        hopeless = [entry for entry in entries if entry.hopeless]
        if asked or hopeless:
            shown = entries if asked else hopeless
            self._trace().checks += shown
            self._tell(shown)
        if not hopeless:
            return None
        return ValueError(describe_failure(hopeless[0], sampler.function.jacobian_name))

    def prime(self) -> None:
        """Replace the first working set and Hessian, where asked."""
        sqp, warm = self._sqp, self._controls.warm
        hessian = np.eye(sqp.model.n) if self._controls.unit_hessian else None
        if warm is not None:
            side = np.where(warm.active == AT_UPPER, -1, 1) * (warm.active != INACTIVE)
            np.asarray(sqp.subproblem.qp.side)[:] = side
            first = sqp.model.first_nonlinear
            pull = np.abs(warm.multipliers * side) * np.asarray(sqp.model.row_scale)
            sqp.search.penalty = float(np.linalg.norm(pull[first:]))
            hessian = hessian if warm.hessian is None else warm.hessian
        if hessian is not None:
            jacobian = sqp.evaluator.residuals.jacobian_array
            np.asarray(sqp.curvature.residual_term)[:] = hessian - jacobian.T @ jacobian
            sqp.curvature.residual_term_helps = True

    def _trace(self) -> Trace:
        if self.trace is None:
            self.trace = Trace()
        return self.trace

    def _tell(self, record: Record) -> None:
        if self._controls.listener is not None:
            self._controls.listener(record)

    def _in_user_units(self, step: Any) -> Floats:
        return np.asarray(step) / np.asarray(self._sqp.model.scale)

    def _record_qp(self, qp: Any, row: int, added: int) -> None:
        members = np.asarray(qp.members)[: qp.size]
        side, multipliers = np.array(qp.side), np.zeros(qp.total)
        multipliers[members] = side[members] * np.asarray(qp.dual)[: qp.size]
        multipliers /= np.asarray(self._sqp.model.row_scale)
        step = self._in_user_units(qp.step)
        self._qp_trail.append(QpIteration(row, added, step, multipliers, side))

    def _record(self, sqp: Sqp) -> None:
        model, subproblem, search, trace = sqp.model, sqp.subproblem, sqp.search, self._trace()
        root = np.triu(np.asarray(subproblem.qp.factor)[:, : model.n]) * np.asarray(model.scale)
        hessian = root.T @ root
        if self._controls.keep_hessian:
            trace.hessian = hessian
        # Earlier entries belong to corrections of the last step.
        trail = self._qp_trail[len(self._qp_trail) - subproblem.iterations :]
        self._qp_trail = []
        if not (self._controls.record_iterations or self._controls.record_qp_iterations):
            return
        if trace.iterations and trace.iterations[-1].number == sqp.iteration:
            trace.iterations.pop()
        moved, point = sqp.iteration > 0, sqp.point
        jacobian = sqp.evaluator.constraints.jacobian_array
        trace.iterations.append(
            Iteration(
                number=sqp.iteration,
                step_length=search.fraction if moved else 0.0,
                nfev=sqp.evaluator.residuals.value_calls,
                cost=point.cost,
                merit=point.cost + search.penalty * model.infeasibility(point.c),
                penalty=search.penalty,
                values=np.array(model.values),
                lower=np.array(model.lower),
                upper=np.array(model.upper),
                gradient=np.asarray(model.gradient) * np.asarray(model.scale),
                normals=np.vstack((np.eye(model.n), np.asarray(model.linear), jacobian)),
                hessian=hessian,
                step=self._in_user_units(subproblem.step),
                multipliers=np.array(subproblem.multipliers),
                side=np.array(subproblem.qp.side),
                qp_iterations=subproblem.iterations,
                qp_trail=tuple(trail),
                modified=subproblem.modified,
                infeasible_qp=subproblem.relaxed,
                central=sqp.evaluator.residual_differences.central,
                step_limited=moved and search.truncated,
                restarted=sqp.curvature.was_reset,
            )
        )
        self._tell(trace.iterations[-1])
