"""Named bytes that a front keeps with a run, such as the job's text or its data."""

from contextlib import closing
from pathlib import Path

import numpy as np

from polystart.store.errors import DamageError
from polystart.store.reader import Reader
from polystart.store.record import Record
from polystart.store.writer import put

_PREFIX = "attachment/"


def as_entry(name: str, content: bytes) -> dict[str, Record]:
    return {_PREFIX + name: Record(arrays={"content": np.frombuffer(content, np.uint8)})}


def attach(directory: Path, name: str, content: bytes) -> None:
    """Add or replace an attachment, during the run or after it."""
    put(directory, as_entry(name, content))


def read_attachment(directory: Path, name: str) -> bytes | None:
    with closing(Reader(directory)) as reader:
        record = reader.get(_PREFIX + name)
    if reader.n_damaged:
        raise DamageError(f"the attachment {name!r} in {directory} is damaged")
    return None if record is None else record.arrays["content"].tobytes()


def attachment_names(directory: Path) -> list[str]:
    with closing(Reader(directory)) as reader:
        return reader.names(_PREFIX)
