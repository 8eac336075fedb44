"""Solve a problem that has logarithms or a likelihood. Its ends are in natural units."""

from dataclasses import replace

import numpy as np

from polystart.local.controls import Controls
from polystart.local.end import End
from polystart.local.likelihood_descent import LikelihoodDescent, Patience
from polystart.local.options import Options
from polystart.local.reduction import Reduction
from polystart.local.solver import LocalSolver
from polystart.problem.arrays import Floats
from polystart.problem.outcomes import (
    AT_LOWER,
    AT_UPPER,
    EQUALITY,
    INACTIVE,
    Detail,
    LikelihoodDetail,
)
from polystart.problem.problem import Problem
from polystart.problem.status import Status

_MOST_STEPS = 3000
_ROUGHLY, _FINELY = Patience(1e-2, 1e-5, 100), Patience(1e-3, 1e-8, 15)
_STEPS_IN_A_BOX = 10.0
"""For a variable that is no logarithm, this share of its range counts as a factor of e does."""
_SAME = 1e-6
_FOLLOWS = 1e-3
"""A closed form that moves by this share of itself along a valley is not determined either."""


def make_solver(
    problem: Problem, options: Options, controls: Controls | None = None
) -> "LocalSolver | ReducedSolver":
    if problem.logarithmic or problem.likelihood is not None:
        return ReducedSolver(problem, options)
    return LocalSolver(problem, options, controls)


class ReducedSolver:
    """See `solver.LocalSolver`."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options, likelihood = problem, options, problem.likelihood
        self._reduction = Reduction(problem, likelihood)
        self._solver = LocalSolver(self._reduction.inner, options)
        inner, is_log = self._reduction.inner, self._reduction.is_log
        self._units = np.where(is_log, 1.0, (inner.upper - inner.lower) / _STEPS_IN_A_BOX)
        # A ball needs a unit for each variable, which one without bounds or a log scale lacks.
        has_ball = np.isfinite(self._units).all() and not (problem.nonlinear or len(problem.linear))
        rough = likelihood.roughened() if likelihood is not None and has_ball else None
        self._rough = Reduction(problem, rough) if rough else None
        plain = Options(
            function_precision=options.function_precision, max_iterations=options.max_iterations
        )
        self._is_sqp_tuned = options != plain

    def solve(self, x0: Floats) -> End:
        with np.errstate(all="ignore"):
            return self.solve_one_of_many(x0, np.inf)

    def solve_one_of_many(self, x0: Floats, detail_below: float) -> End:
        problem, reduction = self._problem, self._reduction
        u = reduction.reduced(np.clip(x0, problem.lower, problem.upper))
        end = (
            self._descend(u, self._rough)
            if self._rough
            else self._solver.solve_one_of_many(u, detail_below)
        )
        if end.error is not None or not np.isfinite(end.cost):
            return replace(end, x=reduction.natural(end.x), accuracy=0 * x0, detail=None)
        x = reduction.completed(end.x)
        detail = self._detail(x, end.detail) if end.detail and end.cost < detail_below else None
        return replace(end, x=x, accuracy=self._accuracy(x, end.accuracy), detail=detail)

    def _descend(self, u: Floats, rough: Reduction) -> End:
        limit, units = self._options.max_iterations, np.where(self._units > 0, self._units, 1.0)
        descent = LikelihoodDescent(u, units, _MOST_STEPS if limit is None else limit)
        try:
            return self._in_stages(descent, rough)
        except (np.linalg.LinAlgError, ArithmeticError) as error:
            return End(Status.ERROR, descent.u, np.nan, np.nan, 0 * u, np.nan, 0, 0, 0, None, error)

    def _in_stages(self, descent: LikelihoodDescent, rough: Reduction) -> End:
        inner = self._reduction.inner
        descent.descend(rough.inner, _ROUGHLY)
        if self._is_sqp_tuned:  # The options are the SQP's, so it has the last word.
            return self._finish_by_sqp(descent)
        descent.descend(inner, _FINELY)
        end = descent.end(inner)
        if end.status in (Status.STALLED, Status.ITERATION_LIMIT) and not rough.is_log.all():
            return self._finish_by_sqp(descent)  # A range may be far wider than what matters of it.
        return end

    def _finish_by_sqp(self, descent: LikelihoodDescent) -> End:
        end = self._solver.solve_one_of_many(descent.u, np.inf)
        nit, nfev, njev = descent.counts
        return replace(end, nit=end.nit + nit, nfev=end.nfev + nfev, njev=end.njev + njev)

    def _accuracy(self, x: Floats, inner: Floats) -> Floats:
        reduction, accuracy = self._reduction, np.empty(len(x))
        accuracy[reduction.kept] = np.where(np.isinf(inner), np.inf, inner * reduction.stretch(x))
        is_flat, size = np.isinf(inner), np.abs(x[reduction.left_out])
        pull = np.abs(np.nan_to_num(reduction.pull))
        valley = pull @ (is_flat * np.where(reduction.is_log, 1.0, np.abs(x[reduction.kept])))
        followed = pull @ np.where(is_flat, 0.0, inner) + _SAME * size
        accuracy[reduction.left_out] = np.where(valley > _FOLLOWS * size, np.inf, followed)
        return accuracy

    def _detail(self, x: Floats, inner: Detail) -> Detail:
        problem, reduction, likelihood = self._problem, self._reduction, self._problem.likelihood
        kept, stretch, n = reduction.kept, reduction.stretch(x), len(reduction.kept)
        jac = inner.jac / stretch if likelihood is None else likelihood.information(x)
        at_side = np.select(
            [problem.lower == problem.upper, x <= problem.lower, x >= problem.upper],
            [EQUALITY, AT_LOWER, AT_UPPER],
            INACTIVE,
        )
        multipliers = np.append(
            np.where(at_side != INACTIVE, inner.fun @ jac, 0.0), inner.multipliers[n:]
        )
        active = np.append(at_side, inner.active[n:])
        multipliers[kept], active[kept] = inner.multipliers[:n] / stretch, inner.active[:n]
        values = inner.constraint_values[reduction.n_bent :]
        normals = np.zeros((len(values), len(x)))
        normals[:, kept] = inner.constraint_jac.reshape(-1, n)[reduction.n_bent :] / stretch
        parts = inner.fun, jac, values, normals, multipliers, active
        if likelihood is None:
            return Detail(*parts)
        found = likelihood.appraise(x)
        return LikelihoodDetail(*parts, np.array([found.nll]), found.fitted, found.bars)
