"""Hand on the starts' notes in start order, whatever order they arrive in."""

from collections.abc import Iterator
from typing import Any

from polystart.search.outcomes import Outcomes


class InOrder:
    """Holds each note back until every earlier start has ended."""

    def __init__(self) -> None:
        self._next = 0
        self._held: dict[int, Any] = {}

    def release(self, arrived: list[Outcomes]) -> Iterator[tuple[int, Any]]:
        """Each start now due, once, with its note: None if it has none, as when it was lost."""
        for outcomes in arrived:
            for index in outcomes.indices.tolist():
                if index >= self._next:
                    self._held[index] = outcomes.notes.get(index)
        while self._next in self._held:
            index = self._next
            self._next += 1
            yield index, self._held.pop(index)
