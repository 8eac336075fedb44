"""The stored starts that a resumed search solves again, since the model may have been mended."""

from collections.abc import Iterator

import numpy as np

from polystart.problem.arrays import Ints
from polystart.problem.outcomes import CODES, Batch, Outcomes, Rows
from polystart.problem.status import Status

_QUICK_FAILURES = (Status.ERROR, Status.NOT_FINITE, Status.BAD_DERIVATIVES, Status.CRASHED)
_TASK_SECONDS = 1.0
"""A mended start takes far longer than its failure did, so its batch may need cutting."""
_TASKS_A_SLOT = 4


def failed_starts(rows: Rows) -> tuple[Ints, Ints]:
    """Those that the model ended, and those that the timeout did."""
    quick = np.isin(rows["status"], [CODES[status] for status in _QUICK_FAILURES])
    return quick.nonzero()[0], (rows["status"] == CODES[Status.TIMED_OUT]).nonzero()[0]


def retry_batches(rows: Rows, indices: Ints, slots: int) -> Iterator[Batch]:
    """From the stored points, which another release might not draw again."""
    for part in np.array_split(indices, _TASKS_A_SLOT * slots):
        if len(part):
            yield Batch(part, rows["x0"][part], _TASK_SECONDS)


def keep_unchanged(rows: Rows, again: Outcomes) -> None:
    """A start that fails as before keeps its stored row."""
    stored = rows[again.indices]
    same = stored["status"] == again.rows["status"]
    again.rows[same] = stored[same]
