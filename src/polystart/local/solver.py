"""One solve from one start: its projection and checks, its work arrays, and its failures."""

from dataclasses import replace

import numpy as np

from polystart.local import vector
from polystart.local.controls import Controls, Depth, DerivativeCheck
from polystart.local.descent import Descent
from polystart.local.end import End
from polystart.local.evaluator import Evaluator
from polystart.local.inspector import Inspector
from polystart.local.linearisation import Linearisation
from polystart.local.options import Options
from polystart.local.projection import Projection
from polystart.local.restoration import Restorer
from polystart.local.sqp import Sqp
from polystart.problem.arrays import Floats
from polystart.problem.problem import AbandonStart, Problem
from polystart.problem.returns import StackedRows
from polystart.problem.status import Status

vector.connect_to_numpy()

INF = float("inf")
NAN = float("nan")
BASE_QP_ITERATIONS, QP_ITERATIONS_PER_ROW = 50, 10
"""Far more changes of the working set than a QP needs unless it cycles."""
TINY = 1e-150
"""A smaller size would underflow when squared."""


class LocalSolver:
    """Solves one problem from any number of starts. No solve depends on an earlier one."""

    def __init__(
        self, problem: Problem, options: Options, controls: Controls | None = None
    ) -> None:
        self.problem = problem
        self.options = options
        self.n = problem.n
        self.stack = StackedRows(problem.nonlinear, problem.n)
        constraints = self.stack.function() if problem.nonlinear else None
        self.is_stacked = len(problem.nonlinear) > 1
        self.on_start = problem.on_start
        self.evaluator = Evaluator(problem, constraints, options)
        self.projection = Projection(
            problem, options.linear_feasibility_tol, self.qp_limit(0), self.evaluator.pool
        )
        self.origin = self.origin_array = np.zeros(problem.n)
        self.given = self.evaluator.pool.zeros(self.n)  # the start before its projection
        self.detail_below = INF
        self.bar = INF
        """A solve that will not get below this cost is given up. Not for nonlinear rows."""
        self.sqp: Sqp | None = None
        self.layout: list[int] = []
        self.running = False
        if options.check_derivatives:
            controls = replace(controls or Controls(), check=DerivativeCheck("each", "each"))
        self.inspector = None if controls is None else Inspector(controls, options)
        self.check = None if controls is None else controls.check
        self.primed = controls is not None and (controls.unit_hessian or controls.warm is not None)

    def qp_limit(self, n_nonlinear: int) -> int:
        rows = self.n + len(self.problem.linear) + n_nonlinear
        return self.options.max_qp_iterations or BASE_QP_ITERATIONS + QP_ITERATIONS_PER_ROW * rows

    def solve(self, x0: Floats) -> End:
        """Solve from x0. Whatever the model raises becomes a status; only Ctrl-C passes."""
        with np.errstate(all="ignore"):
            return self.solve_one_of_many(x0, INF)

    def solve_one_of_many(self, x0: Floats, detail_below: float) -> End:
        """For a caller that silences NumPy's warnings, and needs the details of cheap ends only."""
        if not vector.from_array(self.origin, x0):
            self.origin_array[...] = x0
        self.detail_below = detail_below
        self.running = False
        if self.inspector is not None:
            self.inspector.trace = None
        end = self.solve_safely()
        if self.inspector is not None:
            end.trace = self.inspector.trace
        return end

    def solve_safely(self) -> End:
        try:
            return self.attempt()
        except KeyboardInterrupt:
            raise
        except AbandonStart:
            return self.failure(Status.ABANDONED, None)
        except BaseException as error:  # sys.exit in a model must not end a worker
            return self.failure(Status.ERROR, error)

    def attempt(self) -> End:
        evaluator = self.evaluator
        self.projection.clip(self.origin)
        self.choose_typical_sizes()
        vector.copy(self.given, self.origin, self.n)
        as_given = self.check is not None and self.check.at_given_start
        feasible = self.projection.project(self.origin, evaluator.typical)
        evaluator.reset(self.origin)
        if not feasible:
            exhausted = self.projection.qp.exhausted
            end = self.failure(
                Status.ITERATION_LIMIT if exhausted else Status.LINEAR_INFEASIBLE, None
            )
            end.violation = self.projection.violation
            return end
        if self.on_start is not None:
            self.on_start()
        if self.is_stacked:
            self.stack.forget_sizes()
        error = self.check_derivatives() if as_given and self.begin_at(self.given) else None
        if error is None and not self.begin_at(self.origin):
            return self.failure(Status.NOT_FINITE, None)
        if self.check is not None and not as_given:
            error = self.check_derivatives()
        if error is not None:
            return self.failure(Status.BAD_DERIVATIVES, error)
        if self.inspector is not None and self.primed:
            self.inspector.prime()
        self.running = True
        return self.descent.run(self.origin_array, self.detail_below)

    def begin_at(self, x: Floats) -> bool:
        finite = self.evaluator.sample(x)
        sqp = self.workspace()
        sqp.iteration, sqp.prospects.bar = 0, self.bar
        vector.copy(sqp.point.x, x, self.n)
        self.evaluator.store(sqp.point)
        return finite and sqp.begin()

    def check_derivatives(self) -> ValueError | None:
        """Check both functions, and return the first hopeless error."""
        check = self.check
        assert check is not None
        error = self.check_function(True, check.constraints, check.constraint_columns)
        found = self.check_function(False, check.residuals, check.residual_columns)
        return error or found

    def check_function(
        self, of_constraints: bool, depth: Depth, columns: range | None
    ) -> ValueError | None:
        """The cheap test is made here, since most solves need nothing more of the inspector."""
        assert self.inspector is not None
        assert self.sqp is not None
        differences, values = self.evaluator.residual_differences, self.sqp.point.r
        if of_constraints:
            differences, values = self.evaluator.constraint_differences, self.sqp.point.c
        if depth == "none" or (
            depth == "cheap"
            and differences.agrees_along_a_line(self.sqp.point.x, values, of_constraints)
        ):
            return None
        return self.inspector.check_entries(of_constraints, depth == "each", columns)

    def choose_typical_sizes(self) -> None:
        """A variable's size is its start's. Zero says nothing, so its bounds or 1 stand in."""
        lower, upper = self.projection.lower, self.projection.upper
        for j in range(self.n):
            size = abs(self.origin[j])
            if size < TINY:
                size = upper[j] - lower[j]
                if not 0.0 < size < 1.0:
                    size = 1.0
            self.evaluator.typical[j] = size

    def workspace(self) -> Sqp:
        """The work arrays for the sizes that the first call returned."""
        evaluator = self.evaluator
        if (
            self.sqp is None
            or self.sqp.model.m != evaluator.residuals.size
            or self.sqp.model.n_nonlinear != evaluator.constraints.size
            or (self.is_stacked and self.stack.layout(0) != self.layout)
        ):
            sides = self.stack.sides(evaluator.constraints.size)
            lower = np.concatenate((self.projection.lower, sides[0]))
            upper = np.concatenate((self.projection.upper, sides[1]))
            model = Linearisation(self.problem, self.options, evaluator, lower, upper)
            self.sqp = Sqp(model, self.options, self.qp_limit(evaluator.constraints.size))
            restorer = Restorer(self.sqp, self.problem, self.options, solve_relaxed)
            self.descent = Descent(self.sqp, self.given, restorer)
            self.layout = self.stack.layout(0)
            self.detail_below = INF  # The detail is how a caller learns of new sizes.
            if self.inspector is not None:
                self.inspector.attach(self.sqp)
        return self.sqp

    def failure(self, status: Status, error: BaseException | None) -> End:
        """An end without derivatives, at the last point the solve had accepted."""
        x, cost, nit = self.origin_array, NAN, 0
        if self.running and self.sqp is not None:
            x, cost, nit = self.sqp.point.x_array, self.sqp.point.cost, self.sqp.iteration
        calls = self.evaluator.residuals
        return End(
            status,
            x.copy(),
            cost,
            NAN,
            np.zeros(self.n),
            NAN,
            nit,
            calls.value_calls,
            calls.jacobian_calls,
            None,
            error,
        )


def solve_relaxed(problem: Problem, start: Floats, options: Options) -> Floats:
    """What the model raises passes through, to end the solve that this one serves."""
    solver = LocalSolver(problem, options)
    solver.origin_array[...] = start
    return solver.attempt().x
