"""What a task does: solve each start of a batch."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from polystart.cluster.steps import NO_STEP, Steps
from polystart.local.controls import Controls
from polystart.local.end import Detail, End
from polystart.local.options import Options
from polystart.local.solver import LocalSolver
from polystart.local.status import Status
from polystart.problem.problem import Problem
from polystart.search.outcomes import Batch, Failure, Outcomes, Rows, row_type
from polystart.search.ranking import Wanted, least_infeasible, rank
from polystart.search.tabulate import RowWriter

_SPARE_BYTES = 2**16
"""Unneeded details up to this size cost less to carry along than to sort out."""
_ONLY_BEST = Wanted(1)
_WORKING_BYTES = 2**24
_DETAIL_OVERHEAD_BYTES = 800


@dataclass(frozen=True)
class Job:
    """All that a worker needs besides the starts. Calling it runs one task."""

    problem: Problem
    options: Options
    wanted: Wanted
    controls: Controls | None = None
    note: Callable[[int, End], Any] | None = None
    """Given each start's index and end where it ran. What it returns goes in `Outcomes.notes`."""
    raise_errors: bool = False
    """Let an exception from the model end the search, rather than that start."""

    @property
    def feasibility_tol(self) -> float:
        return max(self.options.feasibility_tol, self.options.linear_feasibility_tol)

    def __call__(self, batch: Batch) -> Outcomes:
        with Steps() as steps, np.errstate(all="ignore"):
            return self._solve(batch, steps)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solver"}

    @cached_property
    def _solver(self) -> LocalSolver:
        """Kept from task to task, since its work arrays cost more than a cheap solve."""
        return LocalSolver(self.problem, self.options, self.controls)

    def _solve(self, batch: Batch, steps: Steps) -> Outcomes:
        solve = self._solver.solve_one_of_many
        rows = np.empty(len(batch.indices), row_type(self.problem.n))
        writer, outcomes = RowWriter(rows, batch.points), Outcomes(batch.indices, rows)
        details: dict[int, Detail] = {}
        indices = batch.indices.tolist()
        # When one minimum is wanted, no end that costs more than a converged one can be shown.
        only_best, detail_below = self.wanted == _ONLY_BEST and self.note is None, np.inf
        held, deadline = 0, perf_counter() + batch.seconds
        for row, index in enumerate(indices):
            if (began := perf_counter()) > deadline and row:
                outcomes.indices, outcomes.rows = batch.indices[:row], rows[:row]
                break
            steps.begin(row)
            end = solve(writer.start(row), detail_below)
            writer.write(row, end, perf_counter() - began)
            if end.error is not None:
                if self.raise_errors and end.status is Status.ERROR:
                    raise end.error
                outcomes.first_failure = outcomes.first_failure or Failure.from_error(
                    index, end.error
                )
            if self.note is not None:
                outcomes.notes[index] = self.note(index, end)
            if (detail := end.detail) is not None:
                outcomes.lengths.setdefault((len(detail.fun), len(detail.constraint_values)), index)
                details[row] = detail
                if only_best and end.status is Status.CONVERGED:
                    detail_below = min(detail_below, end.cost)
                held += _size_of(detail)
                if held > _WORKING_BYTES and len(details) > 2 * self.wanted.n_best:
                    details, held = self.prune(rows, details), 0
        steps.begin(NO_STEP)
        outcomes.details = {indices[row]: kept for row, kept in self.prune(rows, details).items()}
        return outcomes

    def prune(self, rows: Rows, details: dict[int, Detail]) -> dict[int, Detail]:
        """Keep the details, keyed by row, that the result is likely to show."""
        spare = len(details) - self.wanted.n_best
        if spare <= 0 or spare * _size_of(next(iter(details.values()))) <= _SPARE_BYTES:
            return details
        held = sorted(details)
        ends = rows[held]
        best = [group.index for group in rank(ends, self.wanted)]
        keep = best or [least_infeasible(ends, self.feasibility_tol) or 0]
        return {held[place]: details[held[place]] for place in keep}


def _size_of(detail: Detail) -> int:
    return detail.jac.nbytes + detail.constraint_jac.nbytes + _DETAIL_OVERHEAD_BYTES
