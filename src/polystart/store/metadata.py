"""What a front noted about its run."""

from contextlib import closing
from pathlib import Path
from typing import Any

from polystart.store import codec
from polystart.store.reader import Reader


def read_metadata(directory: Path) -> dict[str, Any]:
    """Empty if there is none, or if it is lost: the rest of a damaged run is still of use."""
    with closing(Reader(directory, salvage=True)) as reader:
        record = reader.get(codec.METADATA)
    return {} if record is None else record.fields
