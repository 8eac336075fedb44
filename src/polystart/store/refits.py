"""The solves of profiles and the bootstrap, kept as they end so that a repeated call skips them."""

import uuid
from collections import defaultdict
from contextlib import closing, suppress
from pathlib import Path
from time import monotonic
from typing import NamedTuple, TypeAlias

import numpy as np

from polystart.problem.arrays import Floats
from polystart.problem.status import Status
from polystart.store.errors import RunDirectoryError
from polystart.store.reader import Reader
from polystart.store.record import Record
from polystart.store.writer import put

_VERSION = 1
_WAIT_SECONDS = 0.5
_MENDABLE = (Status.ERROR, Status.NOT_FINITE, Status.BAD_DERIVATIVES)
"""These are not kept, since the next call may have mended the model."""


class Refit(NamedTuple):
    x: Floats
    cost: float
    violation: float
    status: Status
    cause: str


Refits: TypeAlias = dict[int, Refit]
"""Of one item, by a digest of the start point."""


class RefitLog:
    """Without a directory it only remembers."""

    def __init__(self, directory: Path | None, name: str) -> None:
        self._directory, self._prefix = directory, f"refits/{name}/"
        self.known: defaultdict[int, Refits] = defaultdict(dict)
        self._unwritten: list[tuple[int, int, Refit]] = []
        self._due = 0.0
        if directory is not None:
            # Saving the intervals warns of a directory that is out of order.
            with suppress(RunDirectoryError), closing(Reader(directory)) as reader:
                for record in reader.entries(self._prefix).values():
                    self._read(record)

    def _read(self, record: Record) -> None:
        if record.fields["version"] > _VERSION:
            return
        arrays = record.arrays
        for row, (item, key) in enumerate(arrays["key"].tolist()):
            cost, violation = arrays["figures"][row].tolist()
            status = Status(record.fields["statuses"][row])
            self.known[item][key] = Refit(arrays["x"][row], cost, violation, status, status.meaning)

    def add(self, item: int, refits: Refits) -> None:
        if self._directory is not None:
            kept = ((key, one) for key, one in refits.items() if one.status not in _MENDABLE)
            self._unwritten += [(item, key, one) for key, one in kept]
        self.known[item].update(refits)

    def write_if_due(self) -> None:
        if monotonic() >= self._due:
            self.close()

    def close(self) -> None:
        if self._directory is None or not self._unwritten:
            return
        refits = [refit for _, _, refit in self._unwritten]
        header = {"version": _VERSION, "statuses": [refit.status.value for refit in refits]}
        arrays = {
            "key": np.array([row[:2] for row in self._unwritten], np.int64),
            "x": np.array([refit.x for refit in refits]),
            "figures": np.array([(refit.cost, refit.violation) for refit in refits], np.float64),
        }
        with suppress(RunDirectoryError):
            put(self._directory, {self._prefix + uuid.uuid4().hex: Record(header, arrays)})
            self._unwritten = []
        self._due = monotonic() + _WAIT_SECONDS
