"""Follow a search in start order, so that what is printed does not depend on where it runs."""

import numpy as np

from polystart.local.status import Status
from polystart.nag._codes import BAD_DERIVATIVES
from polystart.nag._errors import NagValueError
from polystart.nag._files import Output
from polystart.nag._settings import Settings
from polystart.nag._tables import vector
from polystart.search.in_order import InOrder
from polystart.search.ledger import Ledger
from polystart.search.outcomes import CODES, Outcomes
from polystart.search.ranking import rank

SOLVED = (CODES[Status.CONVERGED], CODES[Status.STALLED])
_UPDATES, _SUCCESSES = 1, 2


class Follower:
    """Writes each start's text, and stops the search at the first with wrong derivatives."""

    def __init__(self, output: Output, settings: Settings, npts: int) -> None:
        self.steps = np.zeros(npts)
        self.data_changed = False
        self._output = output
        self._order = InOrder()
        self._level: int = settings["Out_Level"]
        self._unit: int = settings["Punch Unit"]
        self._best: list[int] = []
        if self._level:
            output.file(self._unit, purpose="the Punch Unit")

    def __call__(self, ledger: Ledger, arrived: list[Outcomes]) -> None:
        self.data_changed |= any(outcomes.changed_arguments for outcomes in arrived)
        for index, note in self._order.release(arrived):
            if note is None:
                continue
            self.steps[index] = note.step
            if note.text:
                for unit, lines in note.text.items():
                    self._output.write(unit, lines)
            if note.fault is not None:
                raise NagValueError(
                    f"the derivatives are probably wrong. At start {index + 1}: {note.fault}",
                    BAD_DERIVATIVES,
                )
            if self._level and ledger.rows["status"][index] in SOLVED:
                self._punch(ledger, index)

    def _punch(self, ledger: Ledger, index: int) -> None:
        rows, lines = ledger.rows, []
        if self._level & _SUCCESSES:
            lines.append(f"Start {index + 1} succeeded with objective {rows['cost'][index]:.10E}")
            lines += [*vector("From", rows["x0"][index]), *vector("To", rows["x"][index])]
        if self._level & _UPDATES:
            held = [*sorted(self._best), index]
            self._best = [held[group.index] for group in rank(rows[held], ledger.job.wanted)]
            if index in self._best:
                lines += vector(f"Solutions updated by start {index + 1}", rows["cost"][self._best])
        self._output.write(self._unit, lines)
