"""Follow a search in start order, so that what is printed does not depend on where it runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from polystart.minima.ledger import Ledger
from polystart.minima.ranking import rank
from polystart.nag._codes import BAD_DERIVATIVES
from polystart.nag._errors import NagValueError
from polystart.nag._files import Output
from polystart.nag._log_format import vector
from polystart.nag._settings import Settings
from polystart.nag._transcript import Text
from polystart.problem.outcomes import CODES, Outcomes
from polystart.problem.status import Status

SOLVED = (CODES[Status.CONVERGED], CODES[Status.STALLED])
_UPDATES, _SUCCESSES = 1, 2


class Monitor:
    """Writes each start's text, and stops the search at the first with wrong derivatives."""

    def __init__(self, output: Output, settings: Settings, npts: int) -> None:
        self.steps = np.zeros(npts)
        self.data_changed = False
        self._output = output
        self._order = InOrder()
        self._level: int = settings["Out_Level"]
        self._unit: int = settings["Punch Unit"]
        self._best: list[int] = []
        self._has_stopped = False
        if self._level:
            output.file(self._unit, purpose="the Punch Unit")

    def __call__(self, ledger: Ledger, arrived: list[Outcomes]) -> None:
        self.data_changed |= any(outcomes.changed_arguments for outcomes in arrived)
        for outcomes in arrived:  # A stored start that had crashed may come again, out of turn.
            for index, note in outcomes.notes.items():
                self.steps[index] = note.step
        for index, note in self._order.release(arrived):
            if note is None:
                continue
            if note.text:
                self._write(note.text)
            if note.fault is not None:
                self._has_stopped = True
                raise NagValueError(
                    f"the derivatives are probably wrong. At start {index + 1}: {note.fault}",
                    BAD_DERIVATIVES,
                )
            if self._level and ledger.rows["status"][index] in SOLVED:
                self._punch(ledger, index)

    def output_for(self, index: int) -> Output | None:
        """Where this start may print as it goes: nowhere, unless all before it are written."""
        return self._output if index == self._order.due else None

    def write_the_rest(self, unwritten: dict[int, Text]) -> None:
        """After an exception, write all text that has arrived, whatever starts are missing."""
        if self._has_stopped:
            return
        held = {index: note.text for index, note in self._order.held.items() if note}
        for index, text in sorted((held | unwritten).items()):
            if text and index >= self._order.due:
                self._write(text)

    def _write(self, text: Text) -> None:
        for unit, lines in text:
            self._output.write(unit, lines)

    def _punch(self, ledger: Ledger, index: int) -> None:
        rows, lines = ledger.rows, []
        if self._level & _SUCCESSES:
            lines.append(f"Start {index + 1} succeeded with objective {rows['cost'][index]:.10E}")
            lines += [*vector("From", rows["x0"][index]), *vector("To", rows["x"][index])]
        if self._level & _UPDATES:
            held = [*sorted(self._best), index]
            self._best = [held[group.index] for group in rank(rows[held], ledger.ranking)]
            if index in self._best:
                lines += vector(f"Solutions updated by start {index + 1}", rows["cost"][self._best])
        self._output.write(self._unit, lines)


class InOrder:
    """Holds each note back until every earlier start has ended."""

    def __init__(self) -> None:
        self.due = 0
        self.held: dict[int, Any] = {}

    def release(self, arrived: list[Outcomes]) -> Iterator[tuple[int, Any]]:
        """Each start now due, once, with its note: None if it has none, as when it was lost."""
        for outcomes in arrived:
            for index in outcomes.indices.tolist():
                if index >= self.due:
                    self.held[index] = outcomes.notes.get(index)
        while self.due in self.held:
            index = self.due
            self.due += 1
            yield index, self.held.pop(index)
