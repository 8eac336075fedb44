"""The front's share of a task: each start's note, and a worker's copy of `data`."""

import pickle
from dataclasses import dataclass

from polystart.local.end import End
from polystart.nag._callbacks import Callbacks
from polystart.nag._codes import settling_step
from polystart.nag._printing import Printer, Text
from polystart.problem.outcomes import Batch, Outcomes
from polystart.search.batch_solver import BatchSolver


@dataclass(slots=True)
class Note:
    """What the caller needs of a start besides its row."""

    step: float
    text: Text | None
    fault: str | None


class NoteWriter:
    """Writes each start's note."""

    def __init__(self, printer: Printer) -> None:
        self._printer = printer
        self._prints = printer.major > 0

    def __call__(self, index: int, end: End) -> Note:
        text = None
        if self._prints or end.trace is not None:
            text = self._printer.compose(end, f"Start {index + 1}")
        return Note(settling_step(end), text, None if end.error is None else str(end.error))


@dataclass(frozen=True, kw_only=True)
class SolverWithData(BatchSolver):
    """On a cluster: every task begins with `data` as the caller gave it, and reports a change."""

    callbacks: Callbacks

    def __call__(self, batch: Batch) -> Outcomes:
        import cloudpickle

        data = self.callbacks.objective.data
        before = cloudpickle.dumps(data)
        outcomes = super().__call__(batch)
        try:
            outcomes.changed_arguments = cloudpickle.dumps(data) != before
        except Exception:  # It pickled before, so something was put in it.
            outcomes.changed_arguments = True
        if outcomes.changed_arguments:
            self.callbacks.pass_data(pickle.loads(before))
        return outcomes
