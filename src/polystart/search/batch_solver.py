"""What a task does: solve each start of a batch."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from time import perf_counter
from typing import Any

import numpy as np

from polystart.cluster.isolation.steps import NO_STEP, Steps
from polystart.local.controls import Controls
from polystart.local.end import End
from polystart.local.options import Options, largest_violation
from polystart.local.reduced_solver import ReducedSolver, make_solver
from polystart.local.solver import LocalSolver
from polystart.minima.details import DetailCeiling, prune_details, size_of
from polystart.minima.ranking import RankingRules
from polystart.problem.losses import in_full
from polystart.problem.outcomes import (
    TWINNED,
    Batch,
    Detail,
    Failure,
    Outcomes,
    Rows,
    row_type,
)
from polystart.problem.problem import Problem
from polystart.problem.status import Status
from polystart.search.row_writer import RowWriter
from polystart.starts.scouting.scout import Scout, Scouted
from polystart.starts.scouting.survey import Survey

_WORKING_BYTES = 2**24
INF = float("inf")


@dataclass(frozen=True)
class BatchSolver:
    """All that a worker needs besides the starts. Calling it runs one task."""

    problem: Problem
    options: Options
    ranking: RankingRules
    controls: Controls | None = None
    note: Callable[[int, End], Any] | None = None
    """Given each start's index and end where it ran. What it returns goes in `Outcomes.notes`."""
    raise_errors: bool = False
    """Let an exception from the model end the search, rather than that start."""
    cost_floor: float = 0.0
    """What rounding in the data leaves of a cost. A solve whose variables are 0 cannot tell."""
    scout: Scout | None = None
    survey: Survey | None = None
    """With it, the residuals of the cheapest ends are examined for a pattern."""

    @property
    def feasibility_tol(self) -> float:
        return largest_violation(self.options)

    def __call__(self, batch: Batch) -> Outcomes:
        with Steps() as steps, np.errstate(all="ignore"):
            return self._solve(batch, steps)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solver"}

    @cached_property
    def _solver(self) -> LocalSolver | ReducedSolver:
        """Kept from task to task, since its work arrays cost more than a cheap solve."""
        return make_solver(self.problem, self.options, self.controls)

    def _solve(self, batch: Batch, steps: Steps) -> Outcomes:
        rows = np.zeros(len(batch.indices), row_type(self.problem.n))
        writer, outcomes = RowWriter(rows, batch.points), Outcomes(batch.indices, rows)
        details: dict[int, Detail] = {}
        indices = batch.indices.tolist()
        ranking = self.ranking.among(indices)
        only_best, ceiling = ranking.n_best == 1 and self.note is None, DetailCeiling()
        n_given, solve = ranking.n_given, self._row_solver(batch, rows, writer, steps)
        held, lowest, deadline = 0, INF, perf_counter() + batch.seconds
        for row, index in enumerate(indices):
            if (began := perf_counter()) > deadline and row:
                outcomes.indices, outcomes.rows = batch.indices[:row], rows[:row]
                break
            steps.begin(row)
            end = solve(row, ceiling.cost if row >= n_given else INF)
            end.cost_accuracy = max(end.cost_accuracy, self.cost_floor)  # NaN stays.
            writer.write(row, end, perf_counter() - began)
            if self.survey is not None and end.cost < lowest and end.status is Status.CONVERGED:
                lowest = end.cost
                rows["signs"][row] |= self.survey.signs_of(end.detail)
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
                if only_best and end.status is Status.CONVERGED and end.cost < ceiling.cost:
                    ceiling.observe(end.cost, end.cost_accuracy, end.x, end.accuracy)
                held += size_of(detail)
                if held > _WORKING_BYTES and len(details) > 2 * ranking.n_best:
                    details, held = self._prune(rows[: row + 1], details, ranking), 0
        steps.begin(NO_STEP)
        details = self._in_full(self._prune(outcomes.rows, details, ranking), rows, steps)
        outcomes.details = {indices[row]: kept for row, kept in details.items()}
        return outcomes

    def _row_solver(
        self, batch: Batch, rows: Rows, writer: RowWriter, steps: Steps
    ) -> Callable[[int, float], End]:
        """From a row of the batch, and the cost below which a detail is wanted, to its end."""
        if self.scout is not None or batch.bars is not None:
            return partial(self._solve_adaptively, batch, rows, steps)
        self._set_bar(INF)
        solve, start = self._solver.solve_one_of_many, writer.start
        return lambda row, detail_below: solve(start(row), detail_below)

    def _set_bar(self, bar: float) -> None:
        if isinstance(self._solver, LocalSolver):
            self._solver.bar = bar

    def _solve_adaptively(
        self, batch: Batch, rows: Rows, steps: Steps, row: int, detail_below: float
    ) -> End:
        solver, start = self._solver, batch.points[row].copy()
        self._set_bar(INF if batch.bars is None else batch.bars[row])
        scouted = Scouted(start)
        if self.scout is not None and not batch.is_scouted:
            # A timeout is sized for a solve, so each scan, and then the solve, has the whole of it.
            restart_clock = partial(steps.begin, row)
            scouted = self.scout.look_around(int(batch.indices[row]), start, restart_clock)
            restart_clock()
        end = solver.solve_one_of_many(scouted.x, detail_below)
        end.nfev, end.njev = end.nfev + scouted.nfev, end.njev + scouted.njev
        # A failed start keeps its drawn point, so that trying it again repeats the scouting.
        if scouted.x is not start and end.error is None and end.status is not Status.NOT_FINITE:
            rows["x0"][row], rows["signs"][row] = scouted.x, TWINNED * scouted.has_twin
        return end

    def _in_full(self, details: dict[int, Detail], rows: Rows, steps: Steps) -> dict[int, Detail]:
        if (loss := self.problem.loss) is None:
            return details
        full = {}
        for row, detail in details.items():
            steps.begin(row)
            with suppress(Exception):  # Only a model that is not deterministic can fail here.
                full[row] = in_full(loss, detail, rows["x"][row])
        steps.begin(NO_STEP)
        return full

    def _prune(
        self, rows: Rows, details: dict[int, Detail], ranking: RankingRules
    ) -> dict[int, Detail]:
        return prune_details(rows, details, ranking, self.feasibility_tol)
