"""The log of the solve in hand: written at once where that is possible, and otherwise kept."""

from typing import TypeAlias

import numpy as np

from polystart.local.end import End
from polystart.local.trace import Iteration, Record
from polystart.nag._files import Output
from polystart.nag._printing import Parts, Printer

Text: TypeAlias = list[tuple[int, list[str]]]
"""Runs of lines, each with its unit."""


class Transcript:
    """Listens to the solver. Without an `output`, the lines gather in `kept`."""

    def __init__(self, printer: Printer, output: Output | None = None) -> None:
        self.output = output
        self._printer = printer
        self.begin(None)

    def begin(self, index: int | None) -> None:
        """Begin the log of this start, or of the local routine's only one."""
        self.kept: Text = []
        self._index = index
        self._headed: set[int] = set()
        self._shown: tuple[int, bool] | None = None

    def __call__(self, record: Record) -> None:
        if not isinstance(record, Iteration):
            self._add(self._printer.checks(record))
        elif (state := (record.number, record.central)) != self._shown:
            is_first, self._shown = self._shown is None, state
            self._add(self._printer.iteration(record, is_first))

    def finish(self, end: End) -> None:
        self._add(self._printer.ending(end))

    def _add(self, parts: Parts) -> None:
        with np.errstate(all="ignore"):
            for unit, part in parts:
                if not (lines := list(part)):
                    continue
                if unit not in self._headed:
                    self._headed.add(unit)
                    lines[:0] = [""] if self._index is None else ["", f"Start {self._index + 1}"]
                if self.output is None:
                    self.kept.append((unit, lines))
                else:
                    self.output.write(unit, lines)
