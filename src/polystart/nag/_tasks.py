"""The front's share of a task: each start's note, and a worker's copy of `data`."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from polystart.local.end import End
from polystart.local.trace import Record
from polystart.nag._callbacks import Callbacks
from polystart.nag._codes import settling_step, wrong_entry
from polystart.nag._files import Output
from polystart.nag._printing import Printer
from polystart.nag._transcript import Text, Transcript
from polystart.problem.outcomes import Batch, Outcomes
from polystart.search.batch_solver import BatchSolver

_CARRIED = "_polystart_unwritten"


@dataclass(slots=True)
class Note:
    """What the caller needs of a start besides its row."""

    step: float
    text: Text | None
    fault: str | None


class NoteWriter:
    """Follows the starts of a task, and writes the note of each."""

    def __init__(self, printer: Printer) -> None:
        self.output_for: Callable[[int], Output | None] | None = None
        """In the calling process: where a task that begins with this start may print at once."""
        self._transcript = Transcript(printer)
        self._prints = printer.major > 0
        self._indices: list[int] = []
        self._done = 0
        self._texts: dict[int, Text] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"output_for": None}

    def begin_task(self, indices: list[int]) -> None:
        self._indices, self._done, self._texts = indices, 0, {}
        self._transcript.output = self.output_for(indices[0]) if self.output_for else None

    def end_task(self) -> dict[int, Text]:
        """The text that was not written, by start."""
        texts, self._texts, self._transcript.output = self._texts, {}, None
        return texts

    def listen(self, record: Record) -> None:
        self._open(self._indices[self._done])(record)

    def __call__(self, index: int, end: End) -> Note:
        self._done += 1
        if self._prints:
            self._open(index).finish(end)
        fault = None
        if end.error is not None:
            # The search ends at this start, so the rest of the task must not be printed.
            fault, self._transcript.output = wrong_entry(end, "fjsl", "cjsl"), None
        return Note(settling_step(end), self._texts.get(index), fault)

    def _open(self, index: int) -> Transcript:
        if index not in self._texts:
            self._transcript.begin(index)
            self._texts[index] = self._transcript.kept
        return self._transcript


def take_unwritten(error: BaseException) -> dict[int, Text]:
    """The text of the task that this exception ended."""
    texts: dict[int, Text] = vars(error).pop(_CARRIED, {})
    return texts


@dataclass(frozen=True, kw_only=True)
class LoggingSolver(BatchSolver):
    """Sends a task's unwritten text home with any exception that ends it."""

    writer: NoteWriter

    def __call__(self, batch: Batch) -> Outcomes:
        self.writer.begin_task(batch.indices.tolist())
        try:
            outcomes = super().__call__(batch)
        except BaseException as error:
            vars(error)[_CARRIED] = self.writer.end_task()
            raise
        self.writer.end_task()
        return outcomes


@dataclass(frozen=True, kw_only=True)
class SolverWithData(LoggingSolver):
    """On a cluster: every task begins with `data` as the caller gave it, and reports a change."""

    callbacks: Callbacks

    def __setstate__(self, state: dict[str, Any]) -> None:
        import cloudpickle

        vars(self).update(state, as_given=cloudpickle.dumps(state["callbacks"].objective.data))

    def __call__(self, batch: Batch) -> Outcomes:
        import cloudpickle

        # The comparison of models calls the callbacks before the first task.
        if (as_given := vars(self).pop("as_given", None)) is not None:
            self.callbacks.pass_data(pickle.loads(as_given))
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


@dataclass(frozen=True, kw_only=True)
class SolverThatMayMove(LoggingSolver):
    """Once it has moved to a cluster, reports whether the callbacks change what they can reach."""

    callbacks: tuple[Any, Any]
    has_moved: bool = False

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"has_moved": True}

    def __call__(self, batch: Batch) -> Outcomes:
        if not self.has_moved:
            return super().__call__(batch)
        before = _snapshot(self.callbacks)
        outcomes = super().__call__(batch)
        outcomes.changed_arguments = _snapshot(self.callbacks) != before
        return outcomes


def _snapshot(callbacks: object) -> bytes | None:
    """With their globals and closures; None once they hold something that does not pickle."""
    from polystart.cluster.pickling import UnpicklableWorkError, pack

    try:
        return pack(callbacks)
    except UnpicklableWorkError:
        return None
