"""What a search asks of the workers besides its new starts, and for how long it waits."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from time import monotonic
from typing import TYPE_CHECKING

import numpy as np

from polystart.minima.ledger import Ledger
from polystart.minima.ranking import Group
from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import CODES, Batch, Outcomes
from polystart.problem.status import Status
from polystart.search.failed_starts import keep_unchanged, retry_batches
from polystart.search.stopping import Stopper

if TYPE_CHECKING:
    from polystart.search.dispatch import Dispatcher
    from polystart.store.journal import Journal

_NOT_RUN = CODES[Status.NOT_RUN]
GRACE_SECONDS = 1.0
"""What a step that completes the result may take, however little is left of `max_time`."""


class Repeats:
    """Repeats stored samples, failed starts, and starts whose detail is missing."""

    def __init__(
        self,
        dispatcher: "Dispatcher",
        take: Callable[[], list[Outcomes]],
        ledger: Ledger,
        stopper: Stopper,
        journal: "Journal | None",
    ) -> None:
        self._dispatcher, self._take = dispatcher, take
        self._ledger, self._stopper, self._journal = ledger, stopper, journal

    def model_is_verified(self, journal: "Journal") -> bool:
        """Raises if it is another model; False if stopped before that was known."""
        questions = journal.fingerprint.questions()
        batches = [Batch(np.array([i]), one.arrays["x"][None]) for i, one in questions.items()]
        for answer in self._ask(batches):
            sample = questions.pop(int(answer.indices[0]))
            if objection := journal.fingerprint.objection(sample, answer):
                raise journal.refusal(f"the model or its data ({objection})")
        return not questions

    def retry(self, journal: "Journal", indices: Ints) -> Iterator[Outcomes]:
        """Solve stored starts again, and yield what is to take the place of their records."""
        rows, n_left = self._ledger.rows, len(indices)
        if (rows["status"][indices] == CODES[Status.CRASHED]).any():
            self._dispatcher.isolate()
        for again in self._ask(retry_batches(rows, indices, self._dispatcher.slots), grace=0.0):
            keep_unchanged(rows, again)
            journal.supersede(rows[again.indices])
            yield again
            n_left -= len(again.indices)
        if n_left:
            self.warn_if_out_of_time(f"{n_left} starts that had failed were tried again")

    def restore_details(self, groups: list[Group]) -> list[int]:
        """Solve again, uncounted, each listed start whose detail was pruned; return the misses."""
        rows, details, journal = self._ledger.rows, self._ledger.details, self._journal
        missing = [group.index for group in groups if group.index not in details]
        unanswered = set(missing)
        for again in self._ask(_from_points(missing, rows["x0"])):
            unanswered.remove(index := int(again.indices[0]))
            if np.array_equal(again.rows["x"][0], rows["x"][index]):
                details.update(again.details)
        missing = [index for index in missing if index not in details.keys() | unanswered]
        if journal is not None and journal.has_other_releases:
            # This solver takes another path, but stays at an end that it begins from.
            for again in self._ask(_from_points(missing, rows["x"])):
                old, new = rows[again.indices[0]], again.rows[0]
                if (np.abs(new["x"] - old["x"]) <= old["accuracy"] + new["accuracy"]).all():
                    details.update(again.details)
        if unanswered:
            self.warn_if_out_of_time(
                f"starts {sorted(unanswered)} were solved again, so their minima lack residuals, "
                "Jacobians and multipliers"
            )
        return [index for index in missing if index not in details]

    def _ask(self, batches: Iterable[Batch], grace: float = GRACE_SECONDS) -> Iterator[Outcomes]:
        """Run batches outside the count, and yield their outcomes until time is up."""
        unsent, not_before = deque(batches), monotonic() + grace
        status = self._ledger.rows["status"]
        awaited = {index for batch in unsent for index in batch.indices.tolist()}
        while awaited and not self._stopper.interruption(not_before):
            while unsent and self._dispatcher.room:
                self._dispatcher.submit(unsent.popleft())
            for outcomes in self._take():
                if (index := int(outcomes.indices[0])) in awaited:
                    awaited.difference_update(outcomes.indices.tolist())
                    yield outcomes
                elif self._journal is not None and index >= 0 and _is_surplus(status, index):
                    self._journal.add([outcomes], self._ledger.details | outcomes.details)

    def warn_if_out_of_time(self, undone: str) -> None:
        if self._stopper.interruption() == "max_time":
            warnings.warn(f"max_time was reached before {undone}.", RuntimeWarning, stacklevel=2)


def _from_points(indices: list[int], points: Floats) -> list[Batch]:
    return [Batch(np.array([i]), points[[i]], is_scouted=True) for i in indices]


def _is_surplus(status: Ints, index: int) -> bool:
    return index >= len(status) or bool(status[index] == _NOT_RUN)
