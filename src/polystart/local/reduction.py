"""A problem in the variables that suit a solver: some as logarithms, and some left out.

Those left out have closed forms. The Jacobian of the rest is then projected off their columns
(Kaufman's variable projection). A linear row on a logarithm is no longer linear, so with any
logarithm the linear rows come first among the nonlinear ones, which keeps the order of all rows.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from polystart.problem.arrays import Floats
from polystart.problem.problem import Function, Likelihood, NonlinearRows, Problem

_TINY = 1e-300
_RIDGE = 1e-12
"""For columns of unit length, in case those left out are dependent."""


class Reduction:
    """`inner` is the problem in u. `pull` is how the rest followed u at the last Jacobian."""

    def __init__(self, problem: Problem, likelihood: Likelihood | None) -> None:
        self._problem, self._likelihood = problem, likelihood
        self._function = problem.residuals if likelihood is None else likelihood.function
        separable = () if likelihood is None else likelihood.separable
        is_constrained = bool(problem.nonlinear) or problem.linear[:, list(separable)].any()
        if is_constrained or len(separable) == problem.n:
            separable = ()
        self.left_out = np.array(separable, np.intp)
        self.kept = np.setdiff1d(np.arange(problem.n), self.left_out)
        self.is_log = np.isin(self.kept, problem.logarithmic)
        self.pull = np.zeros((len(self.left_out), len(self.kept)))
        self._last: tuple[bytes, Floats] = b"", problem.lower
        self.inner = self._inner()

    def reduced(self, x: Floats) -> Floats:
        u = x[self.kept]
        u[self.is_log] = np.log(np.maximum(u[self.is_log], _TINY))
        return u

    def natural(self, u: Floats) -> Floats:
        """Without the closed forms, which need the model."""
        problem, x = self._problem, np.ones(self._problem.n)
        x[self.kept] = np.where(self.is_log, np.exp(u), u)
        # exp(log(side)) is not always the side.
        x[self.kept] = np.where(u <= self.inner.lower, problem.lower[self.kept], x[self.kept])
        x[self.kept] = np.where(u >= self.inner.upper, problem.upper[self.kept], x[self.kept])
        return np.minimum(np.maximum(x, problem.lower), problem.upper)

    def completed(self, u: Floats) -> Floats:
        if self._last[0] != u.tobytes():
            x = self.natural(u)
            if self._likelihood is not None and len(self.left_out):
                x = self._likelihood.complete(x, self._problem.lower, self._problem.upper)
            self._last = u.tobytes(), x
        return self._last[1].copy()

    def stretch(self, x: Floats) -> Floats:
        """dx/du."""
        return np.where(self.is_log, x[self.kept], 1.0)

    def _inner(self) -> Problem:
        problem, function = self._problem, self._function
        with np.errstate(divide="ignore"):
            lower, upper = problem.lower[self.kept], problem.upper[self.kept]
            lower[self.is_log], upper[self.is_log] = np.log(
                [lower[self.is_log], upper[self.is_log]]
            )
        linear, sides, blocks = (
            problem.linear,
            (problem.linear_lower, problem.linear_upper),
            problem.nonlinear,
        )
        self.n_bent = len(linear) if linear[:, self.kept[self.is_log]].any() else 0
        if self.n_bent:
            blocks = (
                NonlinearRows(Function(linear.dot, lambda _: problem.linear), *sides),
                *blocks,
            )
            linear, sides = linear[:0], (sides[0][:0], sides[1][:0])
        return Problem(
            replace(
                function, values=self._residuals, jacobian=function.jacobian and self._jacobian
            ),
            lower,
            upper,
            linear[:, self.kept],
            *sides,
            tuple(replace(block, function=self._constraint(block.function)) for block in blocks),
            problem.on_start,
        )

    def _residuals(self, u: Floats) -> Any:
        return self._function.values(self.completed(u))

    def _jacobian(self, u: Floats) -> Floats:
        assert self._function.jacobian is not None
        x, problem = self.completed(u), self._problem
        whole = self._function.jacobian(x)
        matrix: Floats = whole[:, self.kept] * self.stretch(x)
        if len(self.left_out):
            is_free = ((problem.lower < x) & (x < problem.upper))[self.left_out]
            columns = whole[:, self.left_out] * is_free
            gram = columns.T @ columns
            diagonal = gram.diagonal()
            gram += np.diag(_RIDGE * diagonal + ~(diagonal > _TINY))
            self.pull = np.linalg.solve(gram, columns.T @ matrix)
            matrix -= columns @ self.pull
        return matrix

    def _constraint(self, function: Function) -> Function:
        jacobian = function.jacobian and partial(self._constraint_jacobian, function)
        return replace(
            function, values=lambda u: function.values(self.natural(u)), jacobian=jacobian
        )

    def _constraint_jacobian(self, function: Function, u: Floats) -> Floats:
        assert function.jacobian is not None
        x = self.natural(u)
        given = function.jacobian(x.copy())
        matrix = np.asarray(given.toarray() if hasattr(given, "toarray") else given, float)
        return matrix.reshape(-1, len(x))[:, self.kept] * self.stretch(x)
