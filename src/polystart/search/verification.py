"""Is it the same model: on the workers as here, and now as when the journal was written?"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

import numpy as np

from polystart.cluster.isolation.steps import Steps
from polystart.cluster.samples import evaluate
from polystart.local.options import Options
from polystart.local.solver import LocalSolver
from polystart.minima.ledger import Findings, Ledger
from polystart.minima.ranking import rank
from polystart.problem.arrays import Floats
from polystart.problem.outcomes import Batch, Failure, Outcomes, row_type
from polystart.problem.problem import AbandonStart, Function, Problem
from polystart.search.batch_solver import BatchSolver
from polystart.starts.source import Starts

if TYPE_CHECKING:
    from polystart.cluster.agreement import ModelCheck

_CANDIDATES = 4
"""Starts to try for samples, since the model may fail at some."""


def first_points(problem: Problem, starts: Starts, n_starts: int) -> Iterator[Floats]:
    """Where the first few solves begin, so that checking calls the model nowhere new."""
    indices = np.arange(min(_CANDIDATES, n_starts))
    indices = indices[starts.is_independent(indices)]
    for start in starts.draw(indices, np.empty(0, row_type(problem.n))):
        yield from _projection(problem, start)


def _projection(problem: Problem, start: Floats) -> list[Floats]:
    """The first point that a solve asks for; none if the linear constraints cannot be met."""
    asked: list[Floats] = []

    def note(x: Floats) -> None:
        asked.append(x.copy())
        raise AbandonStart

    blank = replace(problem, residuals=Function(note), nonlinear=(), on_start=None)
    with suppress(AbandonStart), np.errstate(all="ignore"):
        LocalSolver(blank, Options(), None).solve_one_of_many(start.copy(), np.inf)
    return asked[:1]


def prepare_to_confirm(check: "ModelCheck", ledger: Ledger) -> None:
    """Evaluate the best minima so far while the last tasks run, since these seldom beat them."""
    if check.has_samples:
        groups = rank(ledger.rows, ledger.ranking)
        check.prepare_to_confirm([ledger.rows["x"][group.index].copy() for group in groups])


def confirm_minima(check: "ModelCheck", findings: Findings) -> None:
    """Raise `ModelMismatchError` unless the caller's model has the values that are reported."""
    rows, details = findings.ledger.rows, findings.ledger.details
    listed = [(g.index, details[g.index]) for g in findings.groups if g.index in details]
    check.confirm([(rows["x"][i].copy(), (one.fun, one.constraint_values)) for i, one in listed])


@dataclass(frozen=True, kw_only=True)
class ProbingSolver(BatchSolver):
    """Runs `inner`, and also answers probes: each note is (residuals, constraint values)."""

    inner: BatchSolver

    @classmethod
    def around(cls, solver: BatchSolver) -> "ProbingSolver":
        return cls(
            **{field.name: getattr(solver, field.name) for field in fields(BatchSolver)},
            inner=solver,
        )

    def __call__(self, batch: Batch) -> Outcomes:
        if batch.indices[0] >= 0:
            return self.inner(batch)
        outcomes = Outcomes(batch.indices, np.zeros(len(batch.indices), row_type(self.problem.n)))
        with Steps() as steps:
            for row, index in enumerate(batch.indices.tolist()):
                steps.begin(row)
                try:
                    outcomes.notes[index] = evaluate(self.problem, batch.points[row])
                except KeyboardInterrupt:
                    raise
                except BaseException as error:
                    outcomes.first_failure = Failure.from_error(index, error)
        return outcomes
